//! Gives a column of text its declared type, or else the one that holds all its values exactly.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray, StringBuilder};
use arrow::datatypes::{DataType, TimeUnit};

use super::file::PIECE_ROWS;
use super::layout::is_value;
use super::spelling::{Part, is_date};
use super::{DateOrder, Remark, date, number};
use crate::database::encoding::BadValue;
use crate::database::import::convert::{self, is_decimal, sql_name};
use crate::database::import::sheet::{RawColumn, Wanted};
use crate::database::import::sql_types::SqlType;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// Undeclared decimals come in two sizes, so that the type says little about the largest value.
const PRECISIONS: [u8; 2] = [18, 38];
const SAMPLE_VALUES: usize = 100;
const SERIAL_DAYS: Range<u32> = 20_000..70_000;

/// How the values of one part are brought to the spelling that Arrow reads.
#[derive(Clone, Copy)]
enum Spelling {
    Text,
    Word,
    Number(char),
    Date(DateOrder),
}

struct Reader<'a> {
    name: &'a str,
    parts: &'a [Part<'a>],
    wanted: &'a Wanted,
    notes: Vec<String>,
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
        Some(declared) => reader.declared(&declared.resolve(&DataType::Utf8))?,
        None => reader.inferred()?,
    };
    notes.extend(reader.notes);
    Ok(columns)
}

impl<'a> Reader<'a> {
    fn declared(&mut self, data_type: &DataType) -> Result<Vec<RawColumn>> {
        let spellings = if data_type.is_numeric() {
            self.settle(Part::mark)?.into_iter().map(|(mark, _)| Spelling::Number(mark)).collect()
        } else if is_date(data_type) {
            if let Some((part, why)) = self.parts.iter().find_map(|part| Some((part, part.lacks_century()?))) {
                return Err(self.about(why).error(&part.file.name, self.wanted));
            }
            let (orders, shapes): (Vec<_>, Vec<_>) = self.settle(Part::order)?.into_iter().unzip();
            for have_zone in [true, false] {
                if shapes.iter().any(|shape| if have_zone { shape.with_zone } else { shape.without_zone }) {
                    self.notes.extend(self.wanted.zone_note(self.name, have_zone, data_type));
                }
            }
            orders.into_iter().map(Spelling::Date).collect()
        } else if data_type.is_temporal() || *data_type == DataType::Boolean {
            vec![Spelling::Word; self.parts.len()]
        } else {
            return self.text(data_type);
        };
        // A committed column of such a precision may never have been declared, and then nobody asked for rounding.
        let may_be_inferred = matches!(data_type, DataType::Decimal128(digits, _) if PRECISIONS.contains(digits));
        self.convert(&spellings, data_type, is_decimal(data_type) && !(self.wanted.is_committed && may_be_inferred))
    }

    fn inferred(&mut self) -> Result<Vec<RawColumn>> {
        let values = || self.parts.iter().flat_map(Part::values).map(|(_, text)| text);
        let is_truth = |text: &str| text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
        let typed = if values().next().is_none() {
            None
        } else if values().all(is_truth) {
            Some(self.convert(&vec![Spelling::Word; self.parts.len()], &DataType::Boolean, false)?)
        } else if self.parts.iter().all(Part::may_be_numbers) {
            self.numbers()?
        } else if self.parts.iter().all(Part::may_be_dates) {
            self.dates()?
        } else {
            self.explain_text();
            None
        };
        typed.map_or_else(|| self.text(&DataType::Utf8), Ok)
    }

