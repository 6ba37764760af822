//! Finds the type of a column that isn't declared.

use std::ops::Range;

use arrow::datatypes::{DataType, TimeUnit};

use super::column::Reader;
use super::date::{self, DateStyle};
use super::number::{self, NumberStyle};
use super::respell::Spelling;
use super::spelling::Part;
use super::{Remark, value};
use crate::database::import::sheet::RawColumn;
use crate::error::Result;

/// Undeclared decimals come in two sizes, so that the type says little about the largest value.
pub const PRECISIONS: [u8; 2] = [18, 38];
/// A product has the places of both its factors, so longer fractions leave a decimal too few digits for a sum.
const MOST_PLACES: usize = 10;
/// Money has no more places than this, and stays exact however large it is.
const MONEY_PLACES: usize = 4;
const SAMPLE_VALUES: usize = 100;
const SERIAL_DAYS: Range<u32> = 20_000..70_000;

/// None for a column that stays text.
type Typed = Result<Option<Vec<RawColumn>>>;

impl Reader<'_> {
    pub fn inferred(&mut self) -> Typed {
        let all = |holds: fn(&Part) -> bool| self.parts.iter().all(holds);
        if self.texts().next().is_none() {
            self.without_values()
        } else if self.texts().all(|text| value::truth(text).is_some()) {
            self.booleans()
        } else if all(|part| !part.readings.numbers.is_empty()) && !self.texts().all(number::is_infinite) {
            self.numbers()
        } else if all(|part| !part.readings.dates.is_empty()) {
            self.dates()
        } else if self.texts().all(|text| date::parse_clock(text).is_some()) {
            self.note("is read as times of day");
            self.alike(Spelling::Time, DataType::Time64(TimeUnit::Nanosecond))
        } else {
            self.explain_text()
        }
    }

    fn alike(&mut self, spelling: Spelling, to: DataType) -> Typed {
        self.convert(&vec![spelling; self.parts.len()], &to, false).map(Some)
    }

    /// As text, a column of nothing but `NA` would keep the marks of an append, and sort its numbers as words.
    fn without_values(&mut self) -> Typed {
        let mut marks = self.parts.iter().flat_map(Part::marks).peekable();
        // A lone `-` may be a sign, and `NA` in a partition or a record's string a region.
        let may_be_text = marks.peek().is_none() || marks.any(|(_, mark)| !mark.contains(char::is_alphabetic));
        if may_be_text || self.parts.iter().any(|part| part.file.is_of_records) {
            return Ok(None);
        }
        self.note("has no value to show its type, and is DOUBLE unless schema.sql declares it");
        self.alike(Spelling::Word, DataType::Float64)
    }

    fn booleans(&mut self) -> Typed {
        let has = |truth| self.texts().any(|text| value::truth(text) == Some(truth));
        if self.texts().any(|text| text.len() > 1 || text == "t") || has(true) && has(false) {
            return self.alike(Spelling::Word, DataType::Boolean);
        }
        self.stays_text("its one letter may be a code as well as a boolean")
    }

    fn numbers(&mut self) -> Typed {
        if self.parts.iter().all(|part| part.file.is_of_records && !part.cells.has_numbers) {
            return self.stays_text("its numbers are written as strings");
        }
        if self.parts.iter().any(Part::may_be_lists) {
            return self.stays_text("values such as 2,4 may be lists, in a file that has decimal points");
        }
        if let Err((_, why)) = self.note_unit() {
            return self.stays_text(&why);
        }
        let (marks, styles): (Vec<_>, Vec<_>) = self.settle(Part::mark)?.into_iter().unzip();
        let most = |measure: fn(&NumberStyle) -> usize| styles.iter().map(measure).max().unwrap_or(0);
        let any = |holds: fn(&NumberStyle) -> bool| styles.iter().any(holds);
        if any(|style| style.like_code) && !any(|style| style.fractions > 0) {
            return self.stays_text("its values may be codes as well as numbers");
        }
        let (whole, scale, has_exponent) = (most(|own| own.whole), most(|own| own.scale), any(|own| own.has_exponent));
        let spellings: Vec<_> = marks.iter().copied().map(Spelling::Number).collect();
        let is_long =
            scale > MOST_PLACES || whole + scale > PRECISIONS[0].into() && (has_exponent || scale > MONEY_PLACES);
        let why = if self.texts().any(number::is_infinite) {
            "some of its numbers are infinite"
        } else if is_long && self.are_floats(&marks) {
            "products of such long numbers would overflow a decimal"
        } else if let Some(columns) = self.exactly(&spellings, whole, scale) {
            return Ok(Some(columns));
        } else if has_exponent {
            "its numbers span more than the 38 digits of a decimal"
        } else {
            return self.stays_text("its numbers have more than the 38 digits of a decimal");
        };
        let Ok(columns) = self.convert(&spellings, &DataType::Float64, false) else {
            return self.stays_text("its numbers are too large even for floats");
        };
        self.note(format!("is read as floats unless schema.sql declares it, as {why}"));
        Ok(Some(columns))
    }

    /// Whether floats keep every digit that is written.
    fn are_floats(&self, marks: &[char]) -> bool {
        let is_float = |text, mark| number::parse_amount(text, mark).is_some_and(|number| number.is_float());
        self.parts.iter().zip(marks).all(|(part, &mark)| part.values().all(|(_, text)| is_float(text, mark)))
    }

    fn exactly(&mut self, spellings: &[Spelling], whole: usize, scale: usize) -> Option<Vec<RawColumn>> {
        let precisions = PRECISIONS.into_iter().filter(|&digits| whole + scale <= digits.into());
        let integer = (scale == 0 && whole <= 19).then_some(DataType::Int64);
        let mut types = integer.into_iter().chain(precisions.map(|digits| DataType::Decimal128(digits, scale as i8)));
        let columns = types.find_map(|own| self.convert(spellings, &own, false).ok())?;
        if self.may_be_serial_dates() {
            self.note("is read as numbers: if they are a spreadsheet's dates, format the cells as dates");
        }
        Some(columns)
    }

    /// Whether it is named like a date, and holds a spreadsheet's day counts from 1954 to 2091.
    fn may_be_serial_dates(&self) -> bool {
        let is_day = |text: &str| {
            text.split(['.', ',']).next().is_some_and(|days| SERIAL_DAYS.contains(&days.parse().unwrap_or(0)))
        };
        self.name.split('_').any(|word| ["at", "date", "datum", "day", "time", "timestamp"].contains(&word))
            && self.texts().all(is_day)
    }

    fn dates(&mut self) -> Typed {
        if let Some((part, why)) = self.parts.iter().find_map(|part| Some((part, part.may_be_versions()?))) {
            self.remark(part, why);
            return Ok(None);
        }
        let (orders, styles): (Vec<_>, Vec<_>) = self.settle(Part::order)?.into_iter().unzip();
        let any = |holds: fn(&DateStyle) -> bool| styles.iter().any(holds);
        let has_zones = any(|style| style.with_zone);
        if has_zones && any(|style| style.without_zone) {
            return self.stays_text("only some of its times have a zone");
        }
        let unit = if any(|style| style.has_nanoseconds) { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        let moment = DataType::Timestamp(unit, has_zones.then(|| "+00:00".into()));
        let data_type = if any(|style| style.has_time) { moment } else { DataType::Date32 };
        let Ok(columns) = self.convert(&orders.into_iter().map(Spelling::Date).collect::<Vec<_>>(), &data_type, false)
        else {
            return self.stays_text("no type of timestamp holds all its values");
        };
        if has_zones {
            self.note("has its times moved to UTC");
        }
        Ok(Some(columns))
    }

    /// Says why a column is text although it begins mostly with numbers, dates or times.
    fn explain_text(&mut self) -> Typed {
        let sample: Vec<_> = self.texts().take(SAMPLE_VALUES).collect();
        let mostly = |holds: fn(&str) -> bool| 2 * sample.iter().filter(|text| holds(text)).count() >= sample.len();
        let is_code = |text: &str| text.len() > 1 && text.starts_with('0') && text.bytes().all(|b| b.is_ascii_digit());
        if !mostly(value::is_figure) {
            if mostly(value::has_other_unit) {
                return self.stays_text("its numbers have a unit beside them");
            }
        } else if let Some((part, row, _)) = self.values().find(|(.., text)| !value::is_figure(text)) {
            let text = format!("stays text, as {} has no number, date or time, unlike most", part.file.place(row));
            self.remark(part, Remark::new(text).help("if that value stands for NULL", "null", "TEXT"));
        } else if !self.texts().any(is_code) {
            return self.stays_text("its numbers or dates aren't all written in one way, or not as the options say");
        }
        Ok(None)
    }

    /// Replaces what was noted on the way to a type that didn't hold.
    fn stays_text(&mut self, why: &str) -> Typed {
        self.notes.clear();
        self.note(format!("stays text unless schema.sql declares it, as {why}"));
        Ok(None)
    }
}
