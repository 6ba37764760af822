//! Reads the sheets of an xlsx workbook as grids of cells.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use chrono::{NaiveTime, TimeDelta};

use super::csv::{Cell, Content};
use crate::database::limits::MAX_COLUMNS;
use crate::database::names::{plain, spaceless};
use crate::database::validate::quoted;

/// The most that a sheet can have.
const MAX_ROWS: usize = 1 << 20;
/// 28 February 1900, in the days of a workbook that counts from 1904.
const END_OF_FEBRUARY_1900: f64 = -1402.0;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The names of the sheets that have any value.
#[derive(Default)]
pub struct Sheets {
    pub filled: Vec<String>,
    pub hidden: Vec<String>,
}

pub fn sheets(bytes: &[u8]) -> Result<Sheets, String> {
    let sheets = open(bytes, list)?;
    if sheets.filled.is_empty() { Err("it has no visible sheet with values".into()) } else { Ok(sheets) }
}

/// The table that a sheet is, in a workbook of several.
pub fn table_name(sheet: &str) -> String {
    Some(plain(sheet)).filter(|name| !name.is_empty()).unwrap_or_else(|| spaceless(sheet))
}

/// The sheet that holds a table's rows, where the listing chose none: the only one, or that of its name.
pub fn choose(bytes: &[u8], table: &str, remarks: &mut Vec<String>) -> Result<String, String> {
    let Sheets { mut filled, hidden } = sheets(bytes)?;
    let (table, names) = (plain(table), Vec::from_iter(filled.iter().map(|sheet| table_name(sheet))));
    let only = |matches: &dyn Fn(&String) -> bool| {
        let mut places = (0..names.len()).filter(|&place| matches(&names[place]));
        places.next().filter(|_| places.next().is_none())
    };
    let place = only(&|_| true).or_else(|| only(&|name| *name == table));
    let Some(place) = place.or_else(|| only(&|name| table.ends_with(&format!("_{name}")))) else {
        let all = Vec::from_iter(filled.iter().map(|sheet| quoted(sheet))).join(", ");
        return Err(format!("it has several sheets: {all}\n  help: name the one to read {}", quoted(&table)));
    };
    let chosen = filled.remove(place);
    remarks.extend(filled.iter().chain(&hidden).map(|sheet| format!("the sheet {} is left out", quoted(sheet))));
    Ok(chosen)
}

pub fn read(bytes: &[u8], sheet: &str, remarks: &mut Vec<String>) -> Result<Content, String> {
    open(bytes, |book| {
        let (mut rows, mut errors, mut uncomputed) = (Vec::<Vec<Cell>>::new(), Vec::new(), Vec::new());
        let (is_1904, mut reader) = (book.has_1904_epoch(), book.worksheet_cells_reader(sheet)?);
        while let Some(found) = reader.next_cell_with_formula_metadata()? {
            match found.value {
                DataRef::Error(_) => errors.push(found.pos),
                DataRef::Empty if found.formula.is_some() => uncomputed.push(found.pos),
                _ => {}
            }
            let Some(cell) = cell(found.value, is_1904) else { continue };
            let (row, column) = (found.pos.0 as usize, found.pos.1 as usize);
            if row >= MAX_ROWS || column >= MAX_COLUMNS {
                let place = address(found.pos);
                return Ok(Err(format!("cell {place} lies beyond {MAX_COLUMNS} columns or {MAX_ROWS} rows")));
            }
            rows.resize(rows.len().max(row + 1), Vec::new());
            let cells = &mut rows[row];
            cells.resize(cells.len().max(column + 1), Cell::Empty);
            cells[column] = cell;
        }
        drop(reader);
        let merged = book.merge_cells_by_sheet_name(sheet)?;
        let merged = merged.iter().filter(|range| range.end.0 > range.start.0).map(|range| range.start).collect();
        let cases: [(Vec<_>, _, _); 3] = [
            (errors, "errors such as #DIV/0! are read as NULL", ""),
            (
                uncomputed,
                "formulas that were never computed are read as NULL",
                "open the file in a spreadsheet, and save it",
            ),
            (
                merged,
                "cells that are merged across rows have their value in the first row only",
                "unmerge and fill them",
            ),
        ];
        for (places, what, help) in cases.into_iter().filter(|(places, ..)| !places.is_empty()) {
            let help = if help.is_empty() { String::new() } else { format!("\n  help: {help}") };
            remarks.push(format!("{what}: {}, from {} on{help}", places.len(), address(places[0])));
        }
        Ok(Ok(Content::Grid(rows)))
    })?
}

