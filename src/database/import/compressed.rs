//! Fetches a file, and undoes gzip and zstd.

use std::io::{self, Read};

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use object_store::{ObjectStore, ObjectStoreExt};

use super::folder::{DataFile, is_compressed};
use crate::database::validate::quoted;
use crate::progress::{Monitor, Offload};

/// A small file can expand to more than any memory holds.
const MAX_GIB: u64 = 4;
/// As `zstd --long` may need.
const MAX_WINDOW_BITS: u32 = if usize::BITS > 32 { 31 } else { 30 };

/// The file's contents, or its name and why they can't be had.
pub async fn fetch(store: &dyn ObjectStore, file: &DataFile) -> Result<Bytes, String> {
    let fetched = async {
        let bytes = async { store.get(&file.path).await?.bytes().await }.await.map_err(|why| why.to_string())?;
        if bytes.len() < 4 && is_compressed(&file.name) {
            return Err("it is cut short".into());
        }
        Monitor::default().run(move |_| Ok(expand(bytes))).await.map_err(|why| why.to_string())?
    };
    fetched.await.map_err(|why| format!("{}: {why}", quoted(&file.name)))
}

/// Goes by the first bytes, since browsers expand a file and keep its name. Every member or frame is read.
fn expand(bytes: Bytes) -> Result<Bytes, String> {
    let (method, expanded) = match bytes[..] {
        [0x1f, 0x8b, ..] => ("gzip", read_all(MultiGzDecoder::new(&bytes[..]))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => ("zstd", zstd_frames(&bytes)),
        _ => return Ok(bytes),
    };
    match expanded {
        Ok(all) if all.len() as u64 > MAX_GIB << 30 => {
            Err(format!("it expands to more than {MAX_GIB} GiB\n  help: decompress it first, or split it"))
        }
        Ok(all) => Ok(all.into()),
        Err(why) => Err(format!("it is compressed with {method}, but is cut short or damaged: {why}")),
    }
}

fn zstd_frames(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut decoder = zstd::Decoder::with_buffer(bytes)?;
    decoder.window_log_max(MAX_WINDOW_BITS)?;
    read_all(decoder)
}

fn read_all(decoder: impl Read) -> io::Result<Vec<u8>> {
    let mut all = Vec::new();
    decoder.take((MAX_GIB << 30) + 1).read_to_end(&mut all)?;
    Ok(all)
}
