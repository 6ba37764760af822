//! Checks a database's history, from its public files alone.

use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_zk_verify::versions::Chain;

use crate::database::history::History;
use crate::database::location::{COMMITMENT, Location, history_name};
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload, Progress};
use crate::{Version, prover};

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
    let (mut chain, monitor) = (Chain::default(), Monitor::new(progress));
    for number in 1..=history.newest.version() {
        let next = history.version(number).await?;
        let push = move |monitor: &Monitor| {
            if number == 1 {
                // The verifier would make the same parameters, more slowly.
                prover::load_params(next.catalog().k, monitor)?;
            }
            chain.push(next, monitor).map(|()| chain)
        };
        chain = monitor.run(push).await?;
    }
    Ok(chain.versions)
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
