//! Durable writes to a folder on this machine. Every call blocks.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::PRIVATE;

/// Writers lock this empty file. The system drops the lock of one that dies, so it never goes stale.
const LOCK: &str = "lock";

/// `folder` and those above it, as far as they don't exist yet.
pub fn missing_folders(folder: &Path) -> Vec<PathBuf> {
    folder.ancestors().take_while(|folder| !folder.exists()).map(Path::to_owned).collect()
}

/// False for a folder that merely can't be looked at.
pub fn is_no_folder(path: &Path) -> bool {
    match path.metadata() {
        Ok(found) => !found.is_dir(),
        Err(why) => matches!(why.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory),
    }
}

/// Makes a folder within `root` that only its owner can enter.
pub fn create_private_folder(root: &Path, folder: &Path) -> io::Result<()> {
    let mut private = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut private, 0o700);
    let new = missing_folders(folder);
    fs::create_dir_all(root)?;
    private.recursive(true).create(folder)?;
    new.iter().filter_map(|folder| folder.parent()).try_for_each(sync_folder)
}

/// The file's name is durable only after [`sync_folder`].
pub fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = private_file().create_new(true).open(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// Gives a public file new contents, whole, but only if it now holds `expected`, or is absent where
/// that is `None`. Returns whether it did.
pub fn swap(root: &Path, name: &str, expected: Option<&[u8]>, bytes: &[u8]) -> io::Result<bool> {
    let path = root.join(name);
    let folder = path.parent().unwrap_or(root);
    if !folder.exists() {
        fs::create_dir_all(folder)?;
        sync_folder(root)?;
    }
    // Created like any other file, where a temporary one would be private to its owner.
    let mut draft = tempfile::Builder::new().prefix(".dfzk-").make_in(folder, |path| File::create_new(path))?;
    draft.as_file_mut().write_all(bytes)?;
    draft.as_file().sync_all()?;
    let mut draft = draft.into_temp_path();

    let lock = private_file().create(true).open(root.join(PRIVATE).join(LOCK))?;
    lock.lock()?;
    let present = match fs::read(&path) {
        Err(why) if why.kind() == ErrorKind::NotFound => None,
        read => Some(read?),
    };
    if present.as_deref() != expected {
        return Ok(false);
    }
    fs::rename(&draft, &path)?;
    draft.disable_cleanup(true);
    drop(lock);
    sync_folder(folder).map(|()| true)
}

/// Makes a folder's entries durable, on the systems that can.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(why) if matches!(why.kind(), InvalidInput | PermissionDenied | Unsupported) => Ok(()),
        synced => synced,
    }
}

pub fn file_names(folder: &Path) -> io::Result<Vec<String>> {
    match fs::read_dir(folder) {
        Err(why) if why.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect(),
    }
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}
