//! Reads no more of a file than is allowed. A path may be an `s3://` URL.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use datafusion_zk::{Commitment, Error, Policy, Proof, Result, Views};
use encoding_rs::{Encoding, UTF_8};

use super::s3;

const MAX_SQL_BYTES: usize = 16 << 20;

pub fn failure(action: &str, path: &Path, cause: impl Display) -> Error {
    Error::Input(format!("can't {action} {}: {cause}", path.display()))
}

/// Reads one byte past `limit`, so that whoever parses the bytes can tell that there were too many.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    if let Some(url) = s3::url(path) {
        return s3::read(url, limit + 1);
    }
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| failure("read", path, error))?;
    Ok(bytes)
}

pub fn read_sql(path: &Path) -> Result<String> {
    let bytes = read(path, MAX_SQL_BYTES)?;
    if bytes.len() > MAX_SQL_BYTES {
        return Err(failure("read", path, "it is too large for SQL"));
    }
    // PowerShell and Notepad write UTF-16, with a byte-order mark.
    let (encoding, start) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[start..]);
    text.map(String::from).ok_or_else(|| failure("read", path, "it isn't UTF-8 text"))
}

pub fn read_commitment(path: &Path) -> Result<Commitment> {
    if path.is_dir() {
        return Err(failure("read", path, "it is a folder; name the commitment.json in it"));
    }
    Commitment::from_json(&read(path, Commitment::MAX_BYTES)?).map_err(|error| about(path, error))
}

pub fn read_proof(path: &Path) -> Result<Proof> {
    Proof::from_bytes(&read(path, Proof::MAX_BYTES)?).map_err(|error| about(path, error))
}

pub fn read_policy(path: &Path) -> Result<Policy> {
    Policy::from_toml(&read_sql(path)?).map_err(|error| about(path, error))
}

pub fn read_views(path: &Path, commitment: &Commitment) -> Result<Views> {
    let views = Views::parse(&read_sql(path)?).and_then(|views| views.check_names(commitment).map(|()| views));
    views.map_err(|error| about(path, error))
}

/// Names the file that an error is about.
pub fn about(path: &Path, error: Error) -> Error {
    let message = format!("{}: {error}", path.display());
    if matches!(error, Error::Rejected(_)) { Error::Rejected(message) } else { Error::Input(message) }
}
