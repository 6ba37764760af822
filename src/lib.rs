#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "flight")]
mod client;
pub mod cluster;
mod database;
#[cfg(feature = "flight")]
mod flight;
#[cfg(test)]
mod forgery;
mod progress;
#[cfg(feature = "flight")]
mod server;
mod session;
#[cfg(test)]
mod tests;
mod versions;

#[cfg(feature = "flight")]
pub use client::{Answer, Client, Connection, ConnectionBuilder};
#[doc(hidden)]
pub use database::location::location_url;
pub use database::{CsvOptions, Database, DatabaseBuilder, DateOrder};
pub use datafusion;
use datafusion_zk_circuit::{backend, chips, circuit, parallel};
use datafusion_zk_prover as prover;
#[doc(inline)]
pub use datafusion_zk_verify::{
    AsOf, Change, Commitment, Diagnostic, Digest, Error, Place, Progress, Proof, Result, Version, Views,
};
use datafusion_zk_verify::{error, operators, planner, query};
#[cfg(feature = "flight")]
pub use server::{Policy, Server};
pub use session::{
    Cost, Explanation, ProofSink, ProvingContext, ProvingDataFrame, Verifier, WithProving, explain, explain_as_of,
};
pub use versions::{NextVersion, history};
