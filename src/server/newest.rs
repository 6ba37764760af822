//! Keeps up with the versions of the database.

use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::SchemaRef;
use tokio::runtime::Handle;
use tokio::sync::Mutex;
use tonic::Status;

use super::{gate, log};
use crate::database::{Commitment, Database};

pub struct Newest(Arc<Mutex<Known>>);

struct Known {
    version: Served,
    /// When the last look at the database's location began.
    as_of: Instant,
    /// Whether that look failed, so that a lasting failure is logged once.
    failing: bool,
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
        Self(Arc::new(Mutex::new(Known { version, as_of: Instant::now(), failing: false })))
    }

    /// A version no older than any that was complete before this call, unless the location can't be
    /// read. Calls that wait together share one look.
    pub async fn get(&self) -> Result<Served, Status> {
        let asked = Instant::now();
        let mut known = Arc::clone(&self.0).lock_owned().await;
        if known.as_of > asked {
            return Ok(known.version.clone());
        }
        // Reading a commitment is long work for an async thread.
        let look = tokio::task::spawn_blocking(move || {
            known.look();
            known.version.clone()
        });
        look.await.map_err(|_| gate::failed())
    }
}

impl Known {
    fn look(&mut self) {
        self.as_of = Instant::now();
        let served = self.version.database.commitment().clone();
        let found = Handle::current().block_on(self.version.database.newest()).map_err(|error| error.to_string());
        let found = found.and_then(|found| match found.commitment() {
            same if same.digest() == served.digest() => Ok(None),
            // The policy was checked against the tables of this history.
            later if later.version() > served.version() && tables(later).eq(tables(&served)) => Ok(Some(found)),
            _ => Err("the location now holds an earlier version or another database; restart to serve it".into()),
        });
        match (&found, std::mem::replace(&mut self.failing, found.is_err())) {
            (Ok(Some(database)), _) => {
                let (version, digest) = (database.commitment().version(), database.commitment().digest());
                tracing::info!(target: log::TARGET, version, %digest, "new version");
                self.version = Served::of(database.clone());
            }
            (Err(cause), false) => {
                tracing::warn!(target: log::TARGET, version = served.version(), cause, "keeping this version")
            }
            _ => {}
        }
    }
}

fn tables(commitment: &Commitment) -> impl Iterator<Item = (&str, SchemaRef)> {
    commitment.catalog().tables.iter().map(|table| (table.name.as_str(), table.arrow_schema()))
}
