//! The few operations that publishing needs, for a folder and for a store alike.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::{fmt, fs, io};

use bytes::Bytes;
use datafusion::common::runtime::SpawnedTask;
use futures::{StreamExt, stream};
use object_store::{ObjectStoreExt, PutMode};

use super::{Files, Location, Place, Seen, local, private_name};

/// A store's round trips overlap, and a disk's flushes share their journal commits.
const FILES_AT_ONCE: usize = 16;

/// Why a write isn't known to have taken effect.
pub enum Failure {
    /// The file wasn't as expected.
    Changed,
    /// The attempt is over: if it hasn't taken effect by now, it never will.
    Final(String),
    /// The request may still be on its way.
    Unanswered(String),
}

/// The private folder of a version that isn't published yet.
pub struct Staged {
    folder: String,
    names: Vec<String>,
    /// On this machine, the folders that had to be made for it, innermost first.
    new_folders: Vec<PathBuf>,
}

impl Location {
    /// Writes a version's private files durably, or takes them back.
    pub(super) async fn stage(&self, files: &Files) -> Result<Staged, Failure> {
        let folder = private_name(files.digest, "");
        let names = files.private.iter().map(|(name, _)| private_name(files.digest, name)).collect();
        let mut staged = Staged { folder, names, new_folders: Vec::new() };
        let written = async {
            let contents = files.private.iter().map(|(_, bytes)| bytes.clone());
            let contents = staged.names.iter().cloned().zip(contents).collect();
            let Place::Local(root) = self.place.clone() else { return self.put_all(contents).await };
            let own = root.join(&staged.folder);
            staged.new_folders = local::missing_folders(&own);
            let new = own.clone();
            blocking(move || local::create_private_folder(&root, &new)).await?;
            self.put_all(contents).await?;
            blocking(move || local::sync_folder(&own)).await
        };
        match written.await {
            Ok(()) => Ok(staged),
            Err(failure) => {
                self.take_back(staged).await;
                Err(failure)
            }
        }
    }

    /// After a failure it begins no more files, but waits for those begun, which could else outlive their removal.
    async fn put_all(&self, files: Vec<(String, Bytes)>) -> Result<(), Failure> {
        let failure = OnceLock::new();
        let first = &failure;
        let put = |(name, bytes): (String, Bytes)| async move {
            if first.get().is_none()
                && let Err(failure) = self.put_private(&name, bytes).await
            {
                first.get_or_init(|| failure);
            }
        };
        stream::iter(files).for_each_concurrent(FILES_AT_ONCE, put).await;
        failure.into_inner().map_or(Ok(()), Err)
    }

    pub(super) async fn put_private(&self, name: &str, bytes: Bytes) -> Result<(), Failure> {
        if let Place::Local(root) = &self.place {
            let path = root.join(name);
            return blocking(move || local::write_private(&path, &bytes)).await;
        }
        let file = self.file(name)?;
        Ok(file.store.put(&file.path, bytes.into()).await.map(drop)?)
    }

    /// Removes what it can of a version that is certain never to be published.
    pub(super) async fn take_back(&self, Staged { folder, names, new_folders }: Staged) {
        match &self.place {
            Place::Local(root) => {
                let own = root.join(folder);
                let remove = move || {
                    let removed = fs::remove_dir_all(own);
                    // Those that another writer has filled meanwhile stay.
                    new_folders.iter().for_each(|folder| drop(fs::remove_dir(folder)));
                    removed
                };
                drop(blocking(remove).await);
            }
            Place::Store(store, _) => {
                let paths: Vec<_> = names.iter().map(|name| self.file(name).map(|file| file.path)).collect();
                let mut deleted = store.delete_stream(stream::iter(paths).boxed());
                // A store that has stopped answering would take long to fail for every file.
                while let Some(outcome) = deleted.next().await {
                    if !matches!(outcome, Ok(_) | Err(object_store::Error::NotFound { .. })) {
                        tracing::warn!("`{}` may still hold {folder}, which is private and of no use", self.name);
                        break;
                    }
                }
            }
        }
    }

    /// Writes a public file, whole, and only if it is still as it was seen, or still absent.
    pub(super) async fn swap(&self, name: &str, expected: Option<&Seen>, bytes: Bytes) -> Result<(), Failure> {
        if let Place::Local(root) = self.place.clone() {
            let (name, expected) = (name.to_owned(), expected.map(|seen| seen.bytes.clone()));
            let swapped = blocking(move || local::swap(&root, &name, expected.as_deref(), &bytes)).await?;
            return if swapped { Ok(()) } else { Err(Failure::Changed) };
        }
        let mode = match expected.map(|seen| &seen.tag) {
            None => PutMode::Create,
            Some(tag) if tag.e_tag.is_none() && tag.version.is_none() => return Err(unconditional()),
            Some(tag) => PutMode::Update(tag.clone()),
        };
        let file = self.file(name)?;
        Ok(file.store.put_opts(&file.path, bytes.into(), mode.into()).await.map(drop)?)
    }

    /// The names of the files directly in one of the database's folders.
    pub(super) async fn file_names(&self, folder: &str) -> Result<Vec<String>, Failure> {
        if let Place::Local(root) = &self.place {
            let folder = root.join(folder);
            return blocking(move || local::file_names(&folder)).await;
        }
        Ok(self.list(folder).await?)
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> io::Result<T> + Send + 'static) -> Result<T, Failure> {
    let done = SpawnedTask::spawn_blocking(work).join_unwind().await;
    done.map_err(|why| Failure::Unanswered(why.to_string()))?.map_err(|why| Failure::Final(why.to_string()))
}

fn unconditional() -> Failure {
    Failure::Final("its store has no conditional writes, without which two writers could overwrite each other".into())
}

impl From<object_store::Error> for Failure {
    fn from(error: object_store::Error) -> Self {
        use object_store::Error::*;
        match error {
            AlreadyExists { .. } | Precondition { .. } => Self::Changed,
            NotImplemented { .. } | NotSupported { .. } => unconditional(),
            // Even a refusal may answer only the last of several tries.
            other => Self::Unanswered(other.to_string()),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Changed => "another writer was changing the same file",
            Self::Final(why) | Self::Unanswered(why) => why,
        })
    }
}
