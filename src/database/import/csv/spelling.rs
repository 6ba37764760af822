//! Finds the ways in which each column of a file can be read as numbers or as dates.

use arrow::datatypes::DataType;

use super::date::{self, DateStyle};
use super::file::{Cells, File};
use super::number::{self, NumberStyle};
use super::{CsvOptions, DateOrder, missing};
use crate::database::import::sheet::Wanted;
use crate::database::import::sql_types::SqlType;
use crate::parallel;

const ORDERS: [DateOrder; 3] = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];

/// The readings of a file's columns.
pub struct Spellings<'a> {
    file: &'a File,
    options: &'a CsvOptions,
    columns: Vec<Readings<'a>>,
}

/// The ways in which all the values of a column can be read.
pub struct Readings<'a> {
    pub cells: &'a Cells,
    pub declared: Option<DataType>,
    pub numbers: Vec<(char, NumberStyle)>,
    pub dates: Vec<(DateOrder, DateStyle)>,
}

/// One column of one file.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub file: &'a File,
    pub cells: &'a Cells,
    pub readings: &'a Readings<'a>,
    spellings: &'a Spellings<'a>,
}

pub fn is_date(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..))
}

fn filled(cells: &Cells) -> impl Iterator<Item = (usize, &str)> + Clone {
    let texts = (0..cells.len()).filter_map(|row| Some((row, cells.get(row)?.trim())));
    texts.filter(|(_, text)| !text.is_empty())
}

fn values(cells: &Cells) -> impl Iterator<Item = (usize, &str)> + Clone {
    filled(cells).filter(|(_, text)| !missing::is_mark(text))
}

/// The style of the values under each spelling that reads them all. A declared column's values that no
/// spelling reads are passed over here, so that they can be refused by their line later.
fn styles<'a, S: Copy, Style: Copy + Default, Value>(
    texts: impl Iterator<Item = &'a str> + Clone,
    spellings: &[S],
    is_declared: bool,
    parse: impl Fn(&'a str, S) -> Option<Value>,
    with: impl Fn(Style, &Value) -> Style,
) -> Vec<(S, Style)> {
    let style = |&spelling: &S| {
        let add = |style, text| match parse(text, spelling) {
            Some(value) => Some(with(style, &value)),
            None => (is_declared && spellings.iter().all(|&other| parse(text, other).is_none())).then_some(style),
        };
        Some((spelling, texts.clone().try_fold(Style::default(), add)?))
    };
    spellings.iter().filter_map(style).collect()
}

impl<'a> Readings<'a> {
    fn new(cells: &'a Cells, declared: Option<&SqlType>, options: &CsvOptions) -> Self {
        let declared = declared.map(|own| own.resolve(&DataType::Utf8));
        let (texts, is_declared) = (values(cells).map(|(_, text)| text), declared.is_some());
        let (mut numbers, mut dates) = (Vec::new(), Vec::new());
        if declared.as_ref().is_none_or(DataType::is_numeric) {
            let given = if cells.has_numbers { Some('.') } else { options.decimal_mark };
            let marks = given.map_or(vec!['.', ','], |mark| vec![mark]);
            let finite = texts.clone().filter(|text| !number::is_infinite(text));
            numbers = styles(finite, &marks, is_declared, number::parse_amount, NumberStyle::with);
            numbers.retain(|(_, style)| is_declared || !style.leading_zero);
        }
        if declared.as_ref().is_none_or(is_date) {
            let orders = options.date_order.map_or(ORDERS.to_vec(), |order| vec![order]);
            dates = styles(texts, &orders, is_declared, date::parse, DateStyle::with);
            // Nobody writes `24-Jan-31`, so only dates that are all numbers may begin with a short year.
            dates.retain(|(order, style)| orders.len() == 1 || *order != DateOrder::YearFirst || style.needs_order);
        }
        Self { cells, declared, numbers, dates }
    }
}

impl<'a> Spellings<'a> {
    pub fn survey(file: &'a File, wanted: &'a Wanted) -> Self {
        let (types, options) = (wanted.types(&file.names()), &wanted.csv);
        let readings = |(cells, declared)| Readings::new(cells, declared, options);
        Self { file, options, columns: parallel::map(file.columns.iter().zip(types), readings) }
    }

    pub fn column(&self, place: usize) -> Part<'_> {
        Part { file: self.file, cells: self.columns[place].cells, spellings: self, readings: &self.columns[place] }
    }
}

impl<'a> Part<'a> {
    /// The trimmed cells that are neither empty nor marks for a missing value, with their rows.
    pub fn values(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        values(self.cells)
    }

    /// The marks for a missing value, with their rows.
    pub fn marks(&self) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
        filled(self.cells).filter(|(_, text)| missing::is_mark(text))
    }

    /// All the columns of its file.
    pub fn neighbours(&self) -> impl Iterator<Item = &'a Readings<'a>> + use<'a> {
        self.spellings.columns.iter()
    }

    pub fn options(&self) -> &'a CsvOptions {
        self.spellings.options
    }

    /// Where a value first has one of these characters.
    pub fn place_with(&self, letters: &[char]) -> String {
        self.file.place(self.values().find(|(_, text)| text.contains(letters)).map_or(0, |(row, _)| row))
    }
}
