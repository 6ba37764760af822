//! Zero-knowledge proofs of SQL answers, as an extension to Apache DataFusion.

mod backend;
mod chips;
mod circuit;
mod database;
mod error;
mod operators;
mod planner;
mod progress;

pub use database::{Commitment, Database, DatabaseBuilder, Digest};
pub use datafusion;
pub use error::{Error, Result};
pub use progress::Progress;
