//! Carries a task's error to the coordinator, through the layers of quoting that Ballista adds.

use std::io;

use datafusion::error::DataFusionError;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::error::Error;

const OPEN: char = '«';
const CLOSE: char = '»';

/// Ballista runs a task again after an I/O error only, and trouble with the store may pass.
pub fn wrap(error: Error) -> DataFusionError {
    let text = format!("{OPEN}{}{CLOSE}", utf8_percent_encode(&error.to_string(), NON_ALPHANUMERIC));
    match error {
        Error::Cancelled => DataFusionError::Execution(text),
        _ => DataFusionError::IoError(io::Error::other(text)),
    }
}

/// The cause in a failed job's `report`.
pub fn cause(report: &str) -> Error {
    Error::Resources(match report.split_once(OPEN).and_then(|(_, rest)| rest.split_once(CLOSE)) {
        Some((why, _)) => format!("a worker failed: {}", percent_decode_str(why).decode_utf8_lossy()),
        None => format!("the cluster failed: {}", report.trim()),
    })
}
