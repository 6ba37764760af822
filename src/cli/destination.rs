//! Where a command writes its output, which is never over a database's files, an input, or a file of another kind.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Component, Path, PathBuf};

use arrow::datatypes::SchemaRef;
use datafusion_zk::{Commitment, Error, Result, Views};
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use tempfile::NamedTempFile;

use super::files::{self, failure};
use super::s3;

/// What is to be written. It may replace an empty file, or one of the same kind.
pub enum Kind<'a> {
    Proof,
    Commitment,
    Views,
    /// A Parquet file with these columns.
    Table(SchemaRef),
    /// One of these texts.
    Text(&'a [&'a str]),
}

/// What a file holds, as far as can be told without reading it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sight {
    /// It is missing or empty.
    Nothing,
    Contents,
    /// These credentials may not read it. Amazon also says so of a missing file, to those who may not list.
    Hidden,
}

/// A path or an `s3://` URL that may be written. Make it before long work, so that none is wasted.
pub struct OutputFile {
    path: PathBuf,
    /// False if a bucket wouldn't show what it has there.
    may_replace: bool,
}

impl OutputFile {
    /// `inputs` are the files that the command reads, and folders whose files it keeps.
    pub fn new(path: &Path, kind: &Kind, inputs: &[Option<&Path>]) -> Result<Self> {
        let refuse = |why: &str| Err(refusal(path, why));
        let is_surely_outside = outside_database(path)?;
        let sight = match s3::url(path) {
            Some(url) => s3::look(url)?,
            None => match path.metadata() {
                Ok(found) if found.is_dir() => return Err(failure("write", path, "it is a folder")),
                // A pipe or a device holds nothing that could be lost.
                Ok(found) if !found.is_file() => return Ok(Self { path: path.into(), may_replace: true }),
                Ok(found) if found.len() > 0 => Sight::Contents,
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(failure("write", path, error)),
                // `resolved` would take the name without its ending.
                _ if ["/", "/."].iter().any(|end| path.as_os_str().as_encoded_bytes().ends_with(end.as_bytes())) => {
                    return Err(failure("write", path, "it names a folder"));
                }
                _ => Sight::Nothing,
            },
        };
        let target = resolved(path);
        if inputs.iter().flatten().any(|input| target.starts_with(resolved(input))) {
            return refuse("it is an input of this command");
        }
        if sight == Sight::Contents && !kind.is_of(path)? {
            return refuse(&format!("that would destroy the file there, which isn't {}", kind.name()));
        }
        if sight == Sight::Contents && matches!(kind, Kind::Commitment) && !is_surely_outside {
            return refuse("it may be a database's own commitment, which credentials that can't list can't tell");
        }
        if s3::url(path).is_none() {
            draft(&target).map_err(|error| failure("write", path, error))?;
        }
        Ok(Self { path: path.into(), may_replace: sight != Sight::Hidden })
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        if let Some(url) = s3::url(&self.path) {
            return s3::write(url, bytes, self.may_replace);
        }
        self.write_with(|file, path| file.write_all(bytes).map_err(|error| failure("write", path, error)))
    }

    /// The file, which must be on this machine, appears or is replaced only once `fill` has succeeded.
    pub fn write_with(&self, fill: impl FnOnce(&mut File, &Path) -> Result<()>) -> Result<()> {
        let path = &self.path;
        let cannot = |error| failure("write", path, error);
        // A pipe or a device must be written to, not replaced.
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return fill(&mut File::create(path).map_err(cannot)?, path);
        }
        let target = resolved(path);
        let mut draft = draft(&target).map_err(cannot)?;
        // A file that its owner has made private stays so.
        if let Ok(earlier) = target.metadata() {
            draft.as_file().set_permissions(earlier.permissions()).map_err(cannot)?;
        }
        fill(draft.as_file_mut(), path)?;
        draft.persist(&target).map_err(|error| cannot(error.error))?;
        Ok(())
    }
}

impl Kind<'_> {
    fn name(&self) -> &'static str {
        match self {
            Self::Proof => "a proof",
            Self::Commitment => "a commitment",
            Self::Views => "a list of views",
            Self::Table(_) | Self::Text(_) => "what this command writes",
        }
    }

    /// A proof or a commitment is known by its mark, so one that is damaged or of another version counts.
    fn is_of(&self, path: &Path) -> Result<bool> {
        Ok(match self {
            Self::Proof => files::read(path, 8)?.starts_with(b"DFZKPROF"),
            Self::Commitment => {
                let bytes = files::read(path, Commitment::MAX_BYTES)?;
                let text = String::from_utf8_lossy(bytes.trim_ascii_start());
                text.starts_with('{') && text.contains("\"datafusion-zk commitment\"")
            }
            Self::Views => {
                files::read_sql(path).and_then(|text| Views::parse(&text)).is_ok_and(|views| views != Views::default())
            }
            Self::Table(schema) => {
                let file = File::open(path).map_err(|error| failure("read", path, error))?;
                ArrowReaderMetadata::load(&file, Default::default()).is_ok_and(|found| found.schema() == schema)
            }
            Self::Text(texts) => files::read_sql(path).is_ok_and(|found| texts.contains(&found.as_str())),
        })
    }
}

/// For a file or a folder that is to be written.
pub fn refuse_inside_database(path: &Path) -> Result<()> {
    outside_database(path).map(drop)
}

/// Refuses a path among a database's files. It is false where a bucket won't tell.
fn outside_database(path: &Path) -> Result<bool> {
    // A link may lead into a database, or one of a database's folders may be a link to somewhere else.
    let is_plain = s3::url(path).is_none() && !path.components().any(|part| part == Component::ParentDir);
    let (target, mut is_sure) = (resolved(path), true);
    let entries = target.ancestors().chain(path.ancestors().filter(|_| is_plain));
    let is_own = |entry: &&Path| ["commitment.json", "history", "private"].iter().any(|name| entry.ends_with(name));
    for entry in entries.filter(is_own) {
        match is_database(folder_of(entry))? {
            Some(true) => return Err(refusal(path, "it is among a database's own files")),
            Some(false) => {}
            None => is_sure = false,
        }
    }
    Ok(is_sure)
}

fn refusal(path: &Path, why: &str) -> Error {
    failure("write", path, format!("{why}\n  help: give another --out"))
}

/// Without links and `..`, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    if let Some(url) = s3::url(path) {
        return s3::canonical(url).map_or_else(|_| path.into(), PathBuf::from);
    }
    fs::canonicalize(path).unwrap_or_else(|_| match path.file_name() {
        Some(name) => resolved(folder_of(path)).join(name),
        None => path.into(),
    })
}

/// A copy of the public files alone isn't the database, so `fetch` may keep one up to date.
fn is_database(folder: &Path) -> Result<Option<bool>> {
    let mark = folder.join("private/published");
    match s3::url(folder).and(s3::url(&mark)) {
        Some(url) => s3::exists(url),
        None => Ok(Some(mark.exists() || (folder.join("private").is_dir() && folder.join("commitment.json").exists()))),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn draft(path: &Path) -> std::io::Result<NamedTempFile> {
    // Created like any other file, where a temporary one would be private to its owner.
    tempfile::Builder::new().prefix(".dfzk-").make_in(folder_of(path), |path| File::create_new(path))
}
