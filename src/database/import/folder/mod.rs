//! Finds the tables in a file or a folder.

mod kinds;
mod listing;
mod logs;

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
pub use kinds::{Format, is_compressed};
use kinds::{Partition, file_name, is_hidden, partition, table_name};
use listing::{FORMATS, Root, file_paths};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use super::source::Source;
use super::{compressed, csv, ddl, json, workbook};
use crate::database::location::Location;
use crate::database::names::plain;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};

const SCHEMA: &str = "schema.sql";
const MAX_SCHEMA_BYTES: usize = 16 << 20;
/// Spark and Hadoop number their parts with this many digits.
const PART_DIGITS: usize = 5;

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
    /// The sheet of a workbook that has a table in each.
    pub sheet: Option<String>,
}

/// A file or a sub-folder, and the table that it is.
struct Entry {
    table: String,
    origin: String,
    files: Vec<DataFile>,
    sheet: Option<String>,
}

/// The tables of a file or a folder, and the folder's `schema.sql`.
pub async fn tables(
    context: &SessionContext,
    location: &Location,
    notes: &mut Vec<String>,
) -> Result<(Vec<Source>, Option<String>)> {
    let root = Root::new(context, location)?;
    let name = file_name(&root.path);
    let has_bytes = async || root.store.head(&root.path).await.is_ok_and(|found| found.size > 0);
    let (entries, schema) = if root.is_local_file() || kinds::format(name).is_some() && has_bytes().await {
        if kinds::is_prose_or_sql(name) {
            let help = "help: name the tables' file or folder, and give declarations with --schema";
            return Err(Error::Input(format!("`{}` is no table: {FORMATS} are read\n  {help}", location.name())));
        }
        (file_entries(&root, root.as_file(), notes).await?, None)
    } else {
        let listing = root.store.list_with_delimiter(Some(&root.path)).await.map_err(|why| root.unlisted(why))?;
        let paths = file_paths(&listing.objects, &root.path);
        let entries = folder_entries(&root, &paths, &listing.common_prefixes, notes).await?;
        let schema = paths.iter().map(file_name).filter(|name| name.eq_ignore_ascii_case(SCHEMA)).max();
        (entries, location.read(schema.unwrap_or(SCHEMA), MAX_SCHEMA_BYTES).await?)
    };
    if entries.is_empty() {
        let unread: String = notes.iter().map(|note| format!("\n  note: {note}")).collect();
        let name = location.name();
        return Err(Error::Input(format!("`{name}` holds no NAME.parquet, NAME.csv or other table{unread}")));
    }
    let source = |(table, Entry { files, sheet, .. })| {
        Source::files(table, Files { store: Arc::clone(&root.store), files, sheet })
    };
    let schema = schema.map(|bytes| csv::text(&bytes).map_err(ddl::invalid)).transpose()?;
    Ok((by_name(entries)?.into_iter().map(source).collect(), schema))
}

/// One file, or all those in a folder.
pub async fn one_table(context: &SessionContext, name: &str, notes: &mut Vec<String>) -> Result<Files> {
    let root = Root::new(context, &Location::new(context, name)?)?;
    let files = match root.store.head(&root.path).await {
        Ok(_) => vec![root.as_file()],
        Err(why) => match (root.table_files(&root.path, notes).await?, why) {
            (files, _) if !files.is_empty() => files,
            (_, object_store::Error::NotFound { .. }) => {
                return Err(Error::Input(format!("`{name}` is no file, and no folder of {FORMATS}")));
            }
            (_, why) => return Err(Error::Input(format!("can't read `{name}`: {why}"))),
        },
    };
    Ok(Files { store: root.store, files, sheet: None })
}

/// A table for each file and sub-folder, or one for them all if they are parts and partitions.
async fn folder_entries(root: &Root, paths: &[Path], folders: &[Path], notes: &mut Vec<String>) -> Result<Vec<Entry>> {
    let (files, unread) = root.sort(paths, &root.path);
    // `part-1.csv` and `part-2.csv` may be a person's names for two tables, but programs count from zero.
    let numbers = || files.iter().filter_map(|file| kinds::part_number(&file.name));
    let has_parts = numbers().any(|number| number == "0" || number.len() >= PART_DIGITS)
        && (numbers().count() > 1 || files.len() == 1);
    if folders.iter().any(|folder| logs::FOLDERS.contains(&file_name(folder))) {
        return whole_folder(root, notes).await;
    }
    let (partitions, others): (Vec<_>, Vec<_>) = folders
        .iter()
        .filter(|folder| !is_hidden(file_name(folder)))
        .partition(|folder| partition(file_name(folder)).is_some());

    let (mut entries, mut pieces, mut own_notes) = (Vec::new(), Vec::new(), Vec::new());
    root.note_unread(&unread, &mut own_notes);
    for file in files {
        if has_parts && kinds::part_number(&file.name).is_some() {
            pieces.push(file.name);
        } else if root.holds_rows(&file).await? {
            entries.extend(file_entries(root, file, &mut own_notes).await?);
        } else {
            own_notes.push(json::no_records_note(&file));
        }
    }
    for folder in others.into_iter().chain(partitions) {
        let (name, files) = (file_name(folder), root.table_files(folder, &mut own_notes).await?);
        match partition(name) {
            _ if files.is_empty() => {}
            Some(_) => pieces.push(name.into()),
            None => entries.push(Entry { table: table_name(name), origin: name.into(), files, sheet: None }),
        }
    }
    match (pieces.first(), entries.first()) {
        (Some(piece), Some(entry)) => Err(Error::Input(format!(
            "{} is a part of one table, but {} looks like another table\n  \
             help: give each table a sub-folder, or if all is one table, name the folder above it",
            quoted(piece),
            quoted(&entry.origin)
        ))),
        (Some(_), _) => whole_folder(root, notes).await,
        (None, _) => {
            notes.extend(own_notes);
            Ok(without_exported_workbooks(entries, notes))
        }
    }
}

