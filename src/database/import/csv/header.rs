//! Finds the header among titles, comments and rows of data.

use super::split::{Cell, Row};
use super::value::{is_figure, is_number_or_date, is_word, truth};
use super::{Remark, missing};
use crate::database::import::sheet::Wanted;
use crate::database::names::find_column;

const SAMPLE_ROWS: usize = 100;

/// The first rows that aren't blank, as one delimiter splits them.
pub struct Sample<'a> {
    pub delimiter: Option<u8>,
    pub rows: Vec<Row<'a>>,
    pub after_blank: Vec<bool>,
    pub header: usize,
}

impl<'a> Sample<'a> {
    pub fn new(rows: impl Iterator<Item = Row<'a>>, delimiter: Option<u8>, wanted: &Wanted) -> Self {
        let mut sample = Self { delimiter, rows: Vec::new(), after_blank: Vec::new(), header: 0 };
        let (mut blank, mut counted) = (false, 0);
        for row in rows.take(10 * SAMPLE_ROWS) {
            let is_blank = row.filled() == 0;
            if !is_blank && counted < SAMPLE_ROWS {
                counted += usize::from(!is_comment(&row));
                sample.rows.push(row);
                sample.after_blank.push(blank);
            }
            blank = is_blank;
        }
        if wanted.csv.header_line.is_none() {
            sample.header = sample.find_header(wanted);
        }
        sample
    }

    fn find_header(&self, wanted: &Wanted) -> usize {
        let rows = &self.rows;
        let lengths = || rows.iter().filter(|row| !is_remark(row)).map(|row| row.cells.len());
        let usual = lengths().max_by_key(|&length| (lengths().filter(|&other| other == length).count(), length));
        let is_title = |at: usize| match &rows[at].cells[..] {
            // A frame's index has no name.
            [first, _] if first.is_empty() => false,
            _ if rows[at].filled() == 1 => true,
            cells if is_comment(&rows[at]) => {
                usual.is_some_and(|usual| usual != cells.len()) || self.is_aside(at, wanted)
            }
            _ => false,
        };
        let Some(first) = (0..rows.len()).find(|&at| !is_title(at)) else {
            // In one column, only a name between a blank line and numbers shows that a title came before.
            let is_header = |at: usize| self.after_blank[at] && rows.get(at + 1).is_some_and(is_data);
            let below_comments = (0..rows.len()).find(|&at| !is_comment(&rows[at]) || !self.is_aside(at, wanted));
            let below_title = (1..rows.len()).take_while(|&at| !is_data(&rows[at])).find(|&at| is_header(at));
            return below_title.or(below_comments).unwrap_or(0);
        };
        // Details of an export are narrower than the table, and set apart from it.
        let is_below_details = |&at: &usize| {
            self.after_blank[at] && !is_data(&rows[at]) && rows[..at].iter().all(|row| row.extent() < rows[at].filled())
        };
        let header = (first + 1..rows.len() - 1).find(is_below_details).unwrap_or(first);
        if is_data(&rows[header]) && rows[0].cells.len() > 1 && !is_comment(&rows[0]) { 0 } else { header }
    }

    /// Whether a comment that splits as the table does stands above the header, and isn't one such as `#id,name`.
    fn is_aside(&self, at: usize, wanted: &Wanted) -> bool {
        let Some(next) = (at + 1..self.rows.len()).find(|&next| !is_comment(&self.rows[next])) else { return false };
        let (comment, below, body) = (&self.rows[at], &self.rows[next], &self.rows[next + 1..]);
        if is_declared(comment, wanted) || is_data(below) {
            return false;
        }
        let is_prose = |row: &Row| row.cells[1..].iter().any(|cell| cell.text.starts_with(' '));
        let names_figures = |column: usize| is_word(below.cells[column].value()) && is_data_column(body, column);
        is_declared(below, wanted)
            || is_remark(comment) && (is_prose(comment) && !is_prose(below) || is_remark(&self.rows[at + 1]))
            || has_only_names(below) && (0..below.cells.len()).any(names_figures)
    }

