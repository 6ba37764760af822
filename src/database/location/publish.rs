//! Makes a version appear whole or not at all.
//!
//! A version exists from the moment that `commitment.json` is swapped for its commitment. All that it
//! needs, and the copy of the version before, is durable by then. What follows the swap may be left
//! undone, and the next version makes up for it.

use std::fmt::Display;

use bytes::Bytes;

use super::writer::Failure;
use super::{COMMITMENT, Files, HISTORY, Location, PRIVATE, Place, Seen, history_name};
use crate::database::commitment::{Commitment, Digest};
use crate::error::{Error, Result};

/// An empty file in the private folder, which tells a database's folder from what a killed commit left.
const PUBLISHED: &str = "published";

/// Who got the number of a version whose swap reported a failure.
enum Winner {
    Ours,
    Another,
    Nobody,
}

impl Location {
    /// Refuses early what [`Self::create`] would refuse after all the work.
    pub async fn check_vacant(&self) -> Result<()> {
        self.check_unused(Error::Input).await
    }

    /// Refuses early what [`Self::replace`] would refuse as a conflict, or for want of the right to list.
    pub async fn check_newest(&self, commitment: &Commitment) -> Result<()> {
        self.read_commitment(&history_name(commitment.version() + 1)).await?;
        self.newest(commitment.digest()).await.map(drop)
    }

    /// Publishes the first version, unless there is or was a database here.
    pub async fn create(&self, files: Files) -> Result<()> {
        self.check_unused(Error::Conflict).await?;
        self.publish(None, files).await
    }

    /// Publishes a later version, if the newest is still `previous`.
    pub async fn replace(&self, previous: Digest, files: Files) -> Result<()> {
        // In this order, so that a version which another writer adds just now is seen as a conflict.
        let successor = history_name(files.version);
        let has_successor = self.read_commitment(&successor).await?.is_some();
        let newest = self.newest(previous).await?;
        if has_successor {
            return Err(self.unwritable(format!(
                "it already has {successor}, so its {COMMITMENT} was rolled back\n  \
                 help: copy the last file of {HISTORY}/ to {COMMITMENT}"
            )));
        }
        self.archive(files.version - 1, &newest.bytes).await?;
        self.publish(Some(&newest), files).await
    }

    async fn check_unused(&self, taken: fn(String) -> Error) -> Result<()> {
        if matches!(&self.place, Place::Local(path) if path.exists() && !path.is_dir()) {
            return Err(self.unwritable("it isn't a folder"));
        }
        let names = async |folder| self.file_names(folder).await.map_err(|why| self.unwritable(why));
        let last = names(HISTORY).await?.iter().filter_map(|name| name.strip_suffix(".json")?.parse().ok()).max();
        let published = names(PRIVATE).await?.iter().any(|name| name == PUBLISHED);
        // Last, because another commit writes it first.
        if self.read_commitment(COMMITMENT).await?.is_some() {
            return Err(taken(self.taken()));
        }
        let (trace, cure) = match last {
            Some(version) => ("history", format!("copy {} to {COMMITMENT}", history_name(version))),
            None if published => ("private folder", format!("restore {COMMITMENT} and {HISTORY}/")),
            None => return Ok(()),
        };
        Err(Error::Input(format!(
            "`{}` has no {COMMITMENT}, but holds the {trace} of an earlier database\n  \
             help: {cure} to go on with that database, or commit to another location",
            self.name
        )))
    }

    /// `commitment.json`, if it has this digest.
    async fn newest(&self, digest: Digest) -> Result<Seen> {
        let lost =
            || self.unwritable(format!("its {COMMITMENT} is gone\n  help: copy the last file of {HISTORY}/ to it"));
        let seen = self.see(COMMITMENT, Commitment::MAX_BYTES).await?.ok_or_else(lost)?;
        if Commitment::from_json(&seen.bytes)?.digest() == digest { Ok(seen) } else { Err(self.overtaken()) }
    }