    fn numbers(&mut self) -> Result<Option<Vec<RawColumn>>> {
        let (marks, shapes): (Vec<_>, Vec<_>) = self.settle(Part::mark)?.into_iter().unzip();
        let most = |measure: fn(&number::NumberStyle) -> usize| shapes.iter().map(measure).max().unwrap_or(0);
        let any = |holds: fn(&number::NumberStyle) -> bool| shapes.iter().any(holds);
        if any(|shape| shape.like_code) && !any(|shape| shape.has_fraction) {
            return Ok(self.stays_text("its values may be codes as well as numbers"));
        }
        let (whole, scale) = (most(|shape| shape.whole), most(|shape| shape.scale));
        let precisions = PRECISIONS.into_iter().filter(|&digits| whole + scale <= digits.into());
        let integer = (scale == 0 && whole <= 19).then_some(DataType::Int64);
        let types = integer.into_iter().chain(precisions.map(|digits| DataType::Decimal128(digits, scale as i8)));
        let spellings: Vec<_> = marks.into_iter().map(Spelling::Number).collect();
        if let Some(columns) = types.into_iter().find_map(|own| self.convert(&spellings, &own, false).ok()) {
            if self.may_be_serial_dates() {
                let text = "is read as numbers: if they are a spreadsheet's dates, format the cells as dates";
                self.notes.push(self.wanted.note(format!("column {} {text}", quoted(self.name))));
            }
            return Ok(Some(columns));
        }
        if !any(|shape| shape.has_exponent) || whole > f64::MAX_10_EXP as usize {
            return Ok(self.stays_text("its numbers have more than the 38 digits of a decimal"));
        }
        let text = "is read as floats, as its numbers span more than the 38 digits of a decimal";
        self.notes.push(self.wanted.note(format!("column {} {text}", quoted(self.name))));
        self.convert(&spellings, &DataType::Float64, false).map(Some)
    }

    /// Whether it is named like a date, and holds a spreadsheet's day counts from 1954 to 2091.
    fn may_be_serial_dates(&self) -> bool {
        let is_day = |text: &str| {
            text.split(['.', ',']).next().is_some_and(|days| SERIAL_DAYS.contains(&days.parse().unwrap_or(0)))
        };
        self.name.split('_').any(|word| ["at", "date", "datum", "day", "time", "timestamp"].contains(&word))
            && self.parts.iter().flat_map(Part::values).all(|(_, text)| is_day(text))
    }

