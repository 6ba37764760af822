//! Checks the commitments, histories and proofs of [`datafusion-zk`](https://docs.rs/datafusion-zk).
//!
//! This crate, with those below it, is all that a verifier trusts. It has no query engine, prover, storage or
//! network code, and no `unsafe`. Its calls block, and do their work on rayon's threads.
//!
//! ```no_run
//! use datafusion_zk_verify::{Commitment, Proof, Verifier};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let published = "";
//! let commitment = Commitment::from_json(&std::fs::read("commitment.json")?)?;
//! let verifier = Verifier::expecting(commitment, published.parse()?)?;
//! let proof = Proof::from_bytes(&std::fs::read("answer.proof")?)?;
//! let rows = verifier.verify("SELECT count(*) FROM visit", &proof)?;
//! # Ok(())
//! # }
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The hidden modules and methods are for `datafusion-zk`, and may change in any release.
#[doc(hidden)]
pub mod clock;
#[doc(hidden)]
pub mod database;
#[doc(hidden)]
pub mod diagnostic;
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod limits;
#[doc(hidden)]
pub mod operators;
#[doc(hidden)]
pub mod planner;
#[doc(hidden)]
pub mod proof;
#[doc(hidden)]
pub mod query;
#[doc(hidden)]
pub mod v1;
#[doc(hidden)]
pub mod verifier;
#[doc(hidden)]
pub mod versions;
#[doc(hidden)]
pub mod views;

pub use arrow;
use datafusion_zk_circuit::{backend, chips, circuit, parallel, progress};

#[doc(inline)]
pub use self::{
    clock::AsOf,
    database::{Change, Commitment, Digest},
    diagnostic::{Diagnostic, Place},
    error::{Error, Result},
    progress::Progress,
    proof::Proof,
    verifier::Verifier,
    versions::{Version, history},
    views::Views,
};
