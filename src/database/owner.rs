//! The owner's side of a commitment.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use futures::future::BoxFuture;

use super::commitment::Commitment;
use super::history::History;
use super::import::DatabaseBuilder;
use super::location::Location;
use super::private::Private;
use super::scans::{Scans, Stored};
use crate::backend::Scalar;
use crate::circuit::ColumnId;
use crate::error::Result;

/// One version of a committed database, with the snapshot and the secret that proving needs. Later
/// versions don't disturb it. Clones are cheap.
#[derive(Clone)]
pub struct Database(Arc<Inner>);

struct Inner {
    history: History,
    private: Private,
    notes: Vec<String>,
    summary: String,
}

impl Database {
    /// Begins to commit some tables as a new database.
    pub fn builder() -> DatabaseBuilder {
        DatabaseBuilder::default()
    }

    pub(super) fn new(
        newest: Commitment,
        location: Location,
        private: Private,
        notes: Vec<String>,
        summary: String,
    ) -> Self {
        Self(Arc::new(Inner { history: History::new(location, newest), private, notes, summary }))
    }

    /// Opens the newest version of the database at a path, or at a URL whose object store is registered
    /// with the context. No rows are read until a query needs them.
    pub async fn open(context: &SessionContext, location: &str) -> Result<Self> {
        Self::at_end_of(History::open(Location::new(context, location)?).await?).await
    }

    /// The version that is now the newest in this database's location. A commitment that hasn't changed since it
    /// was last read isn't downloaded again.
    pub async fn newest(&self) -> Result<Self> {
        if self.is_newest().await? { Ok(self.clone()) } else { self.reopen().await }
    }

    /// One small request. False if only [`Self::reopen`] can tell.
    pub(crate) async fn is_newest(&self) -> Result<bool> {
        self.0.history.is_current().await
    }

    pub(crate) async fn reopen(&self) -> Result<Self> {
        match self.0.history.reopen().await? {
            Some(history) => Self::at_end_of(history).await,
            None => Ok(self.clone()),
        }
    }

    fn at_end_of(history: History) -> BoxFuture<'static, Result<Self>> {
        Box::pin(async move {
            let private = Private::open(&history.location, &history.newest).await?;
            Ok(Self(Arc::new(Inner { history, private, notes: Vec::new(), summary: String::new() })))
        })
    }

    /// The public commitment.
    pub fn commitment(&self) -> &Commitment {
        &self.0.history.newest
    }

    /// The commitment of this version or of an earlier one. The first version is 1.
    pub async fn commitment_at(&self, version: u64) -> Result<Commitment> {
        self.0.history.version(version).await
    }

    /// What the owner should know of how this version was made, such as the columns that were left out,
    /// one sentence each. A database that was opened has none.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// For the owner to read: each table's rows and types after a first commit, and how many rows changed after a
    /// later one. It is as private as the notes, and empty for a database that was opened.
    pub fn summary(&self) -> &str {
        &self.0.summary
    }

    /// The blind of each lane of the scanned columns.
    pub(crate) fn blinds(&self, scans: &Scans) -> BTreeMap<ColumnId, Vec<Scalar>> {
        let lanes = |table: usize| 0..self.commitment().catalog().tables[table].lanes;
        let blinds = |stored: Stored| lanes(stored.table).map(|lane| self.private().blind(stored, lane)).collect();
        scans.columns().iter().map(|(&stored, &column)| (column, blinds(stored))).collect()
    }

    pub(crate) fn location(&self) -> &Location {
        &self.0.history.location
    }

    pub(crate) fn private(&self) -> &Private {
        &self.0.private
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("digest", &self.commitment().digest()).finish_non_exhaustive()
    }
}
