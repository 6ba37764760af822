//! Reads CSV and TSV files as people save them.

mod options;

pub use options::{CsvOptions, DateOrder};
