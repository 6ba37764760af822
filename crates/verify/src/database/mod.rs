//! The public side of a database: its shape, the encoding of its values, and its proofs of good form.

pub mod anchored;
pub mod certificate;
pub mod commitment;
pub mod encoding;
pub mod limits;
pub mod names;
pub mod scans;
pub mod schema;
mod source;
pub mod validate;

pub use commitment::{Change, Commitment, Digest};
pub use source::CommittedSource;
