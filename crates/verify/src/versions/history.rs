//! Checks a database's versions, from the first.

use std::sync::Arc;

use crate::database::{Change, Commitment, Digest};
use crate::error::{Error, Result};
use crate::progress::{Monitor, Progress};
use crate::verifier::Verifier;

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

/// Checks and lists a database's versions, given the commitment of each from the first.
///
/// A false step or a missing version is [`Error::Rejected`]. Anyone can make a history of invented data, so
/// compare the digests with those that the owner published.
pub fn history(
    commitments: impl IntoIterator<Item = Commitment>,
    progress: Option<Arc<dyn Progress>>,
) -> Result<Vec<Version>> {
    let (mut chain, monitor) = (Chain::default(), Monitor::new(progress));
    commitments.into_iter().try_for_each(|next| chain.push(next, &monitor))?;
    if chain.versions.is_empty() {
        return Err(Error::Input("a history needs at least one commitment".into()));
    }
    Ok(chain.versions)
}

/// The versions that have been checked so far.
#[derive(Default)]
pub struct Chain {
    pub versions: Vec<Version>,
    /// It stays inside, as it takes a first version without a certificate on trust.
    newest: Option<Verifier>,
}

impl Chain {
    pub fn push(&mut self, next: Commitment, monitor: &Monitor) -> Result<()> {
        let (number, digest, change) = (next.version(), next.digest(), next.change().cloned());
        let certified = self.versions.first().map_or(next.has_certificate(), |first| first.certified);
        self.newest = Some(match &self.newest {
            Some(previous) => previous.clone().with_monitor(monitor.clone()).follow(next)?,
            None if number != 1 => {
                return Err(Error::Rejected(format!("the history begins with version {number}, not with 1")));
            }
            None => {
                let first = if certified { Verifier::new(next) } else { Verifier::trusting(next, digest) }?;
                let first = first.with_monitor(monitor.clone());
                first.verify_all(&[])?;
                first
            }
        });
        self.versions.push(Version { number, digest, change, certified });
        Ok(())
    }
}
