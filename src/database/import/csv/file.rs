//! One file's table, as columns of text.

use std::borrow::Cow;
use std::collections::VecDeque;

use arrow::array::{Array, LargeStringArray, LargeStringBuilder};
use icu_normalizer::ComposingNormalizerBorrowed;

use super::split::{Row, Rows};
use super::{CsvOptions, Remark, decode, layout};
use crate::database::import::folder::{DataFile, Format};
use crate::database::import::sheet::Wanted;
use crate::database::limits::MAX_COLUMNS;
use crate::database::names::{plain, spaceless};
use crate::database::validate::quoted;

pub const PIECE_ROWS: usize = 8192;
const TOTALS: [&str; 10] =
    ["total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal", "totale", "итого", "合计"];

pub struct File {
    pub name: String,
    pub delimiter: Option<u8>,
    pub names: Vec<String>,
    pub columns: Vec<Cells>,
    /// The line on which each row begins.
    pub lines: Vec<usize>,
    /// A writer that quotes every cell has no way to write NULL but `""`.
    pub quotes_all: bool,
}

pub struct Cells {
    pub texts: LargeStringArray,
    /// The first line on which padding was taken from a value.
    pub trimmed: Option<usize>,
}

/// Collects the rows below the header.
struct Body<'a> {
    options: &'a CsvOptions,
    header_line: usize,
    columns: Vec<(LargeStringBuilder, Option<usize>)>,
    lines: Vec<usize>,
    quotes_all: bool,
    /// The lines of the blank rows that could have been rows of NULLs.
    blanks: Vec<usize>,
    /// The first line on which a quoted cell holds both a tab and a line break.
    spanning: Option<usize>,
    last: Option<Row<'a>>,
}

impl File {
    pub fn read(file: &DataFile, bytes: &[u8], wanted: &Wanted, remarks: &mut Vec<Remark>) -> Result<Self, Remark> {
        let options = &wanted.csv;
        let decoded = decode::decode(bytes, options.encoding.as_deref(), remarks)?;
        // DOS ends a file with Ctrl-Z, and a file that was saved twice may have two byte-order marks.
        let mut text = Cow::from(decoded.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}'));
        let composer = ComposingNormalizerBorrowed::new_nfc();
        if !options.verbatim && !text.is_ascii() && !composer.is_normalized(&text) {
            text = composer.normalize(&text).into_owned().into();
            let text = Remark::new("letters and their accents are joined (Unicode's NFC), as a keyboard types them");
            remarks.push(text.help("to keep them apart", "verbatim", true));
        }

        let mut rows = Rows::new(&text);
        let layout = layout::find(&mut rows, file.format == Format::Tsv, options, remarks)?;
        let mut rows = rows.split_at(layout.delimiter);
        rows.skip_to(layout.line);
        let first = rows.clone().next().ok_or_else(|| Remark::new("it is empty"))??;
        let header: Vec<String> = if options.header_line == Some(0) {
            declared_names(&first, wanted)
        } else {
            rows.next();
            first.cells[..first.extent()].iter().map(|cell| cell.value().to_owned()).collect()
        };
        if header.len() > MAX_COLUMNS {
            return Err(Remark::new(format!("it has more than the {MAX_COLUMNS} columns that a table may have")));
        }
        if let Some(line) = options.data_line.filter(|&line| rows.skip_to(line)) {
            remarks.push(Remark::new(format!("what stands between the header and line {line} is left out")));
        }

        let mut body = Body::new(options, layout.line, header.len());
        body.read(rows, remarks)?;
        // In TSV that quotes nothing, two stray quotes make one cell of all the rows between them.
        if let Some(line) = body.spanning.filter(|_| layout.delimiter == Some(b'\t')) {
            let help = "help: if those are rows of their own, put quotes around each cell that begins with one";
            remarks.push(Remark::new(format!(
                "line {line} opens a quoted cell that holds tabs and further lines\n  {help}"
            )));
        }
        let cells = |(mut texts, trimmed): (LargeStringBuilder, _)| Cells { texts: texts.finish(), trimmed };
        let Body { columns, lines, quotes_all, .. } = body;
        let (name, columns) = (file.name.clone(), columns.into_iter().map(cells).collect());
        let mut file = Self { name, delimiter: layout.delimiter, names: header, columns, lines, quotes_all };
        file.name_columns(layout.line, remarks)?;
        Ok(file)
    }

    pub fn piece_lengths(&self) -> Vec<usize> {
        self.lines.chunks(PIECE_ROWS).map(<[usize]>::len).collect()
    }

    fn name_columns(&mut self, line: usize, remarks: &mut Vec<Remark>) -> Result<(), Remark> {
        let lower = |why: String| Remark::new(why).help("if the header is the next line", "header_line", line + 1);
        for place in (0..self.names.len()).rev() {
            if !self.names[place].is_empty() {
                continue;
            }
            let texts = &self.columns[place].texts;
            if texts.null_count() == texts.len() || texts.iter().flatten().all(str::is_empty) {
                remarks.push(Remark::new(format!("column {} has no name and no values, and is left out", place + 1)));
                self.names.remove(place);
                self.columns.remove(place);
            } else if place == 0 {
                remarks.push(Remark::new("the first column has no name, and is called `column_1`"));
                self.names[0] = "column_1".into();
            } else {
                return Err(lower(format!("column {} has values, but no name on line {line}", place + 1)));
            }
        }

        // Punctuation stays where it is all that tells two names apart.
        let plains: Vec<_> = self.names.iter().map(|name| plain(name)).collect();
        let is_clear = |own: &String| !own.is_empty() && plains.iter().filter(|other| *other == own).count() == 1;
        let name = |(name, own): (&String, &String)| if is_clear(own) { own.clone() } else { spaceless(name) };
        let names: Vec<_> = self.names.iter().zip(&plains).map(name).collect();
        if let Some(place) = (0..names.len()).find(|&place| names[..place].contains(&names[place])) {
            return Err(lower(format!("two columns are named {} on line {line}: rename one", quoted(&names[place]))));
        }
        let changes = self.names.iter().zip(&names).filter(|(old, new)| old != new);
        let changes: Vec<_> = changes.map(|(old, new)| format!("{} to {}", quoted(old), quoted(new))).collect();
        if !changes.is_empty() {
            remarks.push(Remark::new(format!("columns are renamed for SQL: {}", changes.join(", "))));
        }
        self.names = names;
        Ok(())
    }
}

