//! The proof that a commitment's data is well formed, on which every query's circuit relies.
//! `docs/certificate.md` gives the argument.

mod circuits;
mod claims;

use std::collections::HashSet;

pub use claims::{Claim, check_size, claims, column_budget, runs_of};

use super::commitment::{Commitment, claim_digest};
use super::scans::Stored;
use super::schema::Catalog;
use crate::backend::{Accumulator, Params};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// Refuses a certificate of `parts` proofs that can't be this catalog's, without building a circuit.
pub fn check_length(catalog: &Catalog, parts: usize) -> Result<(), String> {
    let claims = claims(catalog);
    check_size(catalog, &claims)?;
    match claims.len() {
        wanted if wanted == parts => Ok(()),
        wanted => Err(format!("its certificate has {parts} parts, but its tables and keys need {wanted}")),
    }
}

/// The claims of `next` that `previous` doesn't make of the very same points. The two must have the
/// same schemas.
pub fn new_claims(previous: &Commitment, next: &Commitment) -> Vec<Claim> {
    let (catalog, known) = (next.catalog(), HashSet::<Claim>::from_iter(claims(previous.catalog())));
    let points = |table: usize| {
        let columns = catalog.tables[table].parts().map(move |part| Stored { table, part });
        columns.map(|stored| (&previous.points()[&stored], &next.points()[&stored]))
    };
    let is_same = |table: usize| points(table).all(|(old, new)| old == new);
    let stands = |claim: &Claim| match claim {
        Claim::Types { table, lanes, .. } => points(*table).all(|(old, new)| old[lanes.clone()] == new[lanes.clone()]),
        Claim::Unique { table, .. } => is_same(*table),
        Claim::Foreign { table, key } => is_same(*table) && is_same(catalog.tables[*table].foreign_keys[*key].table),
    };
    claims(catalog).into_iter().filter(|claim| !(known.contains(claim) && stands(claim))).collect()
}

/// Succeeds only if the commitment has a certificate that proves every claim of its catalog.
pub(super) fn check(commitment: &Commitment, monitor: &Monitor) -> Result<()> {
    let params = Params::load(commitment.catalog().k, monitor)?;
    let mut accumulator = Accumulator::new(&params);
    commitment.accumulate_certificate(&mut accumulator, monitor)?;
    accumulator.finish().map_err(|_| refused(&"it doesn't prove that the data keeps its declared types and keys"))
}

pub(super) fn refused(why: &dyn std::fmt::Display) -> Error {
    Error::Rejected(format!("the commitment's certificate is invalid: {why}"))
}

/// The claims hold only if `accumulator` then finishes. They must have passed [`check_size`].
pub fn accumulate(
    commitment: &Commitment,
    parts: &[(Claim, &[u8])],
    accumulator: &mut Accumulator,
    monitor: &Monitor,
) -> Result<()> {
    let catalog = commitment.catalog();
    let blame = |error| if let Error::Rejected(why) = error { refused(&why) } else { error };
    monitor.begin("checking the certificate", parts.len());
    for (claim, proof) in parts {
        let part = claim.circuit(catalog).map_err(|why| refused(&why))?;
        part.accumulate(claim_digest(catalog, claim), [commitment; 2], proof, accumulator).map_err(blame)?;
        monitor.step()?;
    }
    Ok(())
}
