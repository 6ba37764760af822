//! How a [`Circuit`] becomes a Halo2 circuit, and the check of its proofs by Halo2's own verifier.
//! `docs/protocol.md` describes the protocol.

pub mod anchoring;
pub mod cache;
pub mod gates;
pub mod key;
mod params;
pub mod shape;
pub mod transcript;
mod verifier;

use std::collections::BTreeMap;

use halo2curves::bn256::{Fr, G1Affine};
pub use params::{MAX_K, MIN_K, Params, ToLagrange};
use rand_chacha::ChaCha20Rng;
use rand_core::{OsRng, SeedableRng};
use shape::Shape;
pub use transcript::{decode_point, encode_point};
pub use verifier::{Accumulator, verify};

use crate::circuit::{Circuit, ColumnId};
use crate::error::{Error, Result};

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

/// The length in bytes of every proof of this circuit, or zero if the circuit is malformed.
pub fn proof_len(circuit: &Circuit) -> usize {
    Shape::of(circuit).map_or(0, |shape| shape.proof_len())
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
pub fn fresh_rng() -> Result<ChaCha20Rng> {
    ChaCha20Rng::from_rng(OsRng).map_err(|error| Error::Resources(format!("the system has no randomness: {error}")))
}
