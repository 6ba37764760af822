//! Checks a step, from the two commitments alone.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::step::Planned;
use crate::backend::{Accumulator, Params};
use crate::circuit::CircuitVersion;
use crate::database::Commitment;
use crate::database::anchored::Anchored;
use crate::database::certificate::{self, Claim};
use crate::database::commitment::step_digest;
use crate::database::scans::Stored;
use crate::database::schema::TableSchema;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::planner::logical::Arrangement;
use crate::progress::Monitor;
use crate::v1;
use crate::verifier::{Verifier, blame};

impl Verifier {
    /// A verifier for the version after this one, if `next` is that version and proves its step: that it
    /// differs just as [`Commitment::change`] says, and that its data is still well formed.
    pub fn follow(&self, next: Commitment) -> Result<Self> {
        self.verify_all(&[])?;
        let about = |verdict: &'static str| {
            let number = next.version();
            move |error| match error {
                Error::Rejected(why) => Error::Rejected(format!("the step to version {number} {verdict}: {why}")),
                other => other,
            }
        };
        let attempt = |arrangement: &mut Arrangement| {
            let circuits = derive(self.commitment(), &next, arrangement).map_err(about("is invalid"))?;
            let help = "make sure that no newer release made the change";
            let same = next.step_circuits().check(|| Anchored::fingerprint(&circuits), "its proof", help);
            same.map_err(Error::from).map_err(about("is refused"))?;
            check(self.commitment(), &next, &circuits, self.monitor()).map_err(about("is invalid"))
        };
        match next.step_circuits().version() {
            CircuitVersion::V1 => v1::in_any_arrangement(attempt)?,
            _ => attempt(&mut Arrangement::default())?,
        }
        Ok(self.moved_to(next))
    }
}

/// The circuits of the change, if `next` leaves all else as it was.
fn derive(previous: &Commitment, next: &Commitment, arrangement: &mut Arrangement) -> Result<Vec<Anchored>> {
    let (number, digest) = (previous.version(), previous.digest());
    let change = next.change().filter(|_| next.previous() == Some(digest) && next.version() == number + 1);
    let change = change.ok_or_else(|| Error::Rejected(format!("it doesn't follow version {number}, {digest}")))?;
    let version = next.step_circuits().version();
    previous.refuse_older(version)?;
    let planned = blame("its change", || Planned::new(change, previous, version, arrangement))?;
    check_unchanged(previous, next, &planned.changed()).map_err(Error::Rejected)?;
    blame("its change", || planned.circuits(next.catalog()))
}

/// The data behind `previous` must be known to be well formed.
fn check(previous: &Commitment, next: &Commitment, circuits: &[Anchored], monitor: &Monitor) -> Result<()> {
    let miscounted = || Error::Rejected("it has the wrong number of proofs".into());
    let (proofs, further) = next.step_proofs().split_at_checked(circuits.len()).ok_or_else(miscounted)?;

    let new = certificate::new_claims(previous, next);
    certificate::check_size(next.catalog(), &new).map_err(Error::Rejected)?;
    let parts = match next.has_certificate() {
        true if further.is_empty() => unseen_parts(previous, next, new),
        false if further.len() == new.len() => new.into_iter().zip(further.iter().map(Vec::as_slice)).collect(),
        _ => return Err(miscounted()),
    };

    let params = Params::load(next.catalog().k, monitor)?;
    let mut accumulator = Accumulator::new(&params);
    monitor.begin("checking the step", circuits.len());
    for (part, (circuit, proof)) in circuits.iter().zip(proofs).enumerate() {
        circuit.accumulate(step_digest(next.digest(), part), [previous, next], proof, &mut accumulator)?;
        monitor.step()?;
    }
    certificate::accumulate(next, &parts, &mut accumulator, monitor)?;
    let false_proof = "it doesn't prove that the data changed as it says, and still keeps its types and keys";
    accumulator.finish().map_err(|_| Error::Rejected(false_proof.into()))
}

/// All that the change can't reach must be as it was: the schemas, and the points of the other lanes.
fn check_unchanged(previous: &Commitment, next: &Commitment, changed: &BTreeMap<usize, usize>) -> Result<(), String> {
    let (before, after) = (previous.catalog(), next.catalog());
    if before.k != after.k || before.tables.len() != after.tables.len() {
        return Err("it has other tables, or lanes of another height".into());
    }
    for (table, (old, new)) in before.tables.iter().zip(&after.tables).enumerate() {
        let (kept, allowed) = match changed.get(&table) {
            None => (old.lanes, old.clone()),
            Some(&first) => (
                first,
                TableSchema { lanes: new.lanes.max(old.lanes), sealed: new.sealed.max(old.sealed), ..old.clone() },
            ),
        };
        if *new != allowed {
            return Err(format!("it changes the shape of table {}", quoted(&old.name)));
        }
        let mut columns = old.parts().map(|part| Stored { table, part });
        if columns.any(|stored| previous.points()[&stored][..kept] != next.points()[&stored][..kept]) {
            return Err(format!("it changes lanes of table {} that must stay as they are", quoted(&old.name)));
        }
    }
    Ok(())
}

/// The parts of a certificate whose claims are new, or whose proofs are.
fn unseen_parts<'a>(previous: &Commitment, next: &'a Commitment, new: Vec<Claim>) -> Vec<(Claim, &'a [u8])> {
    let (seen, new) = (HashMap::<_, _>::from_iter(previous.certificate_parts()), HashSet::<_>::from_iter(new));
    let parts = next.certificate_parts().into_iter();
    parts.filter(|(claim, proof)| new.contains(claim) || seen.get(claim) != Some(proof)).collect()
}
