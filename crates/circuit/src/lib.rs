//! The circuits of `datafusion-zk`, and their check by Halo2's unmodified verifier. A verifier trusts all of it.
//!
//! This crate is a part of `datafusion-zk-verify` and `datafusion-zk`. Depend on one of those: nothing here is
//! promised to stay as it is.
#![forbid(unsafe_code)]

pub mod backend;
pub mod chips;
pub mod circuit;
pub mod error;
pub mod parallel;
pub mod progress;
