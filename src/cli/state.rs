//! What `dfzk query` remembers between runs, in files named after digests.
//!
//! `DIGEST.checked` says that this commitment's certificate holds. `DIGEST.next` holds the digest of the
//! version that was checked to follow it. `DIGEST.json` is the commitment at the end of such a chain.
//! So any version that was passed leads to the newest, whichever server is asked.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use datafusion_zk::{Commitment, Digest, Error, Result};
use tempfile::NamedTempFile;

use super::files::{self, failure};

/// The version of this layout.
const FORMAT: &str = "v1";

pub struct State(Option<PathBuf>);

impl State {
    pub fn new(folder: Option<PathBuf>) -> Self {
        let default = || Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join("datafusion-zk"));
        Self(folder.or_else(default).map(|folder| folder.join(FORMAT)))
    }

    pub fn is_checked(&self, digest: Digest) -> bool {
        self.path(digest, "checked").is_ok_and(|path| path.is_file())
    }

    pub fn is_superseded(&self, digest: Digest) -> Result<bool> {
        Ok(self.0.as_deref().is_some_and(Path::is_dir) && self.next(digest)?.is_some())
    }

    pub fn record_checked(&self, digest: Digest) -> Result<()> {
        let _lock = self.lock()?;
        write(&self.path(digest, "checked")?, b"")
    }

    /// The last version that is known to descend from `start`, and the digest that it must have.
    pub fn newest_after(&self, start: Digest) -> Result<Option<(Commitment, Digest)>> {
        let _lock = self.lock()?;
        let (mut newest, mut passed) = (start, BTreeSet::new());
        while let Some(next) = self.next(newest)? {
            if !passed.insert(newest) {
                return Err(damaged(&self.path(newest, "next")?));
            }
            newest = next;
        }
        if newest == start {
            return Ok(None);
        }
        let path = self.path(newest, "json")?;
        let commitment = files::read_commitment(&path).ok().filter(|commitment| commitment.digest() == newest);
        Ok(Some((commitment.ok_or_else(|| damaged(&path))?, newest)))
    }

    /// `next` must have been checked against the version before it.
    pub fn record_step(&self, next: &Commitment) -> Result<()> {
        let previous = next.previous().ok_or_else(|| Error::Internal("a first version was followed to".into()))?;
        let _lock = self.lock()?;
        // Another run may have taken this step meanwhile.
        match self.next(previous)? {
            Some(known) if known == next.digest() => return Ok(()),
            Some(known) => {
                let (version, digest) = (next.version(), next.digest());
                return Err(Error::Rejected(format!("version {version} is {digest} here, but was {known}: a fork")));
            }
            None => {}
        }
        // In this order, a crash leaves a whole chain.
        write(&self.path(next.digest(), "json")?, &next.to_json())?;
        write(&self.path(previous, "next")?, format!("{}\n", next.digest()).as_bytes())?;
        drop(fs::remove_file(self.path(previous, "json")?));
        Ok(())
    }

    fn next(&self, digest: Digest) -> Result<Option<Digest>> {
        let path = self.path(digest, "next")?;
        match fs::read_to_string(&path) {
            Ok(text) => text.trim().parse().map(Some).map_err(|_| damaged(&path)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(failure("read", &path, error)),
        }
    }

    pub fn folder(&self) -> Result<&Path> {
        self.0
            .as_deref()
            .ok_or_else(|| Error::Input("there is no folder to keep state in\n  help: give --state".into()))
    }

    fn path(&self, digest: Digest, extension: &str) -> Result<PathBuf> {
        Ok(self.folder()?.join(format!("{digest}.{extension}")))
    }

    fn lock(&self) -> Result<File> {
        let folder = self.folder()?;
        let lock = || {
            let mut builder = fs::DirBuilder::new();
            // Whoever can write here decides what is trusted.
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(folder)?;
            let file = File::options().append(true).create(true).open(folder.join("lock"))?;
            file.lock().map(|()| file)
        };
        lock().map_err(|error| failure("keep state in", folder, error))
    }
}

fn damaged(path: &Path) -> Error {
    let help = "restore it, or give --commitment the newest version that you trust and --state another folder";
    Error::Input(format!("{} is damaged or missing, so a rollback could go unnoticed\n  help: {help}", path.display()))
}

/// The file appears whole, and is on the disk when this returns.
fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    let write = || -> io::Result<()> {
        let mut draft = NamedTempFile::new_in(folder)?;
        draft.write_all(bytes)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    };
    write().map_err(|error| failure("write", path, error))
}
