#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod backend;
mod chips;
mod circuit;
mod client;
pub mod cluster;
mod database;
mod error;
mod flight;
#[cfg(test)]
mod forgery;
mod operators;
mod parallel;
mod planner;
mod progress;
mod server;
mod session;
mod versions;

pub use client::{Answer, Client, Connection, ConnectionBuilder};
pub use database::{Change, Commitment, CsvOptions, Database, DatabaseBuilder, DateOrder, Digest};
pub use datafusion;
pub use error::{Error, Result};
pub use progress::Progress;
pub use server::{Policy, Server};
pub use session::{
    Cost, Explanation, Proof, ProofSink, ProvingContext, ProvingDataFrame, Verifier, Views, WithProving, explain,
};
pub use versions::{NextVersion, Version, history};
