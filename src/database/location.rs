//! The folder of a database, on this machine or in an object store.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::runtime::SpawnedTask;
use datafusion::prelude::SessionContext;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use url::Url;

use super::commitment::Digest;
use crate::error::{Error, Result};

pub const COMMITMENT: &str = "commitment.json";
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

/// What one commit writes.
pub struct Files {
    pub digest: Digest,
    pub commitment: Vec<u8>,
    pub private: Vec<(String, Bytes)>,
}

/// The name of one of a commitment's private files. No two commits share a digest, so none can
/// overwrite another's files.
pub fn private_name(digest: Digest, name: &str) -> String {
    format!("{PRIVATE}/{digest}/{name}")
}

impl Location {
    /// A path, or a URL whose store is registered with the context.
    pub fn new(context: &SessionContext, name: &str) -> Result<Self> {
        let unusable = |why: &dyn std::fmt::Display| Error::Input(format!("`{name}` isn't a usable location: {why}"));
        let place = match name.contains("://").then(|| Url::parse(name)) {
            None => Place::Local(std::path::absolute(name).map_err(|why| unusable(&why))?),
            Some(Err(why)) => return Err(unusable(&why)),
            Some(Ok(url)) if url.scheme() == "file" => {
                Place::Local(url.to_file_path().map_err(|()| unusable(&"it names no path on this machine"))?)
            }
            Some(Ok(url)) => {
                let store = context.runtime_env().object_store_registry.get_store(&url);
                Place::Store(store.map_err(|_| unusable(&"no object store is registered for it"))?, url)
            }
        };
        Ok(Self { name: name.into(), place })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The URL of the folder, which must exist.
    pub fn url(&self) -> Result<Url> {
        match &self.place {
            Place::Store(_, url) => Ok(url.clone()),
            Place::Local(path) => {
                let url = fs::canonicalize(path).ok().filter(|path| path.is_dir()).map(Url::from_directory_path);
                url.and_then(Result::ok).ok_or_else(|| Error::Input(format!("there is no folder `{}`", self.name)))
            }
        }
    }

    pub fn file(&self, name: &str) -> object_store::Result<File> {
        let (store, path): (Arc<dyn ObjectStore>, _) = match &self.place {
            Place::Local(path) if !path.is_dir() => {
                return Err(object_store::Error::NotFound { path: self.name.clone(), source: "no such folder".into() });
            }
            Place::Local(path) => (Arc::new(LocalFileSystem::new_with_prefix(path)?), Path::parse(name)?),
            Place::Store(store, url) => {
                (Arc::clone(store), Path::from_url_path(format!("{}/{name}", url.path().trim_end_matches('/')))?)
            }
        };
        Ok(File { store, path })
    }

    /// A whole file, or `None` if there is no such file.
    pub async fn read(&self, name: &str, max_bytes: usize) -> Result<Option<Bytes>> {
        let unreadable =
            |why: &dyn std::fmt::Display| Error::Input(format!("can't read `{name}` in `{}`: {why}", self.name));
        let found = async {
            let file = self.file(name)?;
            file.store.get(&file.path).await
        };
        match found.await {
            Ok(found) if found.meta.size > max_bytes as u64 => Err(unreadable(&"it is too large")),
            Ok(found) => found.bytes().await.map(Some).map_err(|why| unreadable(&why)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(why) => Err(unreadable(&why)),
        }
    }

    /// Refuses early what [`Self::create`] would refuse after all the work.
    pub async fn check_vacant(&self) -> Result<()> {
        if matches!(&self.place, Place::Local(path) if path.exists() && !path.is_dir()) {
            return Err(self.unwritable("it isn't a folder"));
        }
        let found = async {
            let file = self.file(COMMITMENT)?;
            file.store.head(&file.path).await
        };
        match found.await {
            Ok(_) => Err(self.taken()),
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(why) => Err(self.unwritable(why)),
        }
    }

    /// Writes a new database. It exists from the moment that the commitment does, which is written
    /// last, whole, and only if there is none. A failure takes back what was written.
    pub async fn create(&self, files: Files) -> Result<()> {
        if let Place::Local(root) = self.place.clone() {
            let written = SpawnedTask::spawn_blocking(move || create_folder(&root, &files)).join_unwind().await;
            return written.map_err(|_| Error::Cancelled)?.map_err(|why| match why.kind() {
                io::ErrorKind::AlreadyExists => self.taken(),
                _ => self.unwritable(why),
            });
        }
        let private = files.private.into_iter().map(|(name, bytes)| (private_name(files.digest, &name), bytes));
        let mut begun: Vec<File> = Vec::new();
        let written = async {
            for (name, bytes) in private.collect::<Vec<_>>() {
                let file = self.file(&name)?;
                begun.push(file.clone());
                file.store.put(&file.path, bytes.into()).await?;
            }
            let file = self.file(COMMITMENT)?;
            file.store.put_opts(&file.path, files.commitment.clone().into(), PutMode::Create.into()).await
        };
        let Err(why) = written.await else { return Ok(()) };
        // A store may report a failure after it has stored the commitment, whose secret must then stay.
        match self.read(COMMITMENT, usize::MAX).await {
            Ok(Some(stored)) if stored == files.commitment => return Ok(()),
            Err(_) => {}
            Ok(_) => {
                for file in begun {
                    drop(file.store.delete(&file.path).await);
                }
            }
        }
        Err(if matches!(why, object_store::Error::AlreadyExists { .. }) { self.taken() } else { self.unwritable(why) })
    }

    fn taken(&self) -> Error {
        Error::Input(format!("`{}` already holds a database\n  help: commit to another location", self.name))
    }

    fn unwritable(&self, why: impl std::fmt::Display) -> Error {
        Error::Input(format!("can't write a database to `{}`: {why}", self.name))
    }
}

fn create_folder(root: &std::path::Path, files: &Files) -> io::Result<()> {
    let own = root.join(private_name(files.digest, ""));
    let new_folders: Vec<_> = own.ancestors().skip(1).take_while(|folder| !folder.exists()).collect();
    write_folder(root, &own, files).inspect_err(|_| {
        drop(fs::remove_dir_all(&own));
        new_folders.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    })?;
    sync_folder(root);
    Ok(())
}

fn write_folder(root: &std::path::Path, own: &std::path::Path, files: &Files) -> io::Result<()> {
    let (mut folder, mut private, mut public) = (DirBuilder::new(), OpenOptions::new(), tempfile::Builder::new());
    #[cfg(unix)]
    {
        use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
        folder.mode(0o700);
        private.mode(0o600);
        public.permissions(fs::Permissions::from_mode(0o666));
    }
    fs::create_dir_all(root)?;
    folder.recursive(true).create(own)?;
    for (name, bytes) in &files.private {
        let mut file = private.write(true).create_new(true).open(own.join(name))?;
        file.write_all(bytes)?;
        file.sync_all()?;
    }
    own.ancestors().take(3).for_each(sync_folder);

    let mut commitment = public.tempfile_in(own)?;
    commitment.write_all(&files.commitment)?;
    commitment.as_file().sync_all()?;
    commitment.persist_noclobber(root.join(COMMITMENT))?;
    Ok(())
}

/// Makes a folder's entries durable, on the systems that can.
fn sync_folder(folder: &std::path::Path) {
    drop(fs::File::open(folder).and_then(|folder| folder.sync_all()));
}
