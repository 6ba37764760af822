//! Confirms a commitment from the raw data.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::commitment::{Commitment, Digest};
use super::contents::{self, Contents};
use super::owner::Database;
use super::scans::{Part, Stored};
use super::validate::quoted;
use super::{certificate, keys, points};
use crate::backend::key;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload, Progress};

impl Database {
    /// Checks in the clear all that a certificate proves: that the snapshot keeps every declared type
    /// and key, and that `commitment` commits to exactly its rows. It returns the digest, which
    /// verifiers who trust the auditor can pin, or [`Error::Rejected`]. A store that fails is no rejection.
    ///
    /// Whether the snapshot is the *real* data is for the auditor to judge, by querying this database. That
    /// judgement says nothing of rows that are appended later.
    pub async fn audit(&self, commitment: &Commitment, progress: Option<Arc<dyn Progress>>) -> Result<Digest> {
        self.audit_boxed(commitment, progress).await
    }

    fn audit_boxed<'a>(
        &'a self,
        commitment: &'a Commitment,
        progress: Option<Arc<dyn Progress>>,
    ) -> BoxFuture<'a, Result<Digest>> {
        Box::pin(async move {
            let (claimed, own) = (commitment.digest(), self.commitment().digest());
            if claimed != own {
                let is_earlier = commitment.version() < self.commitment().version();
                let help = if is_earlier { "\n  help: only the newest version can be audited" } else { "" };
                return Err(failed(format!("the commitment is {claimed}, but this database's is {own}{help}")));
            }
            let damage = |error| if let Error::Rejected(why) = error { failed(why) } else { error };
            let all = commitment.points().iter().map(|(&stored, lanes)| (stored, 0..lanes.len()));
            let (contents, database) = (self.read_or_reject(all.collect()).await.map_err(damage)?, self.clone());
            for table in 0..commitment.catalog().tables.len() {
                self.check_sizes(table).await.map_err(damage)?;
            }
            Monitor::new(progress).run(move |monitor| database.recompute(&contents, monitor)).await.map(|()| claimed)
        })
    }

    /// Only well-formed cells come out of the encoder, so equal points rule out all others. The points are
    /// halo2curves' work: a fault in the prover's kernels would vouch for the very point that it had made.
    fn recompute(&self, contents: &Contents, monitor: &Monitor) -> Result<()> {
        let (catalog, claimed) = (self.commitment().catalog(), self.commitment().points());
        keys::check(catalog, &certificate::claims(catalog), contents, &contents::numbered).map_err(failed)?;

        let lanes = claimed.iter().flat_map(|(&stored, lanes)| (0..lanes.len()).map(move |lane| (stored, lane)));
        let lanes: Vec<(Stored, usize)> = lanes.collect();
        let points = points::commit(key::commit_lane, catalog.k, &lanes, contents, self.private(), monitor)?;
        let mut compared = lanes.into_iter().zip(points);
        let Some(((stored, _), _)) = compared.find(|((stored, lane), point)| claimed[stored][*lane] != *point) else {
            return Ok(());
        };
        let table = &catalog.tables[stored.table];
        let what = match stored.part {
            Part::Present => "the number of rows".into(),
            Part::Valid { column } | Part::Cell { column, .. } => {
                format!("column {}", quoted(&table.columns[column].name))
            }
        };
        Err(failed(format!("in table {}, {what} isn't what was committed", quoted(&table.name))))
    }
}

fn failed(why: impl std::fmt::Display) -> Error {
    Error::Rejected(format!("the audit failed: {why}"))
}
