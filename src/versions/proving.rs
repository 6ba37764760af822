//! Proves a step, and the parts of the certificate that it outdates.

use std::collections::HashMap;

use super::step::Planned;
use crate::circuit::{CircuitVersion, StatedCircuit};
use crate::database::anchored::{Anchored, Linked};
use crate::database::certificate::{self, Claim};
use crate::database::certifying::Parts;
use crate::database::commitment::{Step, step_digest};
use crate::database::contents::{Contents, RowNames};
use crate::database::opening::{self, Opening};
use crate::database::pending::Pending;
use crate::database::{Change, Commitment, Database, keys, room};
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};

/// A change that is planned, with the cells of the version before that its circuits are about.
pub struct Prepared {
    pub change: Change,
    pub planned: Planned,
    pub earlier: Contents,
}

/// A version whose lanes are committed, with all the cells that its proofs need.
pub struct Unproved {
    database: Database,
    earlier: Contents,
    next: Commitment,
    pending: Pending,
    circuits: Vec<Anchored>,
    /// Those of the certificate that the step outdates.
    parts: Parts,
}

/// The given columns of a version.
pub fn read<'a>(
    database: &Database,
    columns: impl IntoIterator<Item = &'a Linked>,
) -> impl Future<Output = Result<Contents>> {
    database.read(columns.into_iter().map(|(stored, _, lanes)| (*stored, lanes.clone())).collect())
}

impl Unproved {
    /// Commits to the pending rows, whether or not the change leads to them. Of the lanes that are kept, it
    /// reads only those that the proofs are about.
    pub async fn new(database: &Database, prepared: Prepared, pending: Pending, monitor: &Monitor) -> Result<Self> {
        let (Prepared { change, planned, earlier }, previous) = (prepared, database.commitment());
        let circuits = planned.circuits(&pending.catalog)?;
        let stated = StatedCircuit::Fingerprinted(CircuitVersion::NEWEST, Anchored::fingerprint(&circuits));
        let step = Step { number: previous.version() + 1, previous: previous.digest(), change, circuits: stated };
        let commit = move |monitor: &Monitor| Ok((pending.commit(Some(step), monitor)?, pending));
        let (next, mut pending) = monitor.run(commit).await?;

        let (catalog, claims) = (next.catalog(), certificate::new_claims(previous, &next));
        let carried = if previous.has_certificate() { certificate::claims(catalog) } else { claims.clone() };
        certificate::check_size(catalog, &carried).map_err(|limit| room::later_refusal(catalog, &limit))?;
        let (parts, mut kept) = (Parts::new(catalog, claims)?, Vec::new());
        for (stored, column, lanes) in parts.circuits().iter().flat_map(|circuit| &circuit.columns) {
            let end = lanes.clone().find(|&lane| pending.is_fresh(stored.table, lane)).unwrap_or(lanes.end);
            kept.push((*stored, *column, lanes.start..end));
        }
        pending.contents.add(read(database, &kept).await?);
        Ok(Self { database: database.clone(), earlier, next, pending, circuits, parts })
    }

    /// About the most bytes that [`Self::prove`] allocates at once.
    pub fn prover_memory(&self) -> usize {
        self.circuits.iter().map(opening::prover_memory).fold(self.parts.prover_memory(), usize::max)
    }

    /// Names a row that breaks a key, for which the proofs would be false.
    pub fn check_keys(&self, rows: RowNames) -> Result<()> {
        keys::check(self.next.catalog(), self.parts.claims(), &self.pending.contents, rows).map_err(Error::Input)
    }

    /// The commitment with the proofs of its step, and with a whole certificate if the one before has one.
    pub fn prove(self, monitor: &Monitor) -> Result<(Commitment, Pending)> {
        let Self { database, earlier, next, pending, circuits, parts } = self;
        let (previous, after) = (database.commitment(), pending.opening(&next));
        let before = Opening { commitment: previous, private: database.private(), contents: &earlier };
        monitor.begin("proving the step", circuits.len());
        let mut proofs = Vec::new();
        for (part, circuit) in circuits.iter().enumerate() {
            proofs.push(opening::prove(circuit, step_digest(next.digest(), part), [before, after], monitor)?);
            monitor.step()?;
        }
        let fresh = parts.prove(after, monitor)?;
        if !previous.has_certificate() {
            return Ok((next.with_step_proofs([proofs, fresh].concat()), pending));
        }
        let kept = previous.certificate_parts().into_iter().map(|(claim, proof)| (claim, proof.to_vec()));
        let mut proved: HashMap<Claim, Vec<u8>> = kept.chain(parts.claims().iter().cloned().zip(fresh)).collect();
        let whole = certificate::claims(next.catalog()).iter().map(|claim| proved.remove(claim)).collect::<Option<_>>();
        let whole = whole.ok_or_else(|| Error::Internal("a claim has no proof".into()))?;
        Ok((next.with_step_proofs(proofs).with_certificate(whole), pending))
    }
}
