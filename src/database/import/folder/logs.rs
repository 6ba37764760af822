//! The folders in which a log says which files count. The others hold rows that were since changed or removed.

use std::collections::{BTreeMap, BTreeSet};

use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::Value;

use super::kinds::{self, file_name, partition, steps};
use crate::database::validate::quoted;

const DELTA_LOG: &str = "_delta_log";
const HUDI_LOG: &str = ".hoodie";
/// Whatever folder has one of these is one table.
pub const FOLDERS: [&str; 2] = [DELTA_LOG, HUDI_LOG];
const EXPORT: &str = "help: export the table as plain Parquet files";
/// The features of Delta that leave the files' columns as they are. A file with a deletion vector is refused.
const PLAIN_FEATURES: [&str; 4] = ["deletionVectors", "timestampNtz", "v2Checkpoint", "vacuumProtocolCheck"];

/// One line of a Delta log.
#[derive(Deserialize)]
struct Action {
    add: Option<DeltaFile>,
    remove: Option<DeltaFile>,
    protocol: Option<Value>,
    #[serde(rename = "metaData")]
    metadata: Option<Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DeltaFile {
    path: String,
    partition_values: Option<BTreeMap<String, Value>>,
    deletion_vector: Option<Value>,
}

/// Those of the folder's files that hold its table as it is now.
pub async fn current_files(
    store: &dyn ObjectStore,
    folder: &Path,
    paths: Vec<Path>,
    notes: &mut Vec<String>,
) -> Result<Vec<Path>, String> {
    let within = |path: &Path, name: &str| steps(path, folder).iter().position(|step| step == name);
    let has_rows = |path: &Path| kinds::format(file_name(path)).is_some();
    if paths.iter().any(|path| within(path, "_temporary").is_some() && has_rows(path)) {
        let help = "help: run the job again, or remove `_temporary` if the table is whole";
        return Err(format!("the job that wrote it didn't finish, and left files in `_temporary`\n  {help}"));
    }
    let is_iceberg =
        |path: &Path| path.parts().any(|step| step.as_ref() == "metadata") && path.as_ref().ends_with(".metadata.json");
    if paths.iter().any(|path| is_iceberg(path) || within(path, HUDI_LOG).is_some()) {
        return Err(format!("only its Iceberg or Hudi log says which rows count, and that isn't read\n  {EXPORT}"));
    }
    match paths.iter().filter_map(|path| within(path, DELTA_LOG)).max() {
        None => return Ok(paths),
        Some(0) => {}
        Some(_) => return Err("it holds a Delta table further down\n  help: make that a table of its own".into()),
    }

    let is_version = |path: &&Path| {
        let name = file_name(path).strip_suffix(".json");
        steps(path, folder).len() == 2 && within(path, DELTA_LOG).is_some() && name.is_some_and(is_number)
    };
    let versions: Vec<_> = paths.iter().filter(is_version).collect();
    let mut current = replay(store, &versions).await.map_err(|why| format!("its Delta log {why}\n  {EXPORT}"))?;
    let files: Vec<_> = paths.iter().filter(|path| current.remove(&steps(path, folder).join("/"))).cloned().collect();
    if let Some(missing) = current.first() {
        return Err(format!("its Delta log lists {}, which is missing", quoted(missing)));
    }
    if files.is_empty() {
        return Err(format!("its Delta log lists no file\n  {EXPORT}"));
    }
    let (name, newest) = (quoted(file_name(folder)), versions.len() - 1);
    notes.push(format!("{name} is read as version {newest} of a Delta table"));
    Ok(files)
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The names of the files that the versions, which are in order, have added and not removed.
async fn replay(store: &dyn ObjectStore, versions: &[&Path]) -> Result<BTreeSet<String>, String> {
    let is_in_turn = |(number, path): (usize, &&Path)| file_name(path) == format!("{number:020}.json");
    if versions.is_empty() || !versions.iter().enumerate().all(is_in_turn) {
        return Err("lacks some versions, and checkpoints aren't read".into());
    }
    let mut current = BTreeMap::new();
    for path in versions {
        let unreadable = |why: &dyn std::fmt::Display| format!("can't be read, in {}: {why}", quoted(file_name(path)));
        let bytes = async { store.get(path).await?.bytes().await }.await.map_err(|why| unreadable(&why))?;
        let actions: Result<Vec<Action>, _> = serde_json::Deserializer::from_slice(&bytes).into_iter().collect();
        let actions = actions.map_err(|why| unreadable(&why))?;
        if !actions.iter().all(Action::is_plain) {
            return Err("maps the columns to other names, or has another feature that isn't read".into());
        }
        // One version may remove a file, and add it again with a deletion vector.
        for file in actions.iter().filter_map(|action| action.remove.as_ref()) {
            current.remove(&file.name());
        }
        current.extend(actions.into_iter().filter_map(|action| action.add).map(|file| (file.name(), file)));
    }
    match current.iter().find(|(_, file)| !file.is_whole()) {
        Some((name, _)) => Err(format!("deletes rows of {}, or holds its partition's values", quoted(name))),
        None => Ok(current.into_keys().collect()),
    }
}

impl Action {
    fn is_plain(&self) -> bool {
        let features = self.protocol.iter().filter_map(|protocol| protocol["readerFeatures"].as_array()).flatten();
        let mapping = self.metadata.as_ref().and_then(|all| all["configuration"]["delta.columnMapping.mode"].as_str());
        mapping.is_none_or(|mode| mode == "none")
            && features.filter_map(Value::as_str).all(|feature| PLAIN_FEATURES.contains(&feature))
    }
}

impl DeltaFile {
    fn name(&self) -> String {
        percent_decode_str(&self.path).decode_utf8_lossy().into_owned()
    }

    /// Whether the file and its path say all about its rows.
    fn is_whole(&self) -> bool {
        let in_path: Vec<_> = self.name().split('/').filter_map(partition).map(|(column, _)| column).collect();
        self.deletion_vector.is_none() && self.partition_values.iter().flatten().all(|(own, _)| in_path.contains(own))
    }
}