    /// Makes sure that the history has a published version's commitment.
    async fn archive(&self, version: u64, commitment: &Bytes) -> Result<()> {
        let name = history_name(version);
        let copy = match self.read_commitment(&name).await? {
            Some(copy) => copy,
            None => match self.swap(&name, None, commitment.clone()).await {
                Ok(()) => return Ok(()),
                Err(Failure::Changed) => self.read_commitment(&name).await?.ok_or_else(|| self.overtaken())?,
                Err(why) => return Err(self.unwritable(why)),
            },
        };
        let canonical = |json: &[u8]| Commitment::from_json(json).ok().map(|commitment| commitment.to_json());
        if copy == commitment || canonical(&copy) == canonical(commitment) {
            return Ok(());
        }
        Err(self.unwritable(format!(
            "{name} should be a copy of {COMMITMENT}, but differs\n  \
             help: find out which of them was published, and copy it over the other"
        )))
    }

    async fn publish(&self, old: Option<&Seen>, files: Files) -> Result<()> {
        let staged = self.stage(&files).await.map_err(|why| self.unwritable(why))?;
        let Files { digest, version, commitment, .. } = files;
        let commitment = Bytes::from(commitment);
        if let Err(failure) = self.swap(COMMITMENT, old, commitment.clone()).await {
            // A failure may be reported after the swap took effect, or before it does. The private files
            // go only once it is certain that they will never be needed.
            let lost = match (self.winner(old, version, &commitment).await, failure) {
                // The swap was tried again, and met its own first attempt.
                (Ok(Winner::Ours), Failure::Changed) => None,
                (Ok(Winner::Ours), failure) => {
                    tracing::warn!("version {version} was published despite an error: {failure}");
                    None
                }
                (Ok(Winner::Another), _) if old.is_none() => Some(Error::Conflict(self.taken())),
                (Ok(Winner::Another), _) => Some(self.overtaken()),
                (Ok(Winner::Nobody), Failure::Final(why)) => Some(self.unwritable(why)),
                (_, failure) => return Err(self.undecided(digest, failure)),
            };
            if let Some(error) = lost {
                self.take_back(staged).await;
                return Err(error);
            }
        }
        if let Err(why) = self.archive(version, &commitment).await {
            tracing::warn!("version {version} is published, but not yet copied to the history: {why}");
        }
        // This fails in a folder that already has the mark, and the history is a second one.
        drop(self.put_private(&format!("{PRIVATE}/{PUBLISHED}"), Bytes::new()).await);
        Ok(())
    }

    async fn winner(&self, old: Option<&Seen>, version: u64, ours: &Bytes) -> Result<Winner> {
        let newest = self.read_commitment(COMMITMENT).await?;
        if newest.as_ref() == Some(ours) {
            return Ok(Winner::Ours);
        }
        // A later version may stand on ours already, and has then put ours in the history.
        Ok(match self.read_commitment(&history_name(version)).await? {
            Some(archived) if archived == ours => Winner::Ours,
            Some(_) => Winner::Another,
            None if newest.is_none() || newest.as_ref() == old.map(|seen| &seen.bytes) => Winner::Nobody,
            None => Winner::Another,
        })
    }

    async fn read_commitment(&self, name: &str) -> Result<Option<Bytes>> {
        self.read(name, Commitment::MAX_BYTES).await
    }

    fn taken(&self) -> String {
        format!("`{}` already holds a database\n  help: commit to another location", self.name)
    }

    fn overtaken(&self) -> Error {
        Error::Conflict(format!(
            "conflict: another writer changed `{}` first, so this change wasn't made\n  \
             help: make it again, on the newest version",
            self.name
        ))
    }

    fn undecided(&self, digest: Digest, why: Failure) -> Error {
        Error::Input(format!(
            "can't tell whether the new version of `{}` was published: {why}\n  \
             help: before you try again, see whether `dfzk history` lists {digest}",
            self.name
        ))
    }

    fn unwritable(&self, why: impl Display) -> Error {
        Error::Input(format!("can't write a database to `{}`: {why}", self.name))
    }
}
