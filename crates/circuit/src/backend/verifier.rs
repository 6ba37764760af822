//! Checks proofs with Halo2's `verify_proof`, leaving one multi-scalar multiplication for the end.

use halo2_proofs::plonk::{self, verify_proof};
use halo2_proofs::poly::VerificationStrategy;
use halo2_proofs::poly::commitment::MSM;
use halo2_proofs::poly::ipa::commitment::{IPACommitmentScheme, ParamsIPA};
use halo2_proofs::poly::ipa::msm::MSMIPA;
use halo2_proofs::poly::ipa::multiopen::VerifierIPA;
use halo2_proofs::poly::ipa::strategy::GuardIPA;
use halo2curves::ff::Field;

use super::shape::Shape;
use super::transcript::{self, TranscriptReader};
use super::{Params, Point, Scalar, Statement, anchoring, fresh_rng, key};
use crate::error::{Error, Result};

/// Fails with [`Error::Rejected`] unless `proof` proves the statement.
pub fn verify(params: &Params, statement: &Statement, proof: &[u8]) -> Result<()> {
    let mut accumulator = Accumulator::new(params);
    accumulator.add(statement, proof)?;
    accumulator.finish()
}

/// Checks many proofs for little more than the price of one. Nothing is proved until
/// [`Self::finish`] succeeds.
#[must_use]
pub struct Accumulator<'a> {
    params: &'a Params,
    /// A random combination of sums, each of which is the identity if its proof is true.
    pending: Option<MSMIPA<'a, Point>>,
}

impl<'a> Accumulator<'a> {
    pub fn new(params: &'a Params) -> Self {
        Self { params, pending: None }
    }

    /// Takes on one more proof. A malformed one fails here and is left out.
    pub fn add(&mut self, statement: &Statement, proof: &[u8]) -> Result<()> {
        let shape = Shape::of(statement.circuit)?;
        if proof.len() != shape.proof_len() {
            let (found, wanted) = (proof.len(), shape.proof_len());
            return Err(Error::Rejected(format!("the proof has {found} bytes, but this statement's have {wanted}")));
        }
        let malformed = || Error::Rejected("the proof is malformed: it holds an invalid point or number".into());
        let anchors = anchoring::anchors(&shape, statement)?;
        let hash = transcript::begin(statement, &anchors)?;
        let (stock, (key, reader)) = rayon::join(
            || self.params.stock(),
            || {
                rayon::join(
                    || key::derive(self.params, &shape),
                    || TranscriptReader::new(hash, proof, shape.advice_count()),
                )
            },
        );
        let (stock, key, mut reader) = (stock?, key?, reader.ok_or_else(malformed)?);

        let mut sum = verify_proof(stock, &key, Deferred::new(stock), &[&[]], &mut reader).map_err(|_| malformed())?;
        let anchored = anchoring::read(self.params, &shape, &anchors, &mut reader).map_err(|_| malformed())?;
        if !reader.is_finished() {
            return Err(malformed());
        }

        // Weights that the prover can't know keep one false sum from cancelling another.
        let mut rng = fresh_rng()?;
        sum.scale(Scalar::random(&mut rng));
        let weight = Scalar::random(&mut rng);
        for (scalar, point) in anchored {
            sum.append_term(weight * scalar, point.into());
        }
        match &mut self.pending {
            Some(pending) => pending.add_msm(&sum),
            None => self.pending = Some(sum),
        }
        Ok(())
    }

    /// Succeeds only if every proof that was added is true.
    pub fn finish(self) -> Result<()> {
        match self.pending.is_none_or(|pending| pending.check()) {
            true => Ok(()),
            false => Err(Error::Rejected("the proof is false: it doesn't prove this statement".into())),
        }
    }
}

/// Hands back the sum that Halo2's `SingleStrategy` would check at once.
struct Deferred<'a>(MSMIPA<'a, Point>);

impl<'a> VerificationStrategy<'a, IPACommitmentScheme<Point>, VerifierIPA<'a, Point>> for Deferred<'a> {
    type Output = MSMIPA<'a, Point>;

    fn new(params: &'a ParamsIPA<Point>) -> Self {
        Self(MSMIPA::new(params))
    }

    fn process(
        self,
        open: impl FnOnce(MSMIPA<'a, Point>) -> Result<GuardIPA<'a, Point>, plonk::Error>,
    ) -> Result<Self::Output, plonk::Error> {
        Ok(open(self.0)?.use_challenges())
    }

    /// A strategy that has processed no proof vouches for none.
    fn finalize(self) -> bool {
        false
    }
}