/// The names for a file with no header: the declared ones if they are as many as its columns.
fn declared_names(first: &Row, wanted: &Wanted) -> Vec<String> {
    match wanted.columns.len() {
        width if width > 0 && first.fits(width) => wanted.columns.iter().map(|(name, _)| name.clone()).collect(),
        _ => (1..=first.cells.len()).map(|place| format!("column_{place}")).collect(),
    }
}

impl<'a> Body<'a> {
    fn new(options: &'a CsvOptions, header_line: usize, width: usize) -> Self {
        let columns = (0..width).map(|_| (LargeStringBuilder::new(), None)).collect();
        Self {
            options,
            header_line,
            columns,
            lines: Vec::new(),
            quotes_all: true,
            blanks: Vec::new(),
            spanning: None,
            last: None,
        }
    }

    fn read(&mut self, rows: Rows<'a>, remarks: &mut Vec<Remark>) -> Result<(), Remark> {
        // A row is held back until enough others follow it to be the footer.
        let (footer, mut held, mut filled) = (self.options.footer_rows.unwrap_or(0), VecDeque::new(), 0);
        for row in rows {
            let row = row?;
            filled += usize::from(!row.is_blank());
            held.push_back(row);
            while let Some(row) = held.pop_front_if(|row| filled - usize::from(!row.is_blank()) >= footer) {
                filled -= usize::from(!row.is_blank());
                self.add(row)?;
            }
        }
        if let Some(first) = held.iter().find(|row| !row.is_blank()) {
            remarks.push(Remark::new(format!("the footer from line {} on is left out", first.line)));
        }
        if let Some(last) = self.last.as_ref().filter(|last| self.options.footer_rows.is_none() && is_totals(last))
            && self.lines.len() > 2
        {
            let why =
                Remark::new(format!("line {} looks like a row of totals, which sums would count again", last.line));
            return Err(why.help("to leave it out", "footer_rows", 1).help("to keep it", "footer_rows", 0));
        }
        if self.columns.len() == 1 {
            self.blanks.retain(|blank| Some(blank) < self.lines.last());
        }
        if let Some(first) = self.blanks.first() {
            let text = Remark::new(format!("blank rows are left out: {}, from line {first} on", self.blanks.len()));
            remarks.push(text.help("if they are rows of NULLs", "verbatim", true));
        }
        Ok(())
    }

    fn add(&mut self, row: Row<'a>) -> Result<(), Remark> {
        let (width, verbatim) = (self.columns.len(), self.options.verbatim);
        if !row.fits(width) {
            return if row.filled() == 0 { Ok(()) } else { Err(self.ragged(&row)) };
        }
        if row.is_blank() && !verbatim {
            self.blanks.push(row.line);
            return Ok(());
        }
        for (cell, (texts, trimmed)) in row.cells.iter().zip(&mut self.columns) {
            let text = if cell.quoted || verbatim { &cell.text } else { cell.value() };
            if text.len() < cell.text.len() {
                trimmed.get_or_insert(row.line);
            }
            if cell.quoted && text.contains('\t') && text.contains(['\r', '\n']) {
                self.spanning.get_or_insert(row.line);
            }
            self.quotes_all &= cell.quoted;
            if text.is_empty() && !cell.quoted || self.options.nulls.iter().any(|null| null == cell.value()) {
                texts.append_null();
            } else if cell.quoted && !verbatim && text.contains('\r') {
                texts.append_value(text.replace("\r\n", "\n"));
            } else {
                texts.append_value(text);
            }
        }
        self.lines.push(row.line);
        self.last = Some(row);
        Ok(())
    }

    fn ragged(&self, row: &Row) -> Remark {
        let (width, header) = (self.columns.len(), self.header_line);
        let cells = if row.cells.len() < width { row.cells.len() } else { row.extent() };
        let unit = if cells == 1 { "cell" } else { "cells" };
        let why = format!("line {} has {cells} {unit}, but line {header} has {width}", row.line);
        if self.lines.is_empty() {
            let why = Remark::new(why).help("if the header is further down", "header_line", "N");
            why.help("if another character parts the cells", "delimiter", "CHAR")
        } else if cells < width {
            Remark::new(why).help("if the table ends above it", "footer_rows", "N")
        } else {
            Remark::new(format!("{why}: a cell that holds the delimiter needs quotes around it"))
        }
    }
}

fn is_totals(row: &Row) -> bool {
    let mut values = row.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| cell.value());
    let is_figure = |value: &str| value.bytes().any(|byte| byte.is_ascii_digit());
    values.next().is_some_and(|label| TOTALS.contains(&plain(label).as_str()))
        && row.filled() > 1
        && values.all(is_figure)
}
