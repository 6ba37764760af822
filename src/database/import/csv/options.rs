//! What settles a CSV file that can be read in more than one way.

use std::str::FromStr;

use encoding_rs::Encoding;

use crate::error::Error;

/// How to read CSV and TSV files. Whatever is left unset is found from each file, and a file that
/// leaves it open is refused with the name of the option that settles it.
///
/// ```
/// use datafusion_zk::{CsvOptions, Database, DateOrder};
///
/// let german = CsvOptions::default().decimal_mark(',').date_order(DateOrder::DayFirst);
/// let builder = Database::builder().csv(german);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CsvOptions {
    pub(super) delimiter: Option<char>,
    pub(super) encoding: Option<String>,
    pub(super) decimal_mark: Option<char>,
    pub(super) date_order: Option<DateOrder>,
    pub(super) header_line: Option<usize>,
    pub(super) data_line: Option<usize>,
    pub(super) footer_rows: Option<usize>,
    pub(super) nulls: Vec<String>,
    pub(super) verbatim: bool,
}

/// The order of the numbers in a date such as `03/04/2024`. It parses from `dmy`, `mdy` or `ymd`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    DayFirst,
    /// Month, day, year.
    MonthFirst,
    /// Year, month, day.
    YearFirst,
}

impl CsvOptions {
    /// The ASCII character between cells.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.delimiter = Some(delimiter);
        self
    }

    /// The encoding of files that have no byte-order mark and aren't UTF-8, such as `windows-1252`.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// The mark before a number's fraction, `.` or `,`. The other one may then separate thousands.
    pub fn decimal_mark(mut self, mark: char) -> Self {
        self.decimal_mark = Some(mark);
        self
    }

    /// How to read dates that don't begin with a year of four digits.
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.date_order = Some(order);
        self
    }

    /// The line that names the columns, counted from 1, or 0 if there is none.
    pub fn header_line(mut self, line: usize) -> Self {
        self.header_line = Some(line);
        self
    }

    /// The line on which the rows begin, counted from 1, if something stands between them and the header.
    pub fn data_line(mut self, line: usize) -> Self {
        self.data_line = Some(line);
        self
    }

    /// How many rows at the end, such as totals, are no data. Blank rows don't count.
    pub fn footer_rows(mut self, rows: usize) -> Self {
        self.footer_rows = Some(rows);
        self
    }

    /// Adds a text that stands for NULL, such as `n/a`.
    pub fn null(mut self, text: impl Into<String>) -> Self {
        self.nulls.push(text.into());
        self
    }

    /// Whether to keep text exactly as it is written, padding included, and blank rows as rows of NULLs.
    pub fn verbatim(mut self, wanted: bool) -> Self {
        self.verbatim = wanted;
        self
    }

    /// Sets an option that `schema.sql` names, or gives `None` if there is no such option.
    pub(crate) fn named(&self, name: &str, value: &str) -> Result<Option<Self>, String> {
        fn parse<T: FromStr>(name: &str, value: &str, what: &str) -> Result<T, String> {
            value.parse().map_err(|_| format!("{name} must be {what}"))
        }
        let options = self.clone();
        Ok(Some(match name {
            "delimiter" if matches!(value, "tab" | "\\t") => options.delimiter('\t'),
            "delimiter" => options.delimiter(parse(name, value, "one character, or 'tab'")?),
            "encoding" => options.encoding(value),
            "decimal_mark" => options.decimal_mark(parse(name, value, "'.' or ','")?),
            "date_order" => options.date_order(parse(name, value, "'dmy', 'mdy' or 'ymd'")?),
            "header_line" => options.header_line(parse(name, value, "a number")?),
            "data_line" => options.data_line(parse(name, value, "a number")?),
            "footer_rows" => options.footer_rows(parse(name, value, "a number")?),
            "null" => options.null(value),
            "verbatim" => options.verbatim(parse(name, &value.to_lowercase(), "true or false")?),
            _ => return Ok(None),
        }))
    }

    pub(super) fn check(&self) -> Result<(), &'static str> {
        if self.delimiter.is_some_and(|own| !own.is_ascii() || own.is_alphanumeric() || "\"\r\n".contains(own)) {
            return Err("the delimiter must be an ASCII character that is no letter, digit, quote or line end");
        }
        if self.decimal_mark.is_some_and(|mark| !".,".contains(mark)) {
            return Err("the decimal mark must be `.` or `,`");
        }
        if self.encoding.as_ref().is_some_and(|label| Encoding::for_label_no_replacement(label.as_bytes()).is_none()) {
            return Err("the encoding is unknown: name one such as windows-1252, utf-16le, shift_jis or gbk");
        }
        Ok(())
    }
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_ascii_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err(Error::Input("the date order must be dmy, mdy or ymd".into())),
        }
    }
}
