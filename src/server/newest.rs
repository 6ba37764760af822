//! Keeps up with the versions of the database.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use tokio::sync::Mutex;
use tokio::time::timeout;
use tonic::Status;

use super::{gate, log};
use crate::database::{Commitment, Database};
use crate::error::{Error, Result};

/// How long calls wait for the store to say whether there is a new version.
const ASKING: Duration = Duration::from_secs(4);
/// How long they wait for one to be read. The reading goes on without them.
const READING: Duration = Duration::from_secs(15);
/// How long a silent store is left alone, so that the several calls of one query don't each wait for it.
const REST: Duration = Duration::from_secs(2);

pub struct Newest(Arc<Mutex<Known>>);

struct Known {
    version: Served,
    /// Calls from before this instant need no other look at the database's location.
    as_of: Instant,
    /// Whether that look failed, so that a lasting failure is logged once.
    failing: bool,
    /// A reading that outlasted its look.
    reading: Option<SpawnedTask<Result<Served>>>,
}

#[derive(Clone)]
pub struct Served {
    pub database: Database,
    /// The length of its commitment's file.
    pub bytes: usize,
}

impl Served {
    pub fn of(database: Database) -> Self {
        Self { bytes: database.commitment().to_json().len(), database }
    }
}

impl Newest {
    pub fn new(version: Served) -> Self {
        Self(Arc::new(Mutex::new(Known { version, as_of: Instant::now(), failing: false, reading: None })))
    }

    /// A version no older than any that was complete before this call, unless the location can't be
    /// read in time. Calls that wait together share one look.
    pub async fn get(&self) -> Result<Served, Status> {
        let asked = Instant::now();
        let mut known = Arc::clone(&self.0).lock_owned().await;
        if known.as_of > asked {
            return Ok(known.version.clone());
        }
        // The look goes on for the others if this caller leaves.
        let look = tokio::spawn(async move {
            known.look().await;
            known.version.clone()
        });
        look.await.map_err(|_| gate::failed())
    }
}

impl Known {
    async fn look(&mut self) {
        self.as_of = Instant::now();
        let failure = self.catch_up().await.err().map(|error| error.to_string());
        if let (Some(cause), false) = (&failure, std::mem::replace(&mut self.failing, failure.is_some())) {
            let version = self.version.database.commitment().version();
            tracing::warn!(target: log::TARGET, version, cause, "keeping this version");
        }
    }

    async fn catch_up(&mut self) -> Result<()> {
        let earlier = self.take_up(Duration::ZERO).await;
        if self.reading.is_some() {
            return earlier;
        }
        match timeout(ASKING, self.version.database.is_newest()).await {
            Ok(Ok(false)) => {}
            Ok(answer) => return answer.map(drop),
            Err(_) => {
                self.as_of = Instant::now() + REST;
                return Err(Error::Input(format!("the store gave no answer within {ASKING:?}")));
            }
        }
        self.reading = Some(SpawnedTask::spawn(successor(self.version.clone())));
        self.take_up(READING).await
    }

    /// Serves the version that is being read, if any.
    async fn take_up(&mut self, patience: Duration) -> Result<()> {
        let Some(reading) = &mut self.reading else { return Ok(()) };
        let slow = |_| Error::Input(format!("the newest version wasn't read within {READING:?}"));
        let read = timeout(patience, reading).await.map_err(slow)?;
        self.reading = None;
        let found = read.map_err(|_| Error::Internal("reading a version panicked".into()))??;
        let (version, digest) = (found.database.commitment().version(), found.database.commitment().digest());
        if digest != self.version.database.commitment().digest() {
            tracing::info!(target: log::TARGET, version, %digest, "new version");
        }
        self.version = found;
        Ok(())
    }
}

/// The version to serve from now on, which may be the same.
async fn successor(served: Served) -> Result<Served> {
    let found = served.database.reopen().await?;
    let (old, new) = (served.database.commitment(), found.commitment());
    if new.digest() == old.digest() {
        return Ok(served);
    }
    // The policy was checked against the tables of this history.
    if new.version() <= old.version() || !tables(new).eq(tables(old)) {
        let why = "the location now holds an earlier version or another database; restart to serve it";
        return Err(Error::Input(why.into()));
    }
    SpawnedTask::spawn_blocking(|| Served::of(found)).join_unwind().await.map_err(|_| Error::Cancelled)
}

fn tables(commitment: &Commitment) -> impl Iterator<Item = (&str, SchemaRef)> {
    commitment.catalog().tables.iter().map(|table| (table.name.as_str(), table.arrow_schema()))
}