    fn dates(&mut self) -> Result<Option<Vec<RawColumn>>> {
        if let Some((part, why)) = self.parts.iter().find_map(|part| Some((part, part.lacks_century()?))) {
            self.remark(part, Remark { text: format!("stays text, as it {}", why.text), ..why });
            return Ok(None);
        }
        let (orders, shapes): (Vec<_>, Vec<_>) = self.settle(Part::order)?.into_iter().unzip();
        let any = |holds: fn(&date::DateStyle) -> bool| shapes.iter().any(holds);
        let has_zones = any(|shape| shape.with_zone);
        if has_zones && any(|shape| shape.without_zone) {
            return Ok(self.stays_text("only some of its times have a zone"));
        }
        let unit = if any(|shape| shape.has_nanoseconds) { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        let moment = DataType::Timestamp(unit, has_zones.then(|| "+00:00".into()));
        let data_type = if any(|shape| shape.has_time) { moment } else { DataType::Date32 };
        let Ok(columns) = self.convert(&orders.into_iter().map(Spelling::Date).collect::<Vec<_>>(), &data_type, false)
        else {
            return Ok(self.stays_text("no type of timestamp holds all its values"));
        };
        if has_zones {
            self.notes.push(self.wanted.note(format!("column {} has its times moved to UTC", quoted(self.name))));
        }
        Ok(Some(columns))
    }

    fn text(&mut self, data_type: &DataType) -> Result<Vec<RawColumn>> {
        for part in self.parts {
            if let Some(line) = part.cells.trimmed {
                let text = Remark::new(format!("loses the spaces around its unquoted values, from line {line} on"));
                self.remark(part, text.help("to keep them", "verbatim", true));
            }
            if let Some((row, _)) = part.values().find(|(_, text)| !text.is_ascii() && text.contains('\u{a0}')) {
                let line = part.file.lines[row];
                let text = format!("keeps its no-break spaces, from line {line} on, which a typed space doesn't equal");
                self.remark(part, Remark::new(text));
            }
        }
        self.convert(&vec![Spelling::Text; self.parts.len()], data_type, false)
    }

    /// Says why a column is text although it begins mostly with numbers or dates.
    fn explain_text(&mut self) {
        let values = || self.parts.iter().flat_map(|part| part.values().map(move |(row, text)| (part, row, text)));
        let sample: Vec<_> = values().take(SAMPLE_VALUES).map(|(.., text)| text).collect();
        let mostly = |holds: fn(&str) -> bool| 2 * sample.iter().filter(|text| holds(text)).count() >= sample.len();
        let is_code = |text: &str| text.len() > 1 && text.starts_with('0') && text.bytes().all(|b| b.is_ascii_digit());
        if !mostly(is_value) {
            if mostly(has_unit) {
                self.stays_text("its numbers have a unit or a currency beside them");
            }
        } else if let Some((part, row, _)) = values().find(|(.., text)| !is_value(text)) {
            let text = format!("stays text, as line {} has no number or date, unlike most", part.file.lines[row]);
            self.remark(part, Remark::new(text).help("if that value stands for NULL", "null", "TEXT"));
        } else if !values().any(|(.., text)| is_code(text)) {
            self.stays_text("its numbers or dates aren't all written in one way, or not as the options say");
        }
    }

    /// Replaces what was noted on the way to a type that didn't hold.
    fn stays_text(&mut self, why: &str) -> Option<Vec<RawColumn>> {
        let text = format!("column {} stays text unless schema.sql declares it, as {why}", quoted(self.name));
        self.notes = vec![self.wanted.note(text)];
        None
    }

    fn settle<T>(&mut self, choose: impl Fn(&Part<'a>, &mut Vec<Remark>) -> Result<T, Remark>) -> Result<Vec<T>> {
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

    fn remark(&mut self, part: &Part, remark: Remark) {
        self.notes.push(self.about(remark).note(&part.file.name, self.wanted));
    }

    fn convert(&mut self, spellings: &[Spelling], to: &DataType, may_round: bool) -> Result<Vec<RawColumn>> {
        let (mut columns, mut rounded) = (Vec::new(), 0);
        for (part, &spelling) in self.parts.iter().zip(spellings) {
            let mut arrays = Vec::new();
            for start in (0..part.file.lines.len()).step_by(PIECE_ROWS) {
                let converted = respell(part, start, spelling, to).and_then(|texts| match may_round {
                    true => convert::round(&texts, to),
                    false => convert::declared(&(Arc::new(texts) as ArrayRef), to),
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
        let (text, place) = (part.cells.texts.value(row).trim(), part.file.lines[row]);
        let why = format!("column {}, row {} on line {place}: {reason}", quoted(self.name), row + 1);
        let why = if is_date(to) && number::parse(text, '.').is_some() {
            Remark::new(format!("{why}\n  help: it may be a spreadsheet's serial number: format the cells as dates"))
        } else if has_unit(text) {
            Remark::new(format!("{why}\n  help: it has a unit or a currency: format the cells as plain numbers"))
        } else if is_value(text) {
            Remark::new(why)
        } else {
            Remark::new(why).help("if that value stands for NULL", "null", "TEXT")
        };
        why.error(&part.file.name, self.wanted)
    }
}

/// One piece of a column, spelled as Arrow reads it.
fn respell(part: &Part, start: usize, spelling: Spelling, to: &DataType) -> Result<StringArray, BadValue> {
    let piece = part.cells.texts.slice(start, PIECE_ROWS.min(part.file.lines.len() - start));
    let (mut texts, mut out, mut bytes) = (StringBuilder::new(), String::new(), 0);
    for (row, text) in piece.iter().enumerate() {
        out.clear();
        match (spelling, text, text.map_or("", str::trim)) {
            (Spelling::Text, Some(text), _) if !text.is_empty() || !part.file.quotes_all => out.push_str(text),
            (Spelling::Text, ..) | (.., "") => {
                texts.append_null();
                continue;
            }
            (Spelling::Word, _, word) => out.push_str(word),
            (Spelling::Date(order), _, text) => match date::parse(text, order) {
                Some(moment) => moment.write(&mut out),
                None => out.push_str(text),
            },
            (Spelling::Number(mark), _, text) => match number::parse(text, mark) {
                Some(number) => number.write(&mut out),
                None if to.is_floating() && text.parse().is_ok_and(|own: f64| !own.is_finite()) => out.push_str(text),
                None => {
                    let why = format!("the value is no {} with `{mark}` as its decimal mark", sql_name(to));
                    return Err(BadValue::new(row, why));
                }
            },
        }
        bytes += out.len();
        if bytes > i32::MAX as usize {
            return Err(BadValue::new(row, "the values are too long"));
        }
        texts.append_value(&out);
    }
    Ok(texts.finish())
}

/// `$12`, `12 %` or `12.5 kg`.
fn has_unit(text: &str) -> bool {
    let is_unit = |word: &str| word.chars().count() <= 3 && !word.contains(|letter: char| letter.is_ascii_digit());
    let bare = text.rsplit_once(char::is_whitespace).filter(|(_, word)| is_unit(word)).map_or(text, |(rest, _)| rest);
    let bare = bare.replace(['$', '€', '£', '¥', '₹', '%'], "");
    bare != text && ['.', ','].into_iter().any(|mark| number::parse(bare.trim(), mark).is_some())
}
