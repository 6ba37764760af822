//! Reads CSV and TSV files as people save them, and types the cells of sheets, records and partitions alike.
//!
//! A file is decoded, split into cells and freed of what surrounds its table. Each column then gets
//! one type from all the table's files, each of which may spell numbers and dates in its own way.

mod binary;
mod body;
mod column;
mod content;
mod date;
mod date_order;
mod decimal_mark;
mod decode;
mod file;
mod header;
mod infer;
mod layout;
mod missing;
mod number;
mod options;
mod respell;
mod spelling;
mod split;
mod unit;
mod value;

use std::fmt::Display;

use arrow::datatypes::DataType;
pub use content::{Cell, Content};
use file::File;
pub use options::{CsvOptions, DateOrder};
use spelling::Spellings;

use super::sheet::{RawColumn, RawTable, Wanted};
use super::sql_types::SqlType;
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
                // The command would take it for a flag.
                _ if value.len() > 1 && value.starts_with('-') => format!("='{value}'"),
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

/// One sheet for each named file. A column has the same type in all of them.
pub fn read_contents(files: Vec<(String, Content)>, wanted: &Wanted, notes: &mut Vec<String>) -> Result<Vec<RawTable>> {
    wanted.csv.check().map_err(|why| wanted.unreadable(why))?;
    let read = |(name, content): (String, Content)| {
        let mut remarks = Vec::new();
        let read = File::read(&name, &content, wanted, &mut remarks).map_err(|why| why.error(&name, wanted))?;
        Ok((read, remarks))
    };
    let read: Vec<Result<_>> = parallel::map(files, read);
    let (files, remarks): (Vec<File>, Vec<Vec<Remark>>) = read.into_iter().collect::<Result<_>>()?;
    for (file, remarks) in files.iter().zip(remarks) {
        notes.extend(remarks.iter().map(|remark| remark.note(&file.name, wanted)));
    }

    let (names, places) = align(&files.iter().map(File::names).collect::<Vec<_>>());
    // Unlike Parquet files, CSV files that differ in their columns are more often strangers than successors.
    if let Some(index) = (0..files.len()).find(|&index| !files[index].is_of_records && places[index].contains(&None)) {
        let lacked = quoted(names[places[index].iter().position(Option::is_none).unwrap_or(0)]);
        let why = format!("it has another header than the other files, with no column {lacked}");
        return Err(Remark::new(why).error(&files[index].name, wanted));
    }
    let spellings: Vec<_> = files.iter().map(|file| Spellings::survey(file, wanted)).collect();

    let (types, excluded) = (wanted.types(&names), wanted.excluded_among(&names));
    let text = SqlType::committed(&DataType::Utf8);
    let column = |index: usize| {
        let mut notes = Vec::new();
        let parts: Vec<_> =
            spellings.iter().zip(&places).filter_map(|(file, at)| Some(file.column(at[index]?))).collect();
        // Text refuses no value, and nobody needs to hear how an excluded column was read.
        if excluded[index] {
            return Ok((column::read(names[index], &parts, Some(&text), wanted, &mut notes)?, Vec::new()));
        }
        Ok((column::read(names[index], &parts, types[index], wanted, &mut notes)?, notes))
    };
    let columns: Vec<Result<_>> = parallel::map(0..names.len(), column);
    let sheet =
        |file: &File| RawTable { origin: file.name.clone(), lengths: file.piece_lengths(), ..RawTable::default() };
    let mut sheets: Vec<_> = files.iter().map(sheet).collect();
    for (index, column) in columns.into_iter().enumerate() {
        let (parts, own) = column?;
        let holders = sheets.iter_mut().zip(&places).filter(|(_, at)| at[index].is_some());
        holders.zip(parts).for_each(|((sheet, _), part)| sheet.columns.push(part));
        notes.extend(own);
    }
    Ok(sheets)
}

/// The values that the paths of some files give to a partition's column, with a row for each file.
pub fn read_partition(
    name: &str,
    values: &[(&str, Option<&str>)],
    is_text: bool,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<RawColumn> {
    let row = |(_, value): &(&str, Option<&str>)| (0, vec![value.map_or(Cell::Empty, |text| Cell::Text(text.into()))]);
    let (origin, rows) = (format!("{name}=…"), values.iter().map(row).collect::<Vec<_>>());
    let mut file =
        File::of_records(&origin, &[name.into()], &rows, &wanted.csv).map_err(|why| why.error(&origin, wanted))?;
    file.paths = values.iter().map(|(path, _)| (*path).into()).collect();
    // Programs name the folders, whatever decimal mark the files in them have.
    file.columns[0].has_numbers = true;
    let text = SqlType::committed(&DataType::Utf8);
    let declared = wanted.types(&[name])[0].or(is_text.then_some(&text));
    let declared = if wanted.excluded_among(&[name])[0] { Some(&text) } else { declared };
    Ok(column::read(name, &[Spellings::survey(&file, wanted).column(0)], declared, wanted, notes)?.swap_remove(0))
}
