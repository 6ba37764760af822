//! The prover's side of the Schnorr proof that ties advice columns to the database's commitment.

use std::io;

pub use datafusion_zk_circuit::backend::anchoring::{Difference, anchors};
use datafusion_zk_circuit::backend::anchoring::{generators, per_lane};
use halo2_proofs::transcript::TranscriptWrite;
use halo2curves::ff::Field;
use halo2curves::group::Curve;
use rand_core::RngCore;

use crate::Secrets;
use crate::backend::key::multiply;
use crate::backend::shape::Shape;
use crate::backend::transcript::{TranscriptWriter, challenge};
use crate::backend::{Params, Scalar};
use crate::error::{Error, Result};

/// The blind of each of [`anchors`].
pub fn anchor_blinds(shape: &Shape, secrets: &Secrets) -> Result<Vec<Scalar>> {
    per_lane(shape, secrets.blinds)
        .map_err(|name| Error::Input(format!("the secret lacks one blind per lane for a `{name}` column")))
}

pub fn prove(
    params: &Params,
    differences: &[Difference],
    mut rng: impl RngCore,
    transcript: &mut TranscriptWriter,
) -> io::Result<()> {
    if differences.is_empty() {
        return Ok(());
    }
    let rho = challenge(transcript);
    let masks: Difference = std::array::from_fn(|_| Scalar::random(&mut rng));
    transcript.write_point(multiply(&masks, &generators(params)).to_affine())?;
    let weight = challenge(transcript);
    for (index, mask) in masks.into_iter().enumerate() {
        let combined = differences.iter().rfold(Scalar::ZERO, |sum, difference| sum * rho + difference[index]);
        transcript.write_scalar(mask + weight * combined)?;
    }
    Ok(())
}
