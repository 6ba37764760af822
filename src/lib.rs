#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod backend;
mod chips;
mod circuit;
mod database;
mod error;
#[cfg(test)]
mod forgery;
mod operators;
mod planner;
mod progress;
mod session;

pub use database::{Commitment, Database, DatabaseBuilder, Digest};
pub use datafusion;
pub use error::{Error, Result};
pub use progress::Progress;
pub use session::{
    Cost, Explanation, Proof, ProofSink, ProvingContext, ProvingDataFrame, Verifier, WithProving, ZkOptions, explain,
};
