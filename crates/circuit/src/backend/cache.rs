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
pub struct CachedPoints<'a> {
    pub name: String,
    pub digest: &'a str,
}

/// `DFZK_CACHE_DIR`, or else our part of the user's cache folder.
pub fn folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("DFZK_CACHE_DIR").filter(|path| !path.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("datafusion-zk")))
}

impl CachedPoints<'_> {
    /// Fills `points` from their file, or makes and stores them if it is missing or damaged.
    ///
    /// `make` runs on threads of its own, so the caller may hold a lock that rayon's workers wait for.
    pub fn load(
        &self,
        folder: Option<&Path>,
        points: &mut [Point],
        make: impl FnOnce() -> Result<Vec<Point>> + Send,
    ) -> Result<()> {
        let path = folder.map(|folder| folder.join(format!("{}.v{VERSION}", self.name)));
        if path.as_ref().is_some_and(|path| self.read(path, points).is_ok()) {
            return Ok(());
        }
        points.copy_from_slice(&on_own_threads(make)?);
        let mut hash = hasher();
        write_points(points, &mut hash).map_err(|error| Error::Internal(error.to_string()))?;
        let digest = hash.finalize().to_hex();
        if digest.as_str() != self.digest {
            return Err(Error::Internal(format!("{} came out with the unknown digest {digest}", self.name)));
        }
        if let (Some(folder), Some(path)) = (folder, &path)
            && let Err(error) = store(folder, path, points)
        {
            tracing::warn!("couldn't cache {}, so it will be made again: {error}", path.display());
        }
        Ok(())
    }

    fn read(&self, path: &Path, points: &mut [Point]) -> io::Result<()> {
        const BATCH: usize = 1024;
        let (mut file, mut hash, mut buffer) = (File::open(path)?, hasher(), vec![0; BATCH * POINT_BYTES]);
        for points in points.chunks_mut(BATCH) {
            let bytes = &mut buffer[..points.len() * POINT_BYTES];
            file.read_exact(bytes)?;
            hash.update(bytes);
            for (point, bytes) in points.iter_mut().zip(bytes.chunks_exact(POINT_BYTES)) {
                *point = Point::from_raw_bytes_unchecked(bytes);
            }
        }
        if hash.finalize().to_hex().as_str() == self.digest { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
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