fn open<T>(bytes: &[u8], work: impl FnOnce(&mut Book) -> Result<T, XlsxError>) -> Result<T, String> {
    // The reader may panic on a damaged file.
    match catch_unwind(AssertUnwindSafe(|| work(&mut Xlsx::new(Cursor::new(bytes))?))) {
        Ok(Ok(done)) => Ok(done),
        Ok(Err(XlsxError::Password)) => Err("it has a password\n  help: save a copy without one".into()),
        Ok(Err(why)) => Err(format!("it is no xlsx workbook, or is cut short or damaged: {why}")),
        Err(_) => Err("it is damaged".into()),
    }
}

fn list(book: &mut Book) -> Result<Sheets, XlsxError> {
    let (all, mut sheets) = (book.sheets_metadata().to_vec(), Sheets::default());
    for sheet in all.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        let mut reader = book.worksheet_cells_reader(&sheet.name)?;
        while let Some(found) = reader.next_cell()? {
            if cell(found.get_value().clone(), false).is_some() {
                let is_visible = sheet.visible == SheetVisible::Visible;
                if is_visible { &mut sheets.filled } else { &mut sheets.hidden }.push(sheet.name.clone());
                break;
            }
        }
    }
    Ok(sheets)
}

fn cell(value: DataRef, is_1904: bool) -> Option<Cell> {
    let text = match value {
        DataRef::Empty | DataRef::Error(_) => return None,
        DataRef::Int(number) => return Some(Cell::Number(number.to_string())),
        DataRef::Float(number) => return Some(number_cell(number)),
        DataRef::DateTime(serial) => match moment(serial, is_1904) {
            Some(text) => text,
            None => return Some(number_cell(serial.as_f64())),
        },
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => text.into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
    };
    (!text.is_empty()).then_some(Cell::Text(text))
}

/// The shortest digits that read back as the number, with an exponent only if it is very large or small.
fn number_cell(number: f64) -> Cell {
    let digits = format!("{number:?}");
    Cell::Number(digits.strip_suffix(".0").unwrap_or(&digits).into())
}

/// A count of days as a date, a time of day, both, or a length of time, to the millisecond.
fn moment(serial: ExcelDateTime, is_1904: bool) -> Option<String> {
    // No calendar reaches further.
    let days = Some(serial.as_f64()).filter(|days| days.abs() < 3e6)?;
    if serial.is_duration() {
        let (length, sign) = (serial.as_duration()?.abs(), if days < 0.0 { "-" } else { "" });
        return Some(format!("{sign}{:02}:{}", length.num_hours(), (NaiveTime::MIN + length).format("%M:%S%.f")));
    }
    // The reader allows for Excel's 29 February 1900 even in the days before the count begins.
    let moment =
        serial.as_datetime()? - TimeDelta::days((days < if is_1904 { END_OF_FEBRUARY_1900 } else { 0.0 }).into());
    Some(match moment.time() {
        time if (0.0..1.0).contains(&days) => time.to_string(),
        NaiveTime::MIN => moment.date().to_string(),
        _ => moment.to_string(),
    })
}

/// Such as `B7`.
fn address((row, column): (u32, u32)) -> String {
    let letters = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
    let letters: Vec<char> = letters.map(|column| char::from(b'A' + (column % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.iter().rev()), u64::from(row) + 1)
}
