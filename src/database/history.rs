//! The public files of a database: the commitment of each version.

use futures::future::BoxFuture;

use super::commitment::Commitment;
use super::location::{COMMITMENT, Location, history_name};
use crate::error::{Error, Result};

pub struct History {
    pub location: Location,
    pub newest: Commitment,
}

impl History {
    pub fn open(location: Location) -> BoxFuture<'static, Result<Self>> {
        Box::pin(async move {
            let missing = || Error::Input(format!("`{}` holds no database: it has no {COMMITMENT}", location.name()));
            let json = location.read(COMMITMENT, Commitment::MAX_BYTES).await?.ok_or_else(missing)?;
            Ok(Self { newest: Commitment::from_json(&json)?, location })
        })
    }

    /// It is what the files say: nothing here checks a step.
    pub async fn version(&self, version: u64) -> Result<Commitment> {
        let newest = self.newest.version();
        match version {
            _ if version == newest => Ok(self.newest.clone()),
            _ if (1..newest).contains(&version) => {
                let missing = || Error::Rejected(format!("the history lacks {}", history_name(version)));
                self.archived(version).await?.ok_or_else(missing)
            }
            _ => Err(Error::Input(format!("there is no version {version}: the versions are 1 to {newest}"))),
        }
    }

    /// The copy in the history folder, which the newest version may lack.
    pub fn archived(&self, version: u64) -> BoxFuture<'_, Result<Option<Commitment>>> {
        Box::pin(async move {
            let name = history_name(version);
            let Some(json) = self.location.read(&name, Commitment::MAX_BYTES).await? else { return Ok(None) };
            match Commitment::from_json(&json) {
                Ok(found) if found.version() == version => Ok(Some(found)),
                Ok(found) => Err(Error::Rejected(format!("{name} holds version {}", found.version()))),
                Err(why) => Err(Error::Rejected(format!("{name}: {why}"))),
            }
        })
    }
}
