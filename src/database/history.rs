//! The public files of a database: the commitment of each version.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use datafusion::common::runtime::SpawnedTask;
use futures::future::BoxFuture;

use super::commitment::Commitment;
use super::location::{COMMITMENT, Location, history_name};
use crate::error::{Error, Result};

pub struct History {
    pub location: Location,
    pub newest: Commitment,
    /// The store's tag of a `commitment.json` that held `newest`.
    e_tag: Mutex<Option<String>>,
}

impl History {
    pub fn new(location: Location, newest: Commitment) -> Self {
        Self { location, newest, e_tag: Mutex::default() }
    }

    pub fn open(location: Location) -> BoxFuture<'static, Result<Self>> {
        Box::pin(async move {
            let seen = location.see(COMMITMENT, Commitment::MAX_BYTES).await?.ok_or_else(|| no_database(&location))?;
            // Reading a commitment is long work for an async thread.
            let read = SpawnedTask::spawn_blocking(move || Commitment::from_json(&seen.bytes)).join_unwind().await;
            Ok(Self { newest: read.map_err(|_| Error::Cancelled)??, location, e_tag: Mutex::new(seen.tag.e_tag) })
        })
    }

    /// Whether `newest` is sure to be the newest still. Nothing is downloaded.
    pub fn is_current(&self) -> BoxFuture<'_, Result<bool>> {
        Box::pin(async move {
            let Some(e_tag) = self.e_tag().clone() else { return Ok(false) };
            self.location.is_unchanged(COMMITMENT, &e_tag).await
        })
    }

    /// The history as it is now, unless it ends in the same version.
    pub async fn reopen(&self) -> Result<Option<Self>> {
        let now = Self::open(self.location.clone()).await?;
        if now.newest.digest() != self.newest.digest() {
            return Ok(Some(now));
        }
        *self.e_tag() = now.e_tag().take();
        Ok(None)
    }

    /// It is what the files say: nothing here checks a step.
    pub fn version(&self, version: u64) -> BoxFuture<'_, Result<Commitment>> {
        Box::pin(async move {
            let (newest, name) = (self.newest.version(), history_name(version));
            match version {
                _ if version == newest => Ok(self.newest.clone()),
                _ if (1..newest).contains(&version) => {
                    let json = self.location.read(&name, Commitment::MAX_BYTES).await?;
                    copy_of(version, &json.ok_or_else(|| Error::Rejected(format!("the history lacks {name}")))?)
                }
                _ => Err(Error::Input(format!("there is no version {version}: the versions are 1 to {newest}"))),
            }
        })
    }

    /// The history folder's copy of the newest version or of a later one, which it need not have.
    pub fn archived(&self, version: u64) -> BoxFuture<'_, Result<Option<Commitment>>> {
        Box::pin(async move {
            let last_two = Vec::from_iter((1..=self.newest.version()).rev().take(2).map(history_name));
            let json = self.location.read_public(&history_name(version), Commitment::MAX_BYTES, &last_two).await?;
            json.map(|json| copy_of(version, &json)).transpose()
        })
    }

    fn e_tag(&self) -> MutexGuard<'_, Option<String>> {
        self.e_tag.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn copy_of(version: u64, json: &Bytes) -> Result<Commitment> {
    let name = history_name(version);
    match Commitment::from_json(json) {
        Ok(found) if found.version() == version => Ok(found),
        Ok(found) => Err(Error::Rejected(format!("{name} holds version {}", found.version()))),
        Err(why) => Err(Error::Rejected(format!("{name}: {why}"))),
    }
}

fn no_database(location: &Location) -> Error {
    let name = location.name();
    let help = match name.split_once(['?', '#']).filter(|(start, _)| start.contains("://")) {
        Some((start, _)) => {
            format!("\n  help: `?` and `#` are part of the name; the first release took it for `{start}`")
        }
        None => String::new(),
    };
    Error::Input(format!("`{name}` holds no database: it has no {COMMITMENT}{help}"))
}
