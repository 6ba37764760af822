//! The committed database: its public shape, the encoding of its values, and its proofs of good form.

pub mod encoding;
pub mod scans;
pub mod schema;
