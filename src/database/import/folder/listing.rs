//! Finds all the files of one table, or refuses it.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::datasource::listing::ListingTableUrl;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::kinds::{self, Format, file_name, format, is_hidden, partition, steps};
use super::{DataFile, logs};
use crate::database::import::{compressed, json};
use crate::database::location::{Location, is_database_file};
use crate::database::validate::quoted;
use crate::error::{Error, Result};

pub const FORMATS: &str = "Parquet, CSV, TSV, JSON Lines and xlsx files";
/// How many of a folder's unread files are named.
const NAMED_FILES: usize = 5;

/// The file or folder that the user named.
pub struct Root {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    name: String,
    local: Option<PathBuf>,
}

impl Root {
    pub fn new(context: &SessionContext, location: &Location) -> Result<Self> {
        let url = location.entry_url()?;
        let local = url.to_file_path().ok().filter(|_| url.scheme() == "file");
        let url = ListingTableUrl::try_new(url, None)?;
        let store = context.runtime_env().object_store(&url)?;
        Ok(Self { store, path: url.prefix().clone(), name: location.name().into(), local })
    }

    pub fn is_local_file(&self) -> bool {
        self.local.as_ref().is_some_and(|path| path.is_file())
    }

    pub fn unlisted(&self, why: object_store::Error) -> Error {
        Error::Input(format!("can't list `{}`: {why}", self.name))
    }

    /// The root itself, which is CSV unless its extension says otherwise.
    pub fn as_file(&self) -> DataFile {
        let (name, folders) = (file_name(&self.path), self.path.parts().count().saturating_sub(1));
        DataFile {
            path: self.path.clone(),
            name: name.into(),
            format: format(name).unwrap_or(Format::Csv),
            partitions: Vec::new(),
            outer_partitions: self.path.parts().take(folders).filter_map(|step| partition(step.as_ref())).collect(),
        }
    }

    /// The files of the table that `folder` is, or none if it is no table.
    pub async fn table_files(&self, folder: &Path, notes: &mut Vec<String>) -> Result<Vec<DataFile>> {
        let listed = self.store.list(Some(folder)).try_collect::<Vec<_>>().await.map_err(|why| self.unlisted(why))?;
        let refused = |why: String| Error::Input(format!("can't read the folder {}: {why}", quoted(file_name(folder))));
        let paths = logs::current_files(self.store.as_ref(), folder, file_paths(&listed, folder), notes).await;
        let paths = paths.map_err(refused)?;
        let (mut files, mut unread) = self.sort(&paths, folder);
        if let Some(stranger) = unread.iter().find(|path| !files.is_empty() && kinds::may_hold_rows(file_name(path))) {
            return Err(refused(format!(
                "{} may hold some of the table's rows, but only {FORMATS} are read\n  \
                 help: give it the extension of its format, convert it, or move it away",
                quoted(&self.name_of(stranger))
            )));
        }
        if let Some(link) = self.local.as_ref().and_then(|root| {
            broken_link(steps(folder, &self.path).iter().fold(root.clone(), |path, step| path.join(step)))
        }) {
            let link = quoted(&link.to_string_lossy());
            return Err(refused(format!("{link} is a link to nothing\n  help: restore its file, or remove the link")));
        }

        // Beside records, any other JSON file is a damaged part, which its reader will refuse.
        let mut has_records = false;
        for file in files.iter().filter(|file| matches!(file.format, Format::Json | Format::JsonLines)) {
            has_records = has_records || self.holds_rows(file).await?;
        }
        if !has_records {
            let documents: Vec<_> = files.extract_if(.., |file| file.format == Format::Json).collect();
            notes.extend(documents.iter().take(NAMED_FILES).map(json::no_records_note));
        }
        unread.extend(paths.iter().filter(|path| !files.is_empty() && is_set_aside(path, folder)));
        self.note_unread(&unread, notes);
        Ok(files)
    }

    /// Tells the files of a known format from the others that the owner should hear of.
    pub fn sort<'a>(&self, paths: &'a [Path], folder: &Path) -> (Vec<DataFile>, Vec<&'a Path>) {
        let (mut files, mut unread) = (Vec::new(), Vec::new());
        for path in paths {
            let inner = steps(path, folder);
            // A database that was written among its sources is no part of them.
            if inner.iter().any(|step| is_hidden(step)) || is_database_file(&steps(path, &self.path)) {
                continue;
            }
            match format(file_name(path)) {
                Some(format) => files.push(DataFile {
                    path: path.clone(),
                    name: self.name_of(path),
                    format,
                    partitions: inner[..inner.len() - 1].iter().filter_map(|step| partition(step)).collect(),
                    outer_partitions: folder.parts().filter_map(|step| partition(step.as_ref())).collect(),
                }),
                None if kinds::is_prose_or_sql(file_name(path)) => {}
                None => unread.push(path),
            }
        }
        (files, unread)
    }

    /// Only a file named `.json` has to be looked at.
    pub async fn holds_rows(&self, file: &DataFile) -> Result<bool> {
        if file.format != Format::Json {
            return Ok(true);
        }
        let bytes = compressed::fetch(self.store.as_ref(), file).await;
        Ok(json::holds_records(&bytes.map_err(|why| Error::Input(format!("can't read {why}")))?))
    }

    pub fn note_unread(&self, unread: &[&Path], notes: &mut Vec<String>) {
        let note = |path: &&Path| match (quoted(&self.name_of(path)), is_hidden(file_name(path))) {
            (name, true) => format!("{name} is left out, as its name begins with `_`"),
            (name, false) => format!("{name} is left out, as only {FORMATS} are read"),
        };
        notes.extend(unread.iter().take(NAMED_FILES).map(note));
        if let Some(next) = unread.get(NAMED_FILES) {
            let (count, next) = (unread.len() - NAMED_FILES, quoted(&self.name_of(next)));
            notes.push(format!("more files are left out: {count}, from {next} on"));
        }
    }

    fn name_of(&self, path: &Path) -> String {
        steps(path, &self.path).join("/")
    }
}

/// In order, and without the empty objects by which S3's console and Hadoop mark their folders.
pub fn file_paths(listed: &[ObjectMeta], folder: &Path) -> Vec<Path> {
    let is_folder = |path: &Path| {
        path == folder || listed.iter().any(|other| other.location != *path && other.location.prefix_matches(path))
    };
    let is_mark = |file: &ObjectMeta| {
        file.size == 0 && (format(file_name(&file.location)).is_none() || is_folder(&file.location))
    };
    let files = listed.iter().filter(|file| file.location != *folder && !is_mark(file));
    let mut paths: Vec<_> = files.map(|file| file.location.clone()).collect();
    paths.sort();
    paths
}

/// Whether only the `_` that begins its own name keeps a file out of its table.
fn is_set_aside(path: &Path, folder: &Path) -> bool {
    let name = file_name(path);
    name.starts_with('_')
        && format(name).is_some_and(|format| format != Format::Json)
        && steps(path, folder).iter().filter(|step| is_hidden(step)).eq([name])
}

/// A local store lists no such link, though it stands for a file of the table.
fn broken_link(folder: PathBuf) -> Option<PathBuf> {
    fs::read_dir(folder).ok()?.flatten().find_map(|entry| {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        match entry.file_type().ok().filter(|_| !is_hidden(&name))? {
            kind if kind.is_dir() => broken_link(path),
            _ => ((format(&name).is_some() || partition(&name).is_some()) && !path.exists()).then_some(path),
        }
    })
}
