//! Settles how one file spells the numbers and the dates of each column.

use arrow::datatypes::DataType;

use super::file::{Cells, File};
use super::{CsvOptions, DateOrder, Remark, date, number};
use crate::database::import::sql_types::SqlType;
use crate::parallel;

/// The readings of a file's columns, in the table's order.
pub struct Spellings<'a> {
    file: &'a File,
    options: &'a CsvOptions,
    columns: Vec<Readings<'a>>,
}

/// The ways in which all the values of a column can be read.
struct Readings<'a> {
    cells: &'a Cells,
    numbers: Vec<(char, number::NumberStyle)>,
    dates: Vec<(DateOrder, date::DateStyle)>,
}

/// One column of one file.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub file: &'a File,
    pub cells: &'a Cells,
    spellings: &'a Spellings<'a>,
    readings: &'a Readings<'a>,
}

pub fn is_date(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..))
}

fn values(cells: &Cells) -> impl Iterator<Item = (usize, &str)> {
    let filled = cells.texts.iter().enumerate().filter_map(|(row, text)| Some((row, text?.trim())));
    filled.filter(|(_, text)| !text.is_empty())
}

/// The shape of the values under each spelling that reads them all. A declared column's values that no
/// spelling reads are passed over here, so that they can be refused by their line later.
fn shapes<'a, S: Copy, Style: Copy + Default, Value>(
    cells: &'a Cells,
    spellings: &[S],
    is_declared: bool,
    parse: impl Fn(&'a str, S) -> Option<Value>,
    with: impl Fn(Style, &Value) -> Style,
) -> Vec<(S, Style)> {
    let shape = |&spelling: &S| {
        let add = |shape, (_, text)| match parse(text, spelling) {
            Some(value) => Some(with(shape, &value)),
            None => (is_declared && spellings.iter().all(|&other| parse(text, other).is_none())).then_some(shape),
        };
        Some((spelling, values(cells).try_fold(Style::default(), add)?))
    };
    spellings.iter().filter_map(shape).collect()
}

impl<'a> Spellings<'a> {
    pub fn survey(file: &'a File, places: &[usize], types: &[Option<&SqlType>], options: &'a CsvOptions) -> Self {
        let marks = options.decimal_mark.map_or(vec!['.', ','], |mark| vec![mark]);
        let orders = options.date_order.map_or(vec![DateOrder::DayFirst, DateOrder::MonthFirst], |order| vec![order]);
        let readings = |(&place, declared): (&usize, &Option<&SqlType>)| {
            let (cells, declared) = (&file.columns[place], declared.map(|own| own.resolve(&DataType::Utf8)));
            let marks = if declared.as_ref().is_none_or(DataType::is_numeric) { &marks[..] } else { &[] };
            let orders = if declared.as_ref().is_none_or(is_date) { &orders[..] } else { &[] };
            let mut numbers = shapes(cells, marks, declared.is_some(), number::parse, number::NumberStyle::with);
            numbers.retain(|(_, shape)| declared.is_some() || !shape.leading_zero);
            Readings {
                cells,
                numbers,
                dates: shapes(cells, orders, declared.is_some(), date::parse, date::DateStyle::with),
            }
        };
        Self { file, options, columns: parallel::map(places.iter().zip(types), readings) }
    }

    pub fn column(&self, index: usize) -> Part<'_> {
        Part { file: self.file, cells: self.columns[index].cells, spellings: self, readings: &self.columns[index] }
    }

    /// Whether some column can have no other decimal mark.
    fn shows_mark(&self, mark: char) -> bool {
        self.columns
            .iter()
            .any(|column| matches!(column.numbers[..], [(own, shape)] if own == mark && shape.has_fraction))
    }

    fn shows_order(&self, order: DateOrder) -> bool {
        self.columns
            .iter()
            .any(|column| matches!(column.dates[..], [(own, shape)] if own == order && !shape.short_year))
    }
}

impl<'a> Part<'a> {
    /// The trimmed values that aren't empty, with their rows.
    pub fn values(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        values(self.cells)
    }

    pub fn may_be_numbers(&self) -> bool {
        !self.readings.numbers.is_empty()
    }

    pub fn may_be_dates(&self) -> bool {
        !self.readings.dates.is_empty()
    }

    /// The first line on which a value has one of these characters.
    fn line_with(&self, letters: &[char]) -> usize {
        self.values().find(|(_, text)| text.contains(letters)).map_or(0, |(row, _)| self.file.lines[row])
    }

