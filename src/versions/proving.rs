//! Proves a step, and the parts of the certificate that it outdates.

use std::collections::HashMap;

use super::step::Planned;
use crate::database::anchored::{Anchored, Linked, Opening};
use crate::database::certificate::{self, Claim};
use crate::database::commitment::step_digest;
use crate::database::contents::{Contents, RowNames};
use crate::database::pending::Pending;
use crate::database::{Commitment, Database, keys};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// A version whose lanes are committed, with all the cells that its proofs need.
pub struct Unproved {
    database: Database,
    earlier: Contents,
    next: Commitment,
    pending: Pending,
    circuits: Vec<Anchored>,
    claims: Vec<Claim>,
    /// About the most bytes that proving allocates at once.
    pub memory: usize,
}

/// The given columns of a version.
pub fn read<'a>(
    database: &Database,
    columns: impl IntoIterator<Item = &'a Linked>,
) -> impl Future<Output = Result<Contents>> {
    database.read(columns.into_iter().map(|(stored, _, lanes)| (*stored, lanes.clone())).collect())
}

impl Unproved {
    /// Reads only the lanes that the proofs are about.
    pub async fn new(database: &Database, planned: &Planned, next: Commitment, mut pending: Pending) -> Result<Self> {
        let (previous, catalog) = (database.commitment(), next.catalog());
        let (circuits, claims) = (planned.circuits(catalog)?, certificate::new_claims(previous, &next));
        let carried = if previous.has_certificate() { certificate::claims(catalog) } else { claims.clone() };
        certificate::check_size(catalog, &carried).map_err(|why| {
            Error::Input(format!("{why}\n  help: commit the data afresh, which chooses higher lanes"))
        })?;

        let (mut memory, mut kept) = (circuits.iter().map(Anchored::prover_memory).max().unwrap_or(0), Vec::new());
        for claim in &claims {
            let part = claim.circuit(catalog)?;
            memory = memory.max(part.prover_memory());
            for (stored, column, lanes) in part.columns {
                let end = lanes.clone().find(|&lane| pending.is_fresh(stored.table, lane)).unwrap_or(lanes.end);
                kept.push((stored, column, lanes.start..end));
            }
        }
        pending.contents.add(read(database, &kept).await?);
        let earlier: Vec<Linked> = circuits.iter().flat_map(|circuit| circuit.earlier.clone()).collect();
        let earlier = read(database, &earlier).await?;
        Ok(Self { database: database.clone(), earlier, next, pending, circuits, claims, memory })
    }

    /// Names a row that breaks a key, for which the proofs would be false.
    pub fn check_keys(&self, rows: RowNames) -> Result<()> {
        keys::check(self.next.catalog(), &self.claims, &self.pending.contents, rows).map_err(Error::Input)
    }

    /// The commitment with the proofs of its step, and with a whole certificate if the one before has one.
    pub fn prove(self, monitor: &Monitor) -> Result<(Commitment, Pending)> {
        let Self { database, earlier, next, pending, circuits, claims, .. } = self;
        let (previous, after) = (database.commitment(), pending.opening(&next));
        let before = Opening { commitment: previous, private: database.private(), contents: &earlier };
        monitor.begin("proving the step", circuits.len());
        let mut proofs = Vec::new();
        for (part, circuit) in circuits.iter().enumerate() {
            proofs.push(circuit.prove(step_digest(next.digest(), part), [before, after], monitor)?);
            monitor.step()?;
        }
        let fresh = certificate::prove(&claims, after, monitor)?;
        if !previous.has_certificate() {
            return Ok((next.with_step_proofs([proofs, fresh].concat()), pending));
        }
        let kept = previous.certificate_parts().into_iter().map(|(claim, proof)| (claim, proof.to_vec()));
        let mut parts: HashMap<Claim, Vec<u8>> = kept.chain(claims.into_iter().zip(fresh)).collect();
        let whole = certificate::claims(next.catalog()).iter().map(|claim| parts.remove(claim)).collect::<Option<_>>();
        let whole = whole.ok_or_else(|| Error::Internal("a claim has no proof".into()))?;
        Ok((next.with_step_proofs(proofs).with_certificate(whole), pending))
    }
}
