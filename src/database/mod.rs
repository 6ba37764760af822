//! The committed database: its public shape, the encoding of its values, and its proofs of good form.
//!
//! A verifier relies on `schema`, `validate`, `encoding`, `scans`, `commitment` and `certificate` alone.

mod audit;
pub mod certificate;
mod commitment;
mod contents;
pub mod encoding;
mod import;
mod keys;
pub mod limits;
mod location;
mod owner;
mod private;
mod provider;
pub mod scans;
pub mod schema;
#[cfg(test)]
mod tests;
mod validate;

pub use commitment::{Commitment, Digest};
pub use import::DatabaseBuilder;
pub use owner::Database;
pub use provider::CommittedTable;