    /// The decimal mark. Remarks continue a sentence that begins with the column's name.
    pub fn mark(&self, remarks: &mut Vec<Remark>) -> Result<(char, number::NumberStyle), Remark> {
        let (shows_point, shows_comma) = (self.spellings.shows_mark('.'), self.spellings.shows_mark(','));
        let is_given = self.spellings.options.decimal_mark.is_some();
        let delimiter = self.file.delimiter.unwrap_or(b',');
        let (mark, mut shape) = match self.readings.numbers[..] {
            [] => ('.', number::NumberStyle::default()),
            [only] => only,
            [point, comma, ..] => match (point.1.has_fraction, comma.1.has_fraction) {
                (false, false) => point,
                (true, false) if delimiter == b',' && (shows_point || !shows_comma) => point,
                _ if shows_point && !shows_comma => point,
                (has_points, _) if shows_comma && !shows_point && !(has_points && delimiter == b',') => comma,
                (true, false) if delimiter != b';' && !shows_comma => {
                    let text = Remark::new("is read with decimal points, so that 1.234 is a little over 1");
                    remarks.push(text.help("if points separate thousands", "decimal_mark", ','));
                    point
                }
                (has_points, _) => {
                    let (example, line) = (if has_points { "1.234" } else { "1,234" }, self.line_with(&['.', ',']));
                    let why =
                        format!("is ambiguous on line {line}: a number such as {example} may be 1234 or a fraction");
                    let why =
                        Remark::new(why).help("if points mark decimals and commas thousands", "decimal_mark", '.');
                    return Err(why.help("if commas mark decimals and points thousands", "decimal_mark", ','));
                }
            },
        };
        // Network addresses have groups of three between points too.
        shape.like_code |= shape.separator == Some('.') && !is_given && !shows_comma;
        if !is_given && mark == ',' && (shape.has_fraction || shape.separator.is_some()) {
            let thousands = if shape.separator.is_some() { " and separated thousands" } else { "" };
            remarks.push(Remark::new(format!("is read as numbers with decimal commas{thousands}")));
        } else if !is_given && shape.separator.is_some() {
            remarks.push(Remark::new("is read as numbers with decimal points and separated thousands"));
        }
        Ok((mark, shape))
    }

    /// Whether some year has two digits, which only the owner's word on the order can make a date of.
    pub fn lacks_century(&self) -> Option<Remark> {
        let is_open = self.spellings.options.date_order.is_none();
        (is_open && self.readings.dates.iter().any(|(_, shape)| shape.short_year)).then(|| {
            let why =
                Remark::new("has years of two digits, as in 03/04/24, which leave the order and the century open");
            why.help("for day, month, year", "date_order", "dmy").help("for month, day, year", "date_order", "mdy")
        })
    }

    pub fn order(&self, remarks: &mut Vec<Remark>) -> Result<(DateOrder, date::DateStyle), Remark> {
        let shows = |order| self.spellings.shows_order(order);
        let (order, shape) = match self.readings.dates[..] {
            [] => (DateOrder::DayFirst, date::DateStyle::default()),
            [only] => only,
            [day_first, _, ..] if !day_first.1.needs_order => day_first,
            [day_first, month_first, ..] => {
                let (chosen, text, other) = match (shows(DateOrder::DayFirst), shows(DateOrder::MonthFirst)) {
                    (true, false) => (day_first, "is read day first, as another column must be", "mdy"),
                    (false, true) => (month_first, "is read month first, as another column must be", "dmy"),
                    (false, false) if !day_first.1.undotted => (day_first, "is read day first, as it has dots", "mdy"),
                    _ => {
                        let line = self.line_with(&['/', '-', '.']);
                        let why = format!(
                            "is ambiguous from line {line} on: a date such as 03/04/2024 may be in April or March"
                        );
                        let why = Remark::new(why).help("if the day comes first", "date_order", "dmy");
                        return Err(why.help("if the month comes first", "date_order", "mdy"));
                    }
                };
                remarks.push(Remark::new(text).help("if not", "date_order", other));
                chosen
            }
        };
        if shape.short_year {
            let years = (date::FIRST_SHORT_YEAR, date::FIRST_SHORT_YEAR + 99);
            remarks.push(Remark::new(format!("has years of two digits, which are read as {} to {}", years.0, years.1)));
        }
        Ok((order, shape))
    }
}