/// `t.csv` beside `t.xlsx` is that workbook, saved again.
fn without_exported_workbooks(mut entries: Vec<Entry>, notes: &mut Vec<String>) -> Vec<Entry> {
    let others = entries.iter().filter(|entry| entry.sheet.is_none());
    let others: BTreeMap<_, _> = others.map(|entry| (entry.table.clone(), quoted(&entry.origin))).collect();
    entries.retain(|entry| {
        let is_whole_workbook = entry.sheet.is_some() && entry.table == table_name(&entry.origin);
        let Some(other) = others.get(&entry.table).filter(|_| is_whole_workbook) else { return true };
        let (workbook, help) =
            (quoted(&entry.origin), "help: if both are parts of one table, put them in a sub-folder");
        notes.push(format!("{workbook}: its sheet is left out, as {other} has its name\n  {help}"));
        false
    });
    entries
}

/// The folder as one table, which has its name or, if it is a partition, that of a folder above it.
async fn whole_folder(root: &Root, notes: &mut Vec<String>) -> Result<Vec<Entry>> {
    let name = root.path.parts().rfind(|step| partition(step.as_ref()).is_none());
    let name = name.ok_or_else(|| Error::Input("the table's parts have no folder, whose name it would take".into()))?;
    let (table, files) = (table_name(name.as_ref()), root.table_files(&root.path, notes).await?);
    Ok(Vec::from_iter((!files.is_empty()).then(|| Entry { table, origin: name.as_ref().into(), files, sheet: None })))
}

/// One table, or for a workbook one for each sheet.
async fn file_entries(root: &Root, file: DataFile, notes: &mut Vec<String>) -> Result<Vec<Entry>> {
    let (name, stem) = (quoted(&file.name), kinds::split(&file.name).0);
    let entry = |table, sheet| Entry { table, origin: file.name.clone(), files: vec![file.clone()], sheet };
    if file.format != Format::Workbook {
        return Ok(vec![entry(stem, None)]);
    }
    let bytes = compressed::fetch(root.store.as_ref(), &file).await;
    let bytes = bytes.map_err(|why| Error::Input(format!("can't read {why}")))?;
    let sheets = match Monitor::default().run(move |_| Ok(workbook::sheets(&bytes))).await? {
        Ok(sheets) => sheets,
        Err(why) => {
            notes.push(format!("{name} is left out, as {why}"));
            return Ok(Vec::new());
        }
    };
    notes.extend(sheets.hidden.iter().map(|sheet| format!("{name}: the hidden sheet {} is left out", quoted(sheet))));
    let is_alone = sheets.filled.len() == 1;
    let table = |sheet: &str| if is_alone { stem.clone() } else { workbook::table_name(sheet) };
    Ok(sheets.filled.into_iter().map(|sheet| entry(table(&sheet), Some(sheet))).collect())
}

/// A sheet whose name something else has too takes its workbook's name before its own.
fn by_name(entries: Vec<Entry>) -> Result<BTreeMap<String, Entry>> {
    let (names, mut tables) = (Vec::from_iter(entries.iter().map(|entry| entry.table.clone())), BTreeMap::new());
    for entry in entries {
        let (stem, is_shared) =
            (table_name(&entry.origin), names.iter().filter(|own| **own == entry.table).count() > 1);
        let table = match entry.sheet {
            Some(_) if is_shared && stem != entry.table => format!("{}_{}", plain(&stem), entry.table),
            _ => entry.table.clone(),
        };
        let second = quoted(&entry.origin);
        if let Some(first) = tables.insert(table.clone(), entry) {
            return Err(Error::Input(format!(
                "can't read table {}: several files or folders have its name, {} and {second}\n  \
                 help: if they are its parts, put them in one sub-folder; if not, rename one or move it away",
                quoted(&table),
                quoted(&first.origin)
            )));
        }
    }
    Ok(tables)
}
