//! Reads whole files. A file counts as missing only on the store's word, and never because the store failed.

use std::error::Error as _;
use std::fmt::Display;
use std::{io, iter};

use bytes::Bytes;
use object_store::Error::{NotFound, PermissionDenied};
use object_store::{ObjectMeta, ObjectStoreExt, UpdateVersion};

use super::{COMMITMENT, HISTORY, Location};
use crate::error::{Error, Result};

/// A file as it was read, with the tag by which its store tells whether it has changed since.
pub struct Seen {
    pub bytes: Bytes,
    pub tag: UpdateVersion,
}

enum Found {
    File(Seen),
    Nothing,
    /// Amazon also says so of a missing file, to those who may not list.
    Denied(Error),
}

impl Location {
    /// A whole file, or `None` if there is no such file.
    pub async fn read(&self, name: &str, max_bytes: usize) -> Result<Option<Bytes>> {
        Ok(self.see(name, max_bytes).await?.map(|seen| seen.bytes))
    }

    pub async fn see(&self, name: &str, max_bytes: usize) -> Result<Option<Seen>> {
        match self.find(name, max_bytes).await? {
            Found::File(seen) => Ok(Some(seen)),
            Found::Nothing => Ok(None),
            Found::Denied(error) => Err(error),
        }
    }

    /// Like [`Self::read`], for a file of the history and a reader who may have no right to list. A listing
    /// settles what a refusal means. Without one, it means a missing file only if one of its `neighbours` can
    /// still be read, which shows that the history is open to this reader. No writer may rely on that.
    pub async fn read_public(&self, name: &str, max_bytes: usize, neighbours: &[String]) -> Result<Option<Bytes>> {
        let denied = match self.find(name, max_bytes).await? {
            Found::File(seen) => return Ok(Some(seen.bytes)),
            Found::Nothing => return Ok(None),
            Found::Denied(error) => error,
        };
        match self.list(HISTORY).await {
            Ok(files) if files.iter().any(|file| name == format!("{HISTORY}/{file}")) => return Err(denied),
            Ok(_) => return Ok(None),
            Err(why) if is_outage(&why) => return Err(self.unreadable(HISTORY, why)),
            Err(_) => {}
        }
        for neighbour in neighbours.iter().filter(|neighbour| *neighbour != name) {
            match self.head(neighbour).await {
                Ok(_) => {
                    tracing::warn!("the store refuses {name} and a listing, so that file is taken not to exist");
                    return Ok(None);
                }
                Err(NotFound { .. } | PermissionDenied { .. }) => {}
                Err(why) => return Err(self.unreadable(neighbour, why)),
            }
        }
        Err(denied)
    }

    /// Whether a file is sure to be as it was when it had this tag. Nothing is downloaded.
    pub async fn is_unchanged(&self, name: &str, e_tag: &str) -> Result<bool> {
        match self.head(name).await {
            Err(why) if is_outage(&why) => Err(self.unreadable(name, why)),
            // Only a download is told why it is refused.
            found => Ok(found.is_ok_and(|found| found.e_tag.as_deref() == Some(e_tag))),
        }
    }

    /// The names of the files directly in one of the database's folders.
    pub(super) async fn list(&self, folder: &str) -> object_store::Result<Vec<String>> {
        let folder = self.file(folder)?;
        let files = folder.store.list_with_delimiter(Some(&folder.path)).await?.objects;
        Ok(files.iter().filter_map(|file| file.location.filename()).map(str::to_owned).collect())
    }

    async fn head(&self, name: &str) -> object_store::Result<ObjectMeta> {
        let file = self.file(name)?;
        file.store.head(&file.path).await
    }

    async fn find(&self, name: &str, max_bytes: usize) -> Result<Found> {
        let found = async {
            let file = self.file(name)?;
            file.store.get(&file.path).await
        };
        match found.await {
            Ok(found) if found.meta.size > max_bytes as u64 => {
                let error = self.unreadable(name, "it is too large");
                // No true commitment is that large.
                Err(if name == COMMITMENT || name.starts_with(HISTORY) {
                    Error::Rejected(error.to_string())
                } else {
                    error
                })
            }
            Ok(found) => {
                let tag = UpdateVersion { e_tag: found.meta.e_tag.clone(), version: found.meta.version.clone() };
                Ok(Found::File(Seen { bytes: found.bytes().await.map_err(|why| self.unreadable(name, why))?, tag }))
            }
            Err(NotFound { .. }) => Ok(Found::Nothing),
            Err(PermissionDenied { source, .. }) => {
                let help = "check the credentials' rights; without the right to list, a missing file is refused too";
                Ok(Found::Denied(self.unreadable(name, format!("{source}\n  help: {help}"))))
            }
            Err(why) => Err(self.unreadable(name, why)),
        }
    }

    fn unreadable(&self, name: &str, why: impl Display) -> Error {
        Error::Input(format!("can't read `{name}` in `{}`: {why}", self.name))
    }
}

/// Whether the disk, the network or the store itself failed, so that it is no use to ask in another way.
pub fn is_outage(error: &object_store::Error) -> bool {
    let mut causes = iter::successors(error.source(), |&cause| cause.source());
    matches!(error, object_store::Error::Generic { .. }) && causes.any(|cause| cause.is::<io::Error>())
}
