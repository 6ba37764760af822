//! The folder through which one proof's witness reaches the workers, and their answers the coordinator.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use rand_core::{OsRng, RngCore};
use tempfile::TempDir;
use url::Url;

use crate::database::location::location_url;
use crate::error::{Error, Result};
use crate::prover::remote::Manifest;

const CONCURRENT_READS: usize = 8;

#[derive(Clone)]
pub struct Folder {
    pub url: Url,
    store: Arc<dyn ObjectStore>,
    path: Path,
}

impl Folder {
    /// A new folder within `parent`: a path, a URL, or nothing for the system's temporary folder.
    /// On this machine it is private, and lasts as long as the [`TempDir`].
    pub fn create(parent: &str, runtime: &RuntimeEnv) -> Result<(Self, Option<TempDir>)> {
        let unusable = |why: &dyn std::fmt::Display| Error::Input(format!("can't keep lanes in `{parent}`: {why}"));
        let parent = match parent.contains("://").then(|| location_url(parent)).transpose()? {
            None if parent.is_empty() => std::env::temp_dir(),
            None => PathBuf::from(parent),
            Some(url) if url.scheme() == "file" => url.to_file_path().map_err(|()| unusable(&"it names no path"))?,
            Some(mut url) => {
                let mut name = [0; 16];
                OsRng.try_fill_bytes(&mut name).map_err(|why| unusable(&why))?;
                url.set_path(&format!("{}/dfzk-lanes-{}/", url.path().trim_end_matches('/'), hex::encode(name)));
                return Ok((Self::open(url.as_str(), runtime)?, None));
            }
        };
        let folder = private_folder("dfzk-lanes-", &parent)?;
        let url = Url::from_directory_path(folder.path()).map_err(|()| unusable(&"it has no URL"))?;
        Ok((Self::open(url.as_str(), runtime)?, Some(folder)))
    }

    pub fn open(url: &str, runtime: &RuntimeEnv) -> Result<Self> {
        let unusable = |why: &dyn std::fmt::Display| Error::Input(format!("can't keep lanes in {url}: {why}"));
        let url = Url::parse(url).map_err(|why| unusable(&why))?;
        let store = runtime.object_store_registry.get_store(&url).map_err(|why| unusable(&why.message()))?;
        Ok(Self { path: Path::from_url_path(url.path()).map_err(|why| unusable(&why))?, store, url })
    }

    pub async fn write(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let written = self.store.put(&self.file(name), bytes.into()).await;
        written.map(drop).map_err(|why| self.unshared("write to", &why))
    }

    /// A worker's write, which it takes back if the proof has ended meanwhile.
    pub async fn write_answer(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let written = self.write(name, bytes).await;
        if !self.is_removed().await {
            return written;
        }
        drop(self.store.delete(&self.file(name)).await);
        // On a disk, the write has made the folder again.
        if let ("file", Ok(folder)) = (self.url.scheme(), self.url.to_file_path()) {
            drop(tokio::fs::remove_dir(folder).await);
        }
        Err(Error::Cancelled)
    }

    pub async fn read(&self, name: &str) -> Result<Bytes> {
        let read = async { self.store.get(&self.file(name)).await?.bytes().await };
        read.await.map_err(|why| self.unshared("read from", &why))
    }

    pub async fn read_all(&self, names: Vec<String>) -> Result<Vec<Bytes>> {
        let reads = stream::iter(names).map(|name| async move { self.read(&name).await });
        reads.buffered(CONCURRENT_READS).try_collect().await
    }

    fn unshared(&self, action: &str, why: &object_store::Error) -> Error {
        let help = "give `--cluster-store`, or the option zk.cluster_store, a place that the prover and every worker \
                    can read and write";
        Error::Input(format!("can't {action} {}: {why}\n  help: {help}", self.url))
    }

    /// Tries every file, even if one fails. The manifest goes first, so that an answer is either listed here or
    /// taken back by its writer.
    pub async fn remove(&self) -> Result<()> {
        let mut faults = Vec::from_iter(self.store.delete(&self.file(Manifest::NAME)).await.err());
        let files = self.store.list(Some(&self.path)).map_ok(|file| file.location).boxed();
        faults.extend(self.store.delete_stream(files).collect::<Vec<_>>().await.into_iter().filter_map(Result::err));
        let help = "remove it yourself, as it holds private data";
        let left_behind = |why| Err(Error::Input(format!("can't remove {}: {why}\n  help: {help}", self.url)));
        faults.into_iter().find(|why| !is_missing(why)).map_or(Ok(()), left_behind)
    }

    /// Waits until the proof has ended, whether well or badly.
    pub async fn removed(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if self.is_removed().await {
                return;
            }
        }
    }

    async fn is_removed(&self) -> bool {
        self.store.head(&self.file(Manifest::NAME)).await.is_err_and(|why| is_missing(&why))
    }

    fn file(&self, name: &str) -> Path {
        self.path.clone().join(name)
    }
}

fn is_missing(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. })
}

/// A new folder that only this user can enter.
pub fn private_folder(prefix: &str, parent: &std::path::Path) -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let made = parent.canonicalize().and_then(|parent| builder.prefix(prefix).rand_bytes(16).tempdir_in(parent));
    made.map_err(|why| Error::Input(format!("can't make a folder in `{}`: {why}", parent.display())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_answer_that_comes_after_the_end_leaves_nothing_behind() {
        let parent = tempfile::tempdir().unwrap();
        let (folder, local) = Folder::create(parent.path().to_str().unwrap(), &RuntimeEnv::default()).unwrap();
        folder.write(Manifest::NAME, vec![1]).await.unwrap();
        folder.write_answer("timely", vec![2]).await.unwrap();
        folder.remove().await.unwrap();
        std::fs::remove_dir(local.unwrap().keep()).expect("the folder is empty");
        assert!(matches!(folder.write_answer("late", vec![3]).await, Err(Error::Cancelled)));
        assert_eq!(parent.path().read_dir().unwrap().count(), 0);
    }
}
