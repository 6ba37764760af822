//! Finds the tables in a folder of Parquet and CSV files.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::datasource::listing::ListingTableUrl;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use percent_encoding::percent_decode_str;
use url::Url;

use super::source::Source;
use super::{csv, ddl};
use crate::database::location::{Location, is_database_file};
use crate::database::validate::quoted;
use crate::error::{Error, Result};

const SCHEMA: &str = "schema.sql";
const MAX_SCHEMA_BYTES: usize = 16 << 20;
/// What Hive and Spark name the partition of NULLs.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// Files that nobody means for tables. Any other that isn't read gets a note.
const NO_DATA: [&str; 2] = ["md", "sql"];
/// How many such files of one folder are named.
const NAMED_FILES: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Parquet,
    Csv,
    Tsv,
}

/// A column and its value, from a folder named `column=value`.
type Partition = (String, Option<String>);

#[derive(Clone)]
pub struct DataFile {
    pub path: Path,
    /// From the folder that the user named.
    pub name: String,
    pub format: Format,
    /// Those below the table's own folder.
    pub partitions: Vec<Partition>,
    pub outer_partitions: Vec<Partition>,
}

/// The files of one table, in the order of their names.
#[derive(Clone)]
pub struct Files {
    pub store: Arc<dyn ObjectStore>,
    pub files: Vec<DataFile>,
}

/// The folder's tables, and its `schema.sql`.
pub async fn tables(
    context: &SessionContext,
    location: &Location,
    notes: &mut Vec<String>,
) -> Result<(Vec<Source>, Option<String>)> {
    let (store, root) = open(context, location.url()?)?;
    let unlisted = |why| Error::Input(format!("can't list `{}`: {why}", location.name()));
    let listing = store.list_with_delimiter(Some(&root)).await.map_err(unlisted)?;
    let paths = file_paths(&listing.objects, &root);

    let mut found: Vec<_> =
        data_files(&paths, &root, &root, notes).into_iter().map(|file| (table_name(&file.path), vec![file])).collect();
    for folder in listing.common_prefixes.into_iter().filter(|folder| !is_hidden(folder, &root)) {
        let files = list(store.as_ref(), &folder, &root, notes).await.map_err(unlisted)?;
        found.extend((!files.is_empty()).then(|| (table_name(&folder), files)));
    }
    if found.is_empty() {
        let unread: String = notes.iter().map(|note| format!("\n  note: {note}")).collect();
        let name = location.name();
        return Err(Error::Input(format!("`{name}` holds no NAME.parquet, NAME.csv or folder of them{unread}")));
    }
    let mut tables = BTreeMap::new();
    for (name, files) in found {
        if files[0].name.split_once('/').is_some_and(|(folder, _)| partition(folder).is_some()) {
            let help = "help: name the folder above it, in which it is one table";
            return Err(Error::Input(format!("`{}` holds the partitions of a table\n  {help}", location.name())));
        }
        if tables.insert(name.clone(), Files { store: Arc::clone(&store), files }).is_some() {
            let name = quoted(&name);
            return Err(Error::Input(format!("can't read table {name}: several files or folders have its name")));
        }
    }

    let schema = paths.iter().filter_map(Path::filename).filter(|name| name.eq_ignore_ascii_case(SCHEMA)).max();
    let schema = location.read(schema.unwrap_or(SCHEMA), MAX_SCHEMA_BYTES).await?;
    let schema = schema.map(|bytes| csv::text(&bytes).map_err(ddl::invalid)).transpose()?;
    Ok((tables.into_iter().map(|(name, files)| Source::Files(name, files)).collect(), schema))
}

/// One file, or all those in a folder. A file that is named outright is CSV unless its extension says otherwise.
pub async fn one_table(context: &SessionContext, name: &str, notes: &mut Vec<String>) -> Result<Files> {
    let (store, path) = open(context, Location::new(context, name)?.entry_url()?)?;
    let unreadable = |why| Error::Input(format!("can't read `{name}`: {why}"));
    let files = match store.head(&path).await {
        Ok(_) => {
            let parent: Path = path.parts().take(path.parts().count().saturating_sub(1)).collect();
            vec![data_file(&path, format(&path).unwrap_or(Format::Csv), &parent, &parent)]
        }
        Err(why) => match (list(store.as_ref(), &path, &path, notes).await, why) {
            (Ok(files), _) if !files.is_empty() => files,
            (Ok(_), object_store::Error::NotFound { .. }) => {
                return Err(Error::Input(format!("`{name}` is no file, and no folder of Parquet or CSV files")));
            }
            (Err(why), _) | (_, why) => return Err(unreadable(why)),
        },
    };
    Ok(Files { store, files })
}

