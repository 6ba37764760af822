//! Turns a [`Circuit`] and its witness into an ordinary Halo2 proof, and checks such proofs with
//! Halo2's own verifier. `docs/protocol.md` describes the protocol.
//!
//! Soundness rests on `shape`, `gates`, `key`, `params`, `cache`, `transcript`, `link` and `verifier` alone.

mod cache;
mod commit;
mod gates;
mod kernels;
mod key;
mod link;
mod params;
mod prover;
mod reference;
mod shape;
mod tables;
#[cfg(test)]
mod tests;
mod transcript;
mod verifier;

use std::collections::BTreeMap;

pub use commit::commit_lane;
use halo2curves::bn256::{Fr, G1Affine};
pub use params::{MAX_K, MIN_K, Params};
#[cfg(feature = "ballista")]
pub use prover::remote;
use rand_chacha::ChaCha20Rng;
use rand_core::{OsRng, SeedableRng};
pub use reference::prove_reference;
use shape::Shape;
pub use transcript::{decode_point, encode_point};
pub use verifier::{Accumulator, verify};

use crate::circuit::{Cells, Circuit, ColumnId};
use crate::error::{Error, Result};
use crate::progress::Monitor;

pub type Point = G1Affine;
pub type Scalar = Fr;

/// What a proof claims: some witness satisfies `circuit`, and its committed columns are those
/// behind `anchors`.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub circuit: &'a Circuit,
    /// The caller's hash of everything else that is claimed. It goes first in the transcript.
    pub digest: [u8; 32],
    /// One public point per lane, for each constrained committed column. Others are ignored.
    pub anchors: &'a BTreeMap<ColumnId, Vec<Point>>,
}

/// What only the prover knows.
#[derive(Clone, Copy)]
pub struct Secrets<'a> {
    /// Indexed by [`ColumnId`], in row order. Missing rows are zero, and extra rows are ignored.
    pub columns: &'a [Option<Cells>],
    /// The blinds that [`commit_lane`] was given for the statement's anchors.
    pub blinds: &'a BTreeMap<ColumnId, Vec<Scalar>>,
}

impl Secrets<'_> {
    fn cells(&self, column: ColumnId) -> Result<&Cells> {
        let cells = self.columns.get(column.0).and_then(Option::as_ref);
        cells.ok_or_else(|| Error::Internal(format!("column {} was never filled", column.0)))
    }
}

/// Proves the statement, blocking on rayon. A false witness gives a proof that fails to verify.
///
/// `DFZK_PROVER=reference` hands the work to Halo2's stock prover instead.
pub fn prove(params: &Params, statement: &Statement, secrets: &Secrets, monitor: &Monitor) -> Result<Vec<u8>> {
    if std::env::var_os("DFZK_PROVER").is_some_and(|name| name == "reference") {
        return prove_reference(params, statement, secrets, monitor);
    }
    prover::prove(kernels::Kernels::chosen(), params, statement, secrets, monitor)
}

/// The length in bytes of every proof of this circuit, or zero if the circuit is malformed.
pub fn proof_len(circuit: &Circuit) -> usize {
    Shape::of(circuit).map_or(0, |shape| shape.proof_len())
}

/// About how many bytes [`prove`] allocates, beyond the witness that it is given.
pub fn prover_memory(circuit: &Circuit) -> usize {
    Shape::of(circuit).map_or(0, |shape| prover::memory(&shape))
}

/// Fails if this build can't run on this processor, or in this environment.
pub fn check_processor() -> Result<()> {
    #[cfg(target_arch = "x86_64")]
    if !(is_x86_feature_detected!("adx") && is_x86_feature_detected!("bmi2")) {
        return Err(Error::Resources(
            "this processor lacks the ADX and BMI2 instructions, which the field arithmetic needs on x86-64".into(),
        ));
    }
    key::check_degree_variable()
}

/// A generator that is seeded afresh by the operating system.
fn fresh_rng() -> Result<ChaCha20Rng> {
    ChaCha20Rng::from_rng(OsRng).map_err(|error| Error::Resources(format!("the system has no randomness: {error}")))
}
