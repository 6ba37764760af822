//! The committed database: its public shape, the encoding of its values, and its proofs of good form.
//!
//! A verifier relies on `schema`, `limits`, `validate`, `encoding`, `scans`, `commitment`, `anchored`,
//! `certificate`, `keys::common_widths` and the schemas of `provider` alone.

pub mod anchored;
mod audit;
pub mod certificate;
pub mod commitment;
pub mod contents;
pub mod encoding;
pub mod history;
mod import;
pub mod keys;
pub mod limits;
pub mod location;
mod owner;
pub mod pending;
mod points;
mod private;
mod provider;
mod reading;
pub mod scans;
pub mod schema;
#[cfg(test)]
mod tests;
pub mod validate;

pub use commitment::{Change, Commitment, Digest};
pub use import::{CsvOptions, DatabaseBuilder, DateOrder, rows};
pub use owner::Database;
pub use provider::CommittedTable;
