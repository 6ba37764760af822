//! Reads CSV and TSV files as people save them.
//!
//! A file is decoded, split into cells and freed of what surrounds its table. Each column then gets
//! one type from all the table's files, each of which may spell numbers and dates in its own way.

mod column;
mod date;
mod decode;
mod file;
mod layout;
mod number;
mod options;
mod spelling;
mod split;

use std::fmt::Display;

use bytes::Bytes;
use file::File;
pub use options::{CsvOptions, DateOrder};
use spelling::Spellings;

use super::folder::DataFile;
use super::sheet::{RawTable, Wanted};
use super::stack::align;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::parallel;

/// Something that the owner should know about a file: why it was refused, or how it was read.
pub struct Remark {
    text: String,
    /// An option, a value for it, and the case in which they help.
    remedies: Vec<(&'static str, String, &'static str)>,
}

impl Remark {
    fn new(text: impl Display) -> Self {
        Self { text: text.to_string(), remedies: Vec::new() }
    }

    fn help(mut self, case: &'static str, option: &'static str, value: impl Display) -> Self {
        self.remedies.push((option, value.to_string(), case));
        self
    }

    fn error(&self, file: &str, wanted: &Wanted) -> Error {
        let mut text = self.with_flags(file);
        if let Some((option, value, _)) = self.remedies.first().filter(|_| !wanted.is_committed) {
            let table = format!("\"{}\"", wanted.table.escape_debug());
            let line = format!("CREATE TABLE {table} () WITH ({option} = '{value}')");
            text += &format!("\n  help: schema.sql can say so for this table alone: {line}");
        }
        wanted.unreadable(text)
    }

    fn note(&self, file: &str, wanted: &Wanted) -> String {
        wanted.note(self.with_flags(file))
    }

    fn with_flags(&self, file: &str) -> String {
        let mut text = format!("{}: {}", quoted(file), self.text);
        for (option, value, case) in &self.remedies {
            let is_word = value.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter));
            let value = match *option {
                "verbatim" => String::new(),
                _ if is_word => format!(" {value}"),
                _ => format!(" '{value}'"),
            };
            text += &format!("\n  help: {case}, use --{}{value}", option.replace('_', "-"));
        }
        text
    }
}

/// A text file in any encoding that a CSV file may have.
pub fn text(bytes: &[u8]) -> Result<String, String> {
    let decoded = decode::decode(bytes, None, &mut Vec::new());
    decoded.map(Into::into).map_err(|why| format!("{}\n  help: save it as UTF-8", why.text))
}

/// One sheet for each file. A column has the same type in all of them.
pub fn read(files: Vec<(DataFile, Bytes)>, wanted: &Wanted, notes: &mut Vec<String>) -> Result<Vec<RawTable>> {
    wanted.csv.check().map_err(|why| wanted.unreadable(why))?;
    let read = |(file, bytes): (DataFile, Bytes)| {
        let mut remarks = Vec::new();
        let read = File::read(&file, &bytes, wanted, &mut remarks).map_err(|why| why.error(&file.name, wanted))?;
        Ok((read, remarks))
    };
    let read: Vec<Result<_>> = parallel::map(files, read);
    let (files, remarks): (Vec<File>, Vec<Vec<Remark>>) = read.into_iter().collect::<Result<_>>()?;
    for (file, remarks) in files.iter().zip(remarks) {
        notes.extend(remarks.iter().map(|remark| remark.note(&file.name, wanted)));
    }

    let own: Vec<Vec<&str>> = files.iter().map(|file| file.names.iter().map(String::as_str).collect()).collect();
    let (names, places) = align(&own);
    // Unlike Parquet files, CSV files that differ in their columns are more often strangers than successors.
    if let Some(index) = places.iter().position(|own| own.contains(&None)) {
        let lacked = quoted(names[places[index].iter().position(Option::is_none).unwrap_or(0)]);
        let why = format!("it has another header than the other files, with no column {lacked}");
        return Err(Remark::new(why).error(&files[index].name, wanted));
    }
    let types = wanted.types(&names);
    let places: Vec<Vec<usize>> = places.into_iter().map(|own| own.into_iter().flatten().collect()).collect();
    let spellings: Vec<_> =
        files.iter().zip(&places).map(|(file, places)| Spellings::survey(file, places, &types, &wanted.csv)).collect();

    let column = |index: usize| {
        let mut notes = Vec::new();
        let parts: Vec<_> = spellings.iter().map(|file| file.column(index)).collect();
        Ok((column::read(names[index], &parts, types[index], wanted, &mut notes)?, notes))
    };
    let columns: Vec<Result<_>> = parallel::map(0..names.len(), column);
    let sheet =
        |file: &File| RawTable { origin: file.name.clone(), lengths: file.piece_lengths(), ..RawTable::default() };
    let mut sheets: Vec<_> = files.iter().map(sheet).collect();
    for column in columns {
        let (parts, own) = column?;
        sheets.iter_mut().zip(parts).for_each(|(sheet, part)| sheet.columns.push(part));
        notes.extend(own);
    }
    Ok(sheets)
}
