//! The owner's side of a committed database: its import, its private files, and the making of its commitment.

mod audit;
pub mod certifying;
pub mod contents;
pub mod history;
mod import;
pub mod keys;
pub mod location;
pub mod opening;
mod owner;
pub mod pending;
mod points;
mod private;
mod provider;
mod reading;
pub mod room;
pub mod summary;
#[cfg(test)]
mod tests;

pub use datafusion_zk_verify::database::{
    Change, Commitment, CommittedSource, Digest, anchored, certificate, commitment, encoding, limits, names, scans,
    schema, validate,
};
pub use import::{CsvOptions, DatabaseBuilder, DateOrder, rows};
pub use owner::Database;
pub use provider::CommittedTable;