fn open(context: &SessionContext, url: Url) -> Result<(Arc<dyn ObjectStore>, Path)> {
    let url = ListingTableUrl::try_new(url, None)?;
    Ok((context.runtime_env().object_store(&url)?, url.prefix().clone()))
}

async fn list(
    store: &dyn ObjectStore,
    folder: &Path,
    root: &Path,
    notes: &mut Vec<String>,
) -> object_store::Result<Vec<DataFile>> {
    let paths = file_paths(&store.list(Some(folder)).try_collect::<Vec<_>>().await?, folder);
    let is_log = |path: &Path| {
        steps(path, folder).iter().any(|step| ["_delta_log", ".hoodie"].contains(&step.as_str()))
            || path.as_ref().ends_with(".metadata.json")
    };
    if paths.iter().any(is_log) {
        let name = quoted(folder.filename().unwrap_or_default());
        notes
            .push(format!("{name} has a Delta, Iceberg or Hudi log, which isn't read: rows that it removed count too"));
    }
    Ok(data_files(&paths, folder, root, notes))
}

/// In order, and without the empty objects by which S3's console and Hadoop mark their folders.
fn file_paths(listed: &[ObjectMeta], folder: &Path) -> Vec<Path> {
    let is_folder = |path: &Path| {
        path == folder || listed.iter().any(|other| other.location != *path && other.location.prefix_matches(path))
    };
    let is_mark = |file: &ObjectMeta| file.size == 0 && (format(&file.location).is_none() || is_folder(&file.location));
    let mut paths: Vec<_> = listed.iter().filter(|file| !is_mark(file)).map(|file| file.location.clone()).collect();
    paths.sort();
    paths
}

fn data_files(paths: &[Path], folder: &Path, root: &Path, notes: &mut Vec<String>) -> Vec<DataFile> {
    // A database that was written among its sources is no part of them.
    let visible = || paths.iter().filter(|path| !is_hidden(path, root) && !is_database_file(&steps(path, root)));
    let mut unread = visible().filter(|path| format(path).is_none() && !NO_DATA.contains(&extension(path).as_str()));
    let why = "left out, as only .parquet, .csv and .tsv files are read";
    let name = |path: &Path| quoted(&steps(path, root).join("/"));
    notes.extend(unread.by_ref().take(NAMED_FILES).map(|path| format!("{} is {why}", name(path))));
    if let Some(next) = unread.next() {
        notes.push(format!("more files are {why}: {}, from {} on", 1 + unread.count(), name(next)));
    }
    visible().filter_map(|path| Some(data_file(path, format(path)?, folder, root))).collect()
}

fn data_file(path: &Path, format: Format, folder: &Path, root: &Path) -> DataFile {
    let inner = steps(path, folder);
    DataFile {
        path: path.clone(),
        name: steps(path, root).join("/"),
        format,
        partitions: inner[..inner.len().saturating_sub(1)].iter().filter_map(|step| partition(step)).collect(),
        outer_partitions: folder.parts().filter_map(|step| partition(step.as_ref())).collect(),
    }
}

fn partition(folder: &str) -> Option<Partition> {
    let (name, value) = folder.split_once('=').filter(|(name, _)| !name.is_empty())?;
    let decoded = |text: &str| percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), String::from);
    Some((decoded(name), (value != NULL_PARTITION).then(|| decoded(value))))
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_lowercase()
}

fn format(path: &Path) -> Option<Format> {
    match extension(path).as_str() {
        "parquet" | "parq" | "pq" => Some(Format::Parquet),
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        _ => None,
    }
}

/// Spark's folders have an extension too.
fn table_name(path: &Path) -> String {
    let name = path.filename().unwrap_or_default();
    name.rsplit_once('.').filter(|_| format(path).is_some()).map_or(name, |(stem, _)| stem).to_lowercase()
}

/// The names that lead from `root` to `path`.
fn steps(path: &Path, root: &Path) -> Vec<String> {
    path.prefix_match(root).into_iter().flatten().map(|step| step.as_ref().to_owned()).collect()
}

/// Writers keep their marks, locks and unfinished work under names that begin with `.`, `_` or `~$`.
fn is_hidden(path: &Path, root: &Path) -> bool {
    let is_mark = |step: &String| step.starts_with('_') && !step.contains('=');
    steps(path, root).iter().any(|step| step.starts_with('.') || step.starts_with("~$") || is_mark(step))
}
