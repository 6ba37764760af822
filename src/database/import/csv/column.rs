//! Gives a column of cells its type, and says what that changed.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, TimeUnit};

use super::file::PIECE_ROWS;
use super::infer::PRECISIONS;
use super::respell::{self, Spelling};
use super::spelling::{Part, is_date};
use super::{Remark, binary, number, unit, value};
use crate::database::import::convert::{self, is_decimal};
use crate::database::import::sheet::{RawColumn, Wanted};
use crate::database::import::sql_types::{Proviso, SqlType};
use crate::database::names::find_column;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

pub struct Reader<'a> {
    pub name: &'a str,
    pub parts: &'a [Part<'a>],
    pub wanted: &'a Wanted,
    pub notes: Vec<String>,
}

/// The column of each file, all of one type.
pub fn read(
    name: &str,
    parts: &[Part],
    declared: Option<&SqlType>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<Vec<RawColumn>> {
    let mut reader = Reader { name, parts, wanted, notes: Vec::new() };
    let columns = match declared {
        Some(declared) => reader.declared(declared)?,
        None => match reader.inferred()? {
            Some(columns) => columns,
            None => reader.text(&DataType::Utf8)?,
        },
    };
    notes.extend(reader.notes);
    Ok(columns)
}

impl<'a> Reader<'a> {
    /// The values of all the files.
    pub fn values(&self) -> impl Iterator<Item = (&'a Part<'a>, usize, &'a str)> + use<'a> {
        self.parts.iter().flat_map(|part| part.values().map(move |(row, text)| (part, row, text)))
    }

    pub fn texts(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.values().map(|(.., text)| text)
    }

    fn declared(&mut self, declared: &SqlType) -> Result<Vec<RawColumn>> {
        let data_type = &declared.resolve(&DataType::Utf8);
        let spellings = if data_type.is_numeric() {
            if let Err((part, why)) = self.note_unit() {
                return Err(self
                    .about(Remark::new(format!("can't be numbers, as {why}")))
                    .error(&part.file.name, self.wanted));
            }
            self.settle(Part::mark)?.into_iter().map(|(mark, _)| Spelling::Number(mark)).collect()
        } else if is_date(data_type) {
            return self.declared_dates(declared, data_type);
        } else if matches!(data_type, DataType::Time32(_) | DataType::Time64(_)) {
            vec![Spelling::Time; self.parts.len()]
        } else if data_type.is_temporal() || *data_type == DataType::Boolean || self.has_only_stray_marks(declared) {
            vec![Spelling::Word; self.parts.len()]
        } else if !data_type.is_string() && self.is_hexadecimal() {
            self.note("is read as bytes that are written in hexadecimal after `\\x`");
            vec![Spelling::Hexadecimal; self.parts.len()]
        } else {
            return self.text(data_type);
        };
        // A committed column of such a precision may never have been declared, and then nobody asked for rounding.
        let may_be_inferred = matches!(data_type, DataType::Decimal128(digits, _) if PRECISIONS.contains(digits));
        self.convert(&spellings, data_type, is_decimal(data_type) && !(self.wanted.is_committed && may_be_inferred))
    }

    /// Whether the column has marks for a missing value, and is text of a type that holds none of them.
    fn has_only_stray_marks(&self, declared: &SqlType) -> bool {
        let mut marks = self.parts.iter().flat_map(Part::marks).peekable();
        marks.peek().is_some()
            && match &declared.proviso {
                Some(Proviso::Labels(labels)) => marks.all(|(_, mark)| labels.iter().all(|label| label != mark)),
                proviso => matches!(proviso, Some(Proviso::Uuid)),
            }
    }

    fn is_hexadecimal(&self) -> bool {
        self.texts().next().is_some() && self.texts().all(|text| binary::parse(text).is_some())
    }

    fn declared_dates(&mut self, declared: &SqlType, data_type: &DataType) -> Result<Vec<RawColumn>> {
        let (orders, styles): (Vec<_>, Vec<_>) = self.settle(Part::order)?.into_iter().unzip();
        for have_zone in [true, false] {
            if styles.iter().any(|style| if have_zone { style.with_zone } else { style.without_zone }) {
                self.notes.extend(self.wanted.zone_note(self.name, have_zone, data_type));
            }
        }
        let spellings: Vec<_> = orders.into_iter().map(Spelling::Date).collect();
        match (self.convert(&spellings, data_type, false), data_type) {
            // Nanoseconds end in 2262, and a declaration that leaves the unit open should hold 9999-12-31.
            (Err(_), DataType::Timestamp(_, zone)) if !styles.iter().any(|style| style.has_nanoseconds) => {
                let wider = declared.resolve(&DataType::Timestamp(TimeUnit::Microsecond, zone.clone()));
                self.convert(&spellings, &wider, false)
            }
            (columns, _) => columns,
        }
    }

    /// Notes the currency or percent sign that the numbers lose, or finds where they differ in it.
    pub fn note_unit(&mut self) -> Result<(), (&'a Part<'a>, String)> {
        if !self.parts.iter().flat_map(|part| &part.readings.numbers).any(|(_, style)| style.has_unit) {
            return Ok(());
        }
        let unit_of = |text: &'a str| unit::split(text).map(|amount| amount.unit);
        let Some(first) = self.texts().find_map(unit_of) else { return Ok(()) };
        let differs = |text: &'a str| match unit_of(text) {
            Some(own) => own != first,
            // Beside 5%, a bare 0.5 may be 50% as well as 0.5%.
            None => unit::is_percent(first) && text.contains(|digit| ('1'..='9').contains(&digit)),
        };
        if let Some((part, row, text)) = self.values().find(|(.., text)| differs(text)) {
            let other = unit_of(text).map_or("no sign".into(), quoted);
            return Err((
                part,
                format!("some of its values have {}, but {} has {other}", quoted(first), part.file.place(row)),
            ));
        }
        let example = if unit::is_percent(first) { ", so that 5% is 5" } else { "" };
        let help =
            if self.wanted.is_committed { "\n  help: check that the earlier rows had the same unit" } else { "" };
        self.note(format!("is read as numbers without their {}{example}{help}", quoted(first)));
        Ok(())
    }

    fn text(&mut self, data_type: &DataType) -> Result<Vec<RawColumn>> {
        let is_required = self.wanted.required.iter().any(|name| find_column(&[self.name], name).is_some());
        let empty_is_null = |part: &Part| part.file.quotes_all && !is_required;
        for part in self.parts {
            if let Some(row) = (0..part.cells.len()).find(|&row| empty_is_null(part) && part.cells.get(row) == Some(""))
            {
                let place = part.file.place(row);
                self.remark(
                    part,
                    Remark::new(format!("has NULL for `\"\"`, from {place} on, as the file quotes every cell")),
                );
            }
            if let Some(line) = part.cells.trimmed {
                let text = Remark::new(format!("loses the spaces around its unquoted values, from line {line} on"));
                self.remark(part, text.help("to keep them", "verbatim", true));
            }
            if let Some((row, _)) = part.values().find(|(_, text)| !text.is_ascii() && text.contains('\u{a0}')) {
                let place = part.file.place(row);
                let text = format!("keeps its no-break spaces, from {place} on, which a typed space doesn't equal");
                self.remark(part, Remark::new(text));
            }
        }
        self.note_marks(|_, _| true, |marks| format!("is text, and so keeps {marks}"), true);
        let spellings: Vec<_> = self.parts.iter().map(|part| Spelling::Text(empty_is_null(part))).collect();
        self.arrays(&spellings, data_type, false)
    }

    /// Tells of those marks for a missing value that `counts` picks, which are kept or else become NULL.
    fn note_marks(&mut self, counts: fn(&str, &Part) -> bool, text: fn(String) -> String, are_kept: bool) {
        let all = self.parts.iter().flat_map(|part| part.marks().map(move |(row, mark)| (part, row, mark)));
        let mut found = all.filter(|(part, _, mark)| counts(mark, part)).peekable();
        let Some(&(part, row, _)) = found.peek() else { return };
        let (mut cells, mut marks) = (0, BTreeSet::new());
        for (.., mark) in found {
            cells += 1;
            marks.insert(mark);
        }
        let names = marks.iter().map(|mark| quoted(mark)).collect::<Vec<_>>().join(" and ");
        let unit = if cells == 1 { "cell" } else { "cells" };
        let remark = Remark::new(text(format!("{names}: {cells} {unit}, from {} on", part.file.place(row))));
        let offered = marks.iter().filter(|_| are_kept);
        self.remark(part, offered.fold(remark, |remark, mark| remark.help("if it stands for NULL", "null", mark)));
    }

    pub fn settle<T>(&mut self, choose: impl Fn(&Part<'a>, &mut Vec<Remark>) -> Result<T, Remark>) -> Result<Vec<T>> {
        let mut chosen = Vec::new();
        for part in self.parts {
            let mut remarks = Vec::new();
            chosen.push(choose(part, &mut remarks).map_err(|why| self.about(why).error(&part.file.name, self.wanted))?);
            remarks.into_iter().for_each(|remark| self.remark(part, remark));
        }
        Ok(chosen)
    }

    fn about(&self, remark: Remark) -> Remark {
        Remark { text: format!("column {} {}", quoted(self.name), remark.text), ..remark }
    }

    pub fn remark(&mut self, part: &Part, remark: Remark) {
        self.notes.push(self.about(remark).note(&part.file.name, self.wanted));
    }

    pub fn note(&mut self, text: impl std::fmt::Display) {
        self.notes.push(self.wanted.note(format!("column {} {text}", quoted(self.name))));
    }

    /// The values in a type other than text.
    pub fn convert(&mut self, spellings: &[Spelling], to: &DataType, may_round: bool) -> Result<Vec<RawColumn>> {
        let columns = self.arrays(spellings, to, may_round)?;
        self.note_marks(|mark, part| !respell::is_kept(mark, part), |marks| format!("has NULL for {marks}"), false);
        self.note_marks(respell::is_kept, |marks| format!("holds floats, and so keeps {marks}"), true);
        Ok(columns)
    }

    fn arrays(&mut self, spellings: &[Spelling], to: &DataType, may_round: bool) -> Result<Vec<RawColumn>> {
        let (mut columns, mut rounded) = (Vec::new(), 0);
        for (part, &spelling) in self.parts.iter().zip(spellings) {
            let mut arrays = Vec::new();
            for start in (0..part.cells.len()).step_by(PIECE_ROWS) {
                let converted = respell::piece(part, start, spelling, to).and_then(|texts| match spelling {
                    Spelling::Hexadecimal => convert::declared(&binary::decode(&texts), to),
                    _ if may_round => convert::round(&texts, to),
                    _ => convert::declared(&(Arc::new(texts) as ArrayRef), to),
                });
                let (array, own) = converted.map_err(|bad| self.refusal(part, start + bad.row, &bad.reason, to))?;
                arrays.push(array);
                rounded += own;
            }
            columns.push(RawColumn { name: self.name.into(), data_type: to.clone(), nullable: true, arrays });
        }
        if rounded > 0 {
            self.notes.push(self.wanted.rounding_note(self.name, rounded, to));
        }
        Ok(columns)
    }

    fn refusal(&self, part: &Part, row: usize, reason: &str, to: &DataType) -> Error {
        let (text, place) = (part.cells.get(row).unwrap_or_default().trim(), part.file.place(row));
        let place = if part.file.is_of_paths() { place } else { format!("row {} on {place}", row + 1) };
        let why = format!("column {}, {place}: {reason}", quoted(self.name));
        let why = if is_date(to) && number::parse(text, '.').is_some() {
            Remark::new(format!("{why}\n  help: it may be a spreadsheet's serial number: format the cells as dates"))
        } else if value::has_other_unit(text) {
            Remark::new(format!("{why}\n  help: it has a unit: format the cells as plain numbers"))
        } else if value::is_figure(text) {
            Remark::new(why)
        } else {
            Remark::new(why).help("if that value stands for NULL", "null", "TEXT")
        };
        why.error(&part.file.name, self.wanted)
    }
}
