//! Keeps lists of points on disk. A file is believed only if it matches a digest in the source.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use blake2b_simd::blake2bp;
use halo2curves::serde::SerdeObject;

use super::Point;
use crate::error::{Error, Result};

/// The version of the files' format: coordinates in Montgomery form, in little-endian order.
const VERSION: u32 = 1;
const POINT_BYTES: usize = 64;

/// A list of points that anyone can compute, and its known digest.
pub struct Entry<'a> {
    pub name: String,
    pub points: usize,
    pub digest: &'a str,
}

/// `DFZK_CACHE_DIR`, or else our part of the user's cache folder.
pub fn folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("DFZK_CACHE_DIR").filter(|path| !path.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("datafusion-zk")))
}

impl Entry<'_> {
    /// Reads the points, or makes and stores them if their file is missing or damaged.
    ///
    /// `make` runs on threads of its own, so the caller may hold a lock that rayon's workers wait for.
    pub fn load(&self, folder: Option<&Path>, make: impl FnOnce() -> Result<Vec<Point>> + Send) -> Result<Vec<Point>> {
        let path = folder.map(|folder| folder.join(format!("{}.v{VERSION}", self.name)));
        if let Some(points) = path.as_ref().and_then(|path| self.read(path).ok()) {
            return Ok(points);
        }
        let points = on_own_threads(make)?;
        let mut hash = hasher();
        write_points(&points, &mut hash).map_err(|error| Error::Internal(error.to_string()))?;
        let digest = hash.finalize().to_hex();
        if digest.as_str() != self.digest {
            return Err(Error::Internal(format!("{} came out with the unknown digest {digest}", self.name)));
        }
        if let (Some(folder), Some(path)) = (folder, &path)
            && let Err(error) = store(folder, path, &points)
        {
            tracing::warn!("couldn't cache {}, so it will be made again: {error}", path.display());
        }
        Ok(points)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<Point>> {
        const BATCH: usize = 1024;
        let mut file = File::open(path)?;
        let (mut points, mut hash) = (Vec::with_capacity(self.points), hasher());
        let mut buffer = vec![0; BATCH * POINT_BYTES];
        while points.len() < self.points {
            let bytes = &mut buffer[..BATCH.min(self.points - points.len()) * POINT_BYTES];
            file.read_exact(bytes)?;
            hash.update(bytes);
            points.extend(bytes.chunks_exact(POINT_BYTES).map(Point::from_raw_bytes_unchecked));
        }
        if hash.finalize().to_hex().as_str() == self.digest {
            Ok(points)
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }
}

fn hasher() -> blake2bp::State {
    blake2bp::Params::new().hash_length(32).to_state()
}

fn write_points(points: &[Point], sink: impl Write) -> io::Result<()> {
    let mut sink = BufWriter::with_capacity(1 << 16, sink);
    points.iter().try_for_each(|point| point.write_raw(&mut sink))?;
    sink.flush()
}

fn store(folder: &Path, path: &Path, points: &[Point]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    write_points(points, &mut file)?;
    file.persist(path)?;
    Ok(())
}

/// Blocks without taking other work from rayon, which could want a lock that this thread holds.
fn on_own_threads<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
    let pool = pool.map_err(|error| Error::Resources(format!("couldn't start threads: {error}")))?;
    let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
