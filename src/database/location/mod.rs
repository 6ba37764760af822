//! The folder of a database, on this machine or in an object store.

mod address;
mod local;
mod publish;
mod reader;
mod writer;

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

pub use address::location_url;
use address::unusable;
use bytes::Bytes;
use datafusion::error::DataFusionError;
use datafusion::prelude::SessionContext;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use reader::Seen;
pub use reader::is_outage;
use url::Url;

use super::commitment::Digest;
use crate::error::{Error, Result};

pub const COMMITMENT: &str = "commitment.json";
const HISTORY: &str = "history";
const PRIVATE: &str = "private";

#[derive(Clone)]
pub struct Location {
    name: String,
    place: Place,
}

#[derive(Clone)]
enum Place {
    /// Written without `object_store`, which can neither set permissions nor flush to disk.
    Local(PathBuf),
    Store(Arc<dyn ObjectStore>, Url),
}

/// One file in a store.
#[derive(Clone)]
pub struct File {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
}

/// What one version writes.
pub struct Files {
    pub digest: Digest,
    /// From 1.
    pub version: u64,
    pub commitment: Vec<u8>,
    pub private: Vec<(String, Bytes)>,
}

/// The name of one of a commitment's private files. No two commits share a digest, so none can
/// overwrite another's files.
pub fn private_name(digest: Digest, name: &str) -> String {
    format!("{PRIVATE}/{digest}/{name}")
}

/// The name of the lasting copy of a version's commitment.
pub fn history_name(version: u64) -> String {
    format!("{HISTORY}/{version:06}.json")
}

/// Whether a path of these names ends like one of a database's files, even if its commit was cut short.
pub fn is_database_file(names: &[String]) -> bool {
    match Vec::from_iter(names.iter().map(String::as_str))[..] {
        [.., COMMITMENT] => true,
        [.., HISTORY, name] => name.strip_suffix(".json").is_some_and(|version| version.parse::<u64>().is_ok()),
        [.., PRIVATE, digest, _] => digest.parse::<Digest>().is_ok(),
        _ => false,
    }
}

impl Location {
    /// A path, or a URL whose store is registered with the context.
    pub fn new(context: &SessionContext, name: &str) -> Result<Self> {
        let place = match name.contains("://").then(|| location_url(name)).transpose()? {
            None => Place::Local(std::path::absolute(name).map_err(|why| unusable(name, why))?),
            Some(url) if url.scheme() == "file" => {
                Place::Local(url.to_file_path().map_err(|()| unusable(name, "it names no path on this machine"))?)
            }
            Some(url) => {
                let store = context.runtime_env().object_store_registry.get_store(&url);
                Place::Store(store.map_err(|why| unusable(name, store_error(why)))?, url)
            }
        };
        Ok(Self { name: name.into(), place })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The URL of a file or a folder, which must exist. A link keeps its own name.
    pub fn entry_url(&self) -> Result<Url> {
        let path = match &self.place {
            Place::Store(_, url) => return Ok(url.clone()),
            Place::Local(path) => path,
        };
        let found = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) if path.is_file() => fs::canonicalize(folder).map(|folder| folder.join(name)),
            _ => fs::canonicalize(path),
        };
        let url = found.ok().and_then(|path| Url::from_file_path(path).ok());
        url.ok_or_else(|| Error::Input(format!("there is no file or folder `{}`", self.name)))
    }

    pub fn file(&self, name: &str) -> object_store::Result<File> {
        let (store, path): (Arc<dyn ObjectStore>, _) = match &self.place {
            Place::Local(path) if local::is_no_folder(path) => {
                return Err(object_store::Error::NotFound { path: self.name.clone(), source: "no such folder".into() });
            }
            Place::Local(path) => (Arc::new(LocalFileSystem::new_with_prefix(path)?), Path::parse(name)?),
            Place::Store(store, url) => {
                (Arc::clone(store), Path::from_url_path(format!("{}/{name}", url.path().trim_end_matches('/')))?)
            }
        };
        Ok(File { store, path })
    }
}

fn store_error(error: DataFusionError) -> String {
    match Error::from(error) {
        // From a registry that makes stores as they are asked for.
        Error::Input(why) => why,
        _ => "no object store is registered for it".into(),
    }
}