    /// The line of the header, or of the first row if there is none, unless the rows leave it in doubt.
    pub fn header_line(&self, wanted: &Wanted, remarks: &mut Vec<Remark>) -> Result<usize, Remark> {
        let Some(header) = self.rows.get(self.header) else {
            return Err(Remark::new("it is empty where its header should be"));
        };
        let (options, line) = (&wanted.csv, header.line);
        if options.header_line.is_none() && is_data(header) {
            let why = Remark::new(format!("line {line} should name the columns, but has a number or a date"));
            let why = why.help("if it is the header all the same", "header_line", line);
            let why = why.help("if there is no header", "header_line", 0);
            return Err(why.help("if it is further down", "header_line", "N"));
        }
        let is_open = options.header_line.is_none() && is_remark(header) && !is_declared(header, wanted);
        if let Some(next) = self.body().first().filter(|next| is_open && has_only_names(next)) {
            let why = Remark::new(format!("line {line} may be a comment, or the header"));
            return Err(why.help("if it is a comment", "header_line", next.line).help("if not", "header_line", line));
        }
        if self.header > 0 {
            let text = Remark::new(format!("what stands above the header on line {line} is left out as a title"));
            remarks.push(text.help("if the header is elsewhere", "header_line", "N"));
        }
        if options.data_line.is_none() && options.header_line != Some(0) {
            self.refuse_units(wanted)?;
        }
        Ok(line)
    }

    pub fn width(&self) -> usize {
        self.rows[self.header].extent()
    }

    pub fn body(&self) -> &[Row<'a>] {
        &self.rows[self.header + 1..]
    }

    /// Refuses a first row that has nothing but words above columns of numbers.
    fn refuse_units(&self, wanted: &Wanted) -> Result<(), Remark> {
        let [first, rest @ ..] = self.body() else { return Ok(()) };
        let is_unit = |(column, cell): (usize, &Cell)| {
            let is_null = wanted.csv.nulls.iter().any(|null| null == cell.value());
            cell.is_empty() || !is_null && is_word(cell.value()) && is_data_column(rest, column)
        };
        if self.width() < 2
            || rest.len() < 2
            || !first.fits(self.width())
            || !first.cells.iter().enumerate().all(is_unit)
        {
            return Ok(());
        }
        let why = Remark::new(format!("line {} looks like a row of units, with words above numbers", first.line));
        Err(why.help("to leave it out", "data_line", rest[0].line).help("to keep it", "data_line", first.line))
    }
}

/// Whether each row begins with a quoted name for which the header has no cell, as R's `write.table` has it.
pub fn has_row_names<'a>(header: &Row, below: impl Iterator<Item = Row<'a>>) -> bool {
    let mut rows = below.filter(|row| !row.is_blank()).take(SAMPLE_ROWS).peekable();
    header.cells.iter().all(|cell| cell.quoted)
        && rows.peek().is_some()
        && rows.all(|row| row.cells[0].quoted && row.extent() == header.cells.len() + 1)
}

pub fn is_comment(row: &Row) -> bool {
    row.cells[0].value().starts_with('#') || row.cells[0].value().starts_with("// ")
}

/// A comment with a space in it, which `#id`, `#1` and `#ff0000` lack.
fn is_remark(row: &Row) -> bool {
    is_comment(row) && !row.cells[0].quoted && row.cells[0].value().contains(' ')
}

/// Whether its first cell names a column that is declared, or was committed.
fn is_declared(row: &Row, wanted: &Wanted) -> bool {
    let names: Vec<&str> = wanted.columns.iter().map(|(name, _)| name.as_str()).collect();
    find_column(&names, row.cells[0].value()).is_some()
}

/// Whether all its cells are words or years, apart from the index of a frame, which has no name.
fn has_only_names(row: &Row) -> bool {
    let mut cells = row.cells[..row.extent()].iter().map(Cell::value).skip_while(|text| text.is_empty());
    !is_data(row) && cells.all(|text| is_year(text) || is_word(text) && (text.len() == 1 || truth(text).is_none()))
}

fn is_year(text: &str) -> bool {
    text.parse().is_ok_and(|year: u16| (1800..2200).contains(&year))
}

/// Years are common as names of columns, though not of the first. A frame without names counts its columns from 0.
pub fn is_data(row: &Row) -> bool {
    let cells = || row.cells.iter().map(Cell::value).enumerate();
    let counts = cells().all(|(place, text)| if place == 0 { text.is_empty() } else { text.parse() == Ok(place - 1) });
    !counts && cells().any(|(place, text)| is_number_or_date(text) && (place == 0 || !is_year(text)))
}

pub fn is_data_column(rows: &[Row], column: usize) -> bool {
    let texts = rows.iter().filter_map(|row| Some(row.cells.get(column)?.value()));
    let mut values = texts.filter(|text| !text.is_empty() && !missing::is_mark(text)).peekable();
    values.peek().is_some() && values.all(is_figure)
}
