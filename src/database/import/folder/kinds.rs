//! What the names of files and folders say about them.

use object_store::path::Path;
use percent_encoding::percent_decode_str;

/// What Hive and Spark name the partition of NULLs.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
const COMPRESSED: [&str; 4] = ["gz", "gzip", "zst", "zstd"];
/// The extensions of files that hold no rows, and the whole names of some more.
const NO_ROWS: [&str; 24] = [
    "crc",
    "doc",
    "docx",
    "gif",
    "html",
    "ini",
    "ipynb",
    "jpeg",
    "jpg",
    "md5",
    "pdf",
    "png",
    "py",
    "r",
    "rst",
    "sh",
    "sha256",
    "svg",
    "toml",
    "yaml",
    "yml",
    "thumbs.db",
    "manifest",
    "makefile",
];
const ABOUT_THE_DATA: [&str; 5] = ["changelog", "licence", "license", "notice", "readme"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Parquet,
    Csv,
    Tsv,
    JsonLines,
    /// Spark and DuckDB call JSON Lines so, but such a file may as well hold settings.
    Json,
    Workbook,
}

/// A column and its value, from a folder named `column=value`.
pub type Partition = (String, Option<String>);

pub fn partition(folder: &str) -> Option<Partition> {
    let (name, value) = folder.split_once('=').filter(|(name, _)| !name.is_empty())?;
    let decoded = |text: &str| percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), String::from);
    Some((decoded(name), (value != NULL_PARTITION).then(|| decoded(value))))
}

/// The name's stem and its extension, in lower case and without a last `.gz` or the like.
pub fn split(name: &str) -> (String, String) {
    let name = name.to_lowercase();
    let name = name.rsplit_once('.').filter(|(_, last)| COMPRESSED.contains(last)).map_or(&*name, |(rest, _)| rest);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    (stem.into(), extension.into())
}

pub fn file_name(path: &Path) -> &str {
    path.filename().unwrap_or_default()
}

pub fn is_compressed(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, last)| COMPRESSED.contains(&last.to_lowercase().as_str()))
}

pub fn format(name: &str) -> Option<Format> {
    match split(name).1.as_str() {
        "parquet" | "parq" | "pq" => Some(Format::Parquet),
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "jsonl" | "ndjson" => Some(Format::JsonLines),
        "json" => Some(Format::Json),
        "xlsx" | "xlsm" => Some(Format::Workbook),
        _ => None,
    }
}

/// Spark's folders have an extension too, but the last part of `cd.member` is none.
pub fn table_name(name: &str) -> String {
    if format(name).is_some() { split(name).0 } else { name.to_lowercase() }
}

/// Whether nobody could mean the file for a table, so that it needs no note.
pub fn is_prose_or_sql(name: &str) -> bool {
    ["md", "sql"].contains(&split(name).1.as_str())
}

/// Whether a file of no known format may be one of a table's.
pub fn may_hold_rows(name: &str) -> bool {
    let (stem, extension) = split(name);
    !NO_ROWS.contains(&extension.as_str())
        && !NO_ROWS.contains(&name.to_lowercase().as_str())
        && !ABOUT_THE_DATA.contains(&stem.as_str())
}

/// The number in a name such as `part-00003-….parquet`, `part-r-00003.csv` or `part.3.parquet`, as it is written.
pub fn part_number(name: &str) -> Option<&str> {
    let rest = name.strip_prefix("part")?.strip_prefix(['-', '.'])?;
    let rest = rest.strip_prefix("r-").or(rest.strip_prefix("m-")).unwrap_or(rest);
    rest.split(['-', '.']).next().filter(|digits| !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()))
}

/// Writers keep their marks, locks and unfinished work under names that begin with `.`, `_` or `~$`.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || name.starts_with("~$") || name.starts_with('_') && !name.contains('=')
}

/// The names that lead from `root` to `path`.
pub fn steps(path: &Path, root: &Path) -> Vec<String> {
    path.prefix_match(root).into_iter().flatten().map(|step| step.as_ref().to_owned()).collect()
}
