//! Checks steps, from the public files alone.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use datafusion::prelude::SessionContext;

use super::step::Planned;
use crate::backend::{Accumulator, Params};
use crate::database::certificate::{self, Claim};
use crate::database::commitment::step_digest;
use crate::database::history::History;
use crate::database::location::{COMMITMENT, Location, history_name};
use crate::database::scans::Stored;
use crate::database::schema::TableSchema;
use crate::database::validate::quoted;
use crate::database::{Change, Commitment, Digest};
use crate::error::{Error, Result};
use crate::progress::{Monitor, Progress};
use crate::session::{Verifier, blame};

/// One version in a checked history.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// From 1.
    pub number: u64,
    /// What an owner publishes.
    pub digest: Digest,
    /// How it differs from the version before, if there is one.
    pub change: Option<Change>,
    /// Whether its data is proved to be well formed. If the first version has no certificate, that and
    /// every step hold only as far as an auditor has confirmed the first digest.
    pub certified: bool,
}

/// Checks every version of the database at a path, or at a URL whose object store is registered with the
/// context, and lists them from the first. It reads nothing private.
///
/// A false step, or a missing or malformed version, is [`Error::Rejected`]. Anyone can make a history of
/// invented data, so compare the digests with those that the owner published.
pub async fn history(
    context: &SessionContext,
    location: &str,
    progress: Option<Arc<dyn Progress>>,
) -> Result<Vec<Version>> {
    let history = History::open(Location::new(context, location)?).await?;
    check_newest(&history).await?;
    let first = history.version(1).await?;
    let (digest, certified) = (first.digest(), first.has_certificate());
    let mut verifier = if certified { Verifier::new(first) } else { Verifier::trusting(first, digest) }?;
    if let Some(progress) = progress {
        verifier = verifier.with_progress(progress);
    }
    verifier.verify_all(&[]).await?;

    let mut versions = vec![Version { number: 1, digest, change: None, certified }];
    for number in 2..=history.newest.version() {
        let next = history.version(number).await?;
        versions.push(Version { number, digest: next.digest(), change: next.change().cloned(), certified });
        verifier = verifier.follow(next).await?;
    }
    Ok(versions)
}

/// Refuses a `commitment.json` that the history folder contradicts.
async fn check_newest(history: &History) -> Result<()> {
    let (number, digest) = (history.newest.version(), history.newest.digest());
    if history.archived(number).await?.is_some_and(|copy| copy.to_json() != history.newest.to_json()) {
        return Err(Error::Rejected(format!("{COMMITMENT} and {} differ", history_name(number))));
    }
    // The owner may have added a version just now.
    if history.archived(number + 1).await?.is_some()
        && History::open(history.location.clone()).await?.newest.digest() == digest
    {
        return Err(Error::Rejected(format!("{COMMITMENT} is version {number}, but the history goes on after it")));
    }
    Ok(())
}

impl Verifier {
    /// A verifier for the version after this one, if `next` is that version and proves its step: that it
    /// differs just as [`Commitment::change`] says, and that its data is still well formed.
    pub async fn follow(&self, next: Commitment) -> Result<Self> {
        self.verify_all(&[]).await?;
        let (previous, checked) = (self.commitment().clone(), next.clone());
        let outcome = self.monitor().run(move |monitor| check(&previous, &checked, monitor)).await;
        outcome.map_err(|error| match error {
            Error::Rejected(why) => {
                Error::Rejected(format!("the step to version {} is invalid: {why}", next.version()))
            }
            other => other,
        })?;
        Ok(self.trusting_instead(next))
    }
}

/// The data behind `previous` must be known to be well formed.
fn check(previous: &Commitment, next: &Commitment, monitor: &Monitor) -> Result<()> {
    let (number, digest) = (previous.version(), previous.digest());
    let change = next.change().filter(|_| next.previous() == Some(digest) && next.version() == number + 1);
    let change = change.ok_or_else(|| Error::Rejected(format!("it doesn't follow version {number}, {digest}")))?;
    let planned = blame("its change", || Planned::new(change, previous))?;
    check_unchanged(previous, next, &planned.changed()).map_err(Error::Rejected)?;
    let circuits = blame("its change", || planned.circuits(next.catalog()))?;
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
