//! The proof that a commitment's data is well formed, on which every query's circuit relies.
//! `docs/certificate.md` gives the argument.

mod circuits;
mod claims;

use std::collections::BTreeMap;

pub use circuits::ClaimCircuit;
#[cfg(test)]
pub use claims::Claim;
pub use claims::claims;

use super::commitment::{Commitment, decode_points};
use super::contents::Contents;
use super::private::Secret;
use super::schema::Catalog;
use crate::backend::{self, Accumulator, Params, Point, Secrets, Statement};
use crate::circuit::{ColumnId, ColumnKind};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// Refuses a certificate of `parts` proofs that can't be this catalog's, without building a circuit.
pub fn check_length(catalog: &Catalog, parts: usize) -> Result<(), String> {
    match claims(catalog)?.len() {
        wanted if wanted == parts => Ok(()),
        wanted => Err(format!("its certificate has {parts} parts, but its tables and keys need {wanted}")),
    }
}

/// Succeeds only if `proofs` prove every claim that the commitment's catalog makes.
pub(super) fn check(commitment: &Commitment, proofs: &[Vec<u8>], monitor: &Monitor) -> Result<()> {
    let params = Params::load(commitment.catalog().k, monitor)?;
    let mut accumulator = Accumulator::new(&params);
    accumulate(commitment, proofs, &mut accumulator, monitor)?;
    accumulator.finish().map_err(|_| refused(&"it doesn't prove that the data keeps its declared types and keys"))
}

fn refused(why: &dyn std::fmt::Display) -> Error {
    Error::Rejected(format!("the commitment's certificate is invalid: {why}"))
}

/// All of [`check`] but its last step: the claims hold only if `accumulator` then finishes.
pub(super) fn accumulate(
    commitment: &Commitment,
    proofs: &[Vec<u8>],
    accumulator: &mut Accumulator,
    monitor: &Monitor,
) -> Result<()> {
    let catalog = commitment.catalog();
    let blame = |error| if let Error::Rejected(why) = error { refused(&why) } else { error };
    check_length(catalog, proofs.len()).map_err(|why| refused(&why))?;
    let claims = claims(catalog).map_err(|why| refused(&why))?;

    monitor.begin("checking the certificate", claims.len());
    for (index, (claim, proof)) in claims.iter().zip(proofs).enumerate() {
        let part = claim.circuit(catalog).map_err(|why| refused(&why))?;
        let (digest, anchors) = (digest(commitment, index), anchors(commitment, &part));
        let statement = Statement { circuit: part.blueprint.outline(), digest, anchors: &anchors };
        accumulator.add(&statement, proof).map_err(blame)?;
        monitor.step()?;
    }
    Ok(())
}

/// One proof for each claim. Data that breaks a claim gives a proof that fails to verify.
pub(super) fn prove(
    commitment: &Commitment,
    contents: &Contents,
    secret: &Secret,
    monitor: &Monitor,
) -> Result<Vec<Vec<u8>>> {
    let catalog = commitment.catalog();
    let claims = claims(catalog).map_err(Error::Input)?;
    let params = Params::load(catalog.k, monitor)?;
    monitor.begin("proving the certificate", claims.len());
    let mut proofs = Vec::new();
    for (index, claim) in claims.iter().enumerate() {
        let part = claim.circuit(catalog)?;
        let mut witness = part.committed_witness(contents);
        part.blueprint.run(0..part.blueprint.steps().len(), &mut witness)?;
        let blinds = part
            .columns
            .iter()
            .map(|(stored, column, lanes)| (*column, lanes.clone().map(|lane| secret.blind(*stored, lane)).collect()));
        let (digest, anchors) = (digest(commitment, index), anchors(commitment, &part));
        let statement = Statement { circuit: part.blueprint.outline(), digest, anchors: &anchors };
        let secrets = Secrets { columns: witness.columns(), blinds: &blinds.collect() };
        proofs.push(backend::prove(&params, &statement, &secrets, &monitor.quiet())?);
        monitor.step()?;
    }
    Ok(proofs)
}

/// About the most bytes that [`prove`] allocates at once. It refuses a catalog that is too large.
pub(super) fn prover_memory(catalog: &Catalog) -> Result<usize> {
    let too_large =
        |why| Error::Input(format!("{why}\n  help: commit fewer or narrower columns, or with no certificate"));
    let mut most = 0;
    for claim in claims(catalog).map_err(too_large)? {
        let part = claim.circuit(catalog)?;
        let circuit = part.blueprint.outline();
        let filled = circuit.columns.iter().filter(|column| !matches!(column.kind, ColumnKind::Public(_)));
        let cells: usize = filled.map(|column| circuit.rows(column.sheet)).sum();
        most = most.max(cells * size_of::<i64>() + backend::prover_memory(circuit));
    }
    Ok(most)
}

/// The commitment fixes the list of claims, so a claim's place in it says which claim it is.
fn digest(commitment: &Commitment, claim: usize) -> [u8; 32] {
    let mut hash = blake2b_simd::Params::new().hash_length(32).personal(b"dfzk-certificate").to_state();
    hash.update(commitment.digest().as_bytes()).update(&(claim as u64).to_le_bytes());
    let mut digest = [0; 32];
    digest.copy_from_slice(hash.finalize().as_bytes());
    digest
}

/// A column with an invalid point is left out, which makes the backend refuse the statement.
fn anchors(commitment: &Commitment, part: &ClaimCircuit) -> BTreeMap<ColumnId, Vec<Point>> {
    let anchors = part.columns.iter().filter_map(|(stored, column, lanes)| {
        Some((*column, decode_points(&commitment.points()[stored][lanes.clone()])?))
    });
    anchors.collect()
}
