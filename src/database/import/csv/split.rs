//! Splits text into rows of cells.
//!
//! The `csv` crate can't serve here: it doesn't tell `""` from nothing, skips blank lines unseen, and
//! takes the rest of a file for one cell after a quote that is never closed.

use std::borrow::Cow;

use super::Remark;

#[derive(Clone)]
pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub quoted: bool,
    /// Whether a sheet or a record holds it as a number.
    pub is_number: bool,
}

#[derive(Clone)]
pub struct Row<'a> {
    /// Where it begins, from 1.
    pub line: usize,
    pub cells: Vec<Cell<'a>>,
}

#[derive(Clone)]
pub struct Rows<'a> {
    rest: &'a str,
    line: usize,
    /// None for a file of one column.
    delimiter: Option<u8>,
    quoting: Quoting,
}

/// How a quote is written inside a quoted cell.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Quoting {
    Doubled,
    /// As doubled, but many writers of TSV quote nothing, so that a cell may just begin with a quote.
    Optional,
    /// `\"`, and `\\` for a backslash, as Spark and MySQL write them.
    Backslashed,
}

impl Cell<'_> {
    pub fn value(&self) -> &str {
        self.text.trim()
    }

    pub fn is_empty(&self) -> bool {
        self.value().is_empty()
    }
}

impl Row<'_> {
    /// `""` alone on a line is how writers keep an empty cell from passing for a blank line.
    pub fn is_blank(&self) -> bool {
        self.cells.iter().all(Cell::is_empty) && !matches!(&self.cells[..], [only] if only.quoted)
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The number of cells without the empty ones at the end.
    pub fn extent(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn fits(&self, width: usize) -> bool {
        self.extent() <= width && width <= self.cells.len()
    }
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1, delimiter: None, quoting: Quoting::Doubled }
    }

    /// Backslashes escape only in a file that can't be read otherwise, since `"C:\"` is a whole cell too.
    pub fn split_at(&self, delimiter: Option<u8>) -> Self {
        let with = |quoting| Self { delimiter, quoting, ..*self };
        let reads = |quoting| with(quoting).all(|row| row.is_ok());
        if self.rest.contains("\\\"") && !reads(Quoting::Doubled) && reads(Quoting::Backslashed) {
            return with(Quoting::Backslashed);
        }
        with(if delimiter == Some(b'\t') { Quoting::Optional } else { Quoting::Doubled })
    }

    pub fn has_backslashes(&self) -> bool {
        self.quoting == Quoting::Backslashed
    }

    pub fn line(&self) -> usize {
        self.line
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Moves on to a line whatever stands before it, and tells whether that was more than blanks.
    pub fn skip_to(&mut self, line: usize) -> bool {
        let before = self.rest;
        while self.line < line && !self.rest.is_empty() {
            self.rest = &self.rest[self.rest.find(['\r', '\n']).unwrap_or(self.rest.len())..];
            self.end_line();
        }
        !before[..before.len() - self.rest.len()].trim().is_empty()
    }

    fn end_line(&mut self) {
        self.rest = self.rest.strip_prefix("\r\n").or(self.rest.get(1..)).unwrap_or_default();
        self.line += 1;
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == b'\n' || byte == b'\r' || Some(byte) == self.delimiter
    }

    fn unpadded(&self, text: &'a str) -> &'a str {
        if self.delimiter == Some(b' ') { text } else { text.trim_start_matches(' ') }
    }

    fn cell(&mut self) -> Result<Cell<'a>, Remark> {
        if let Some(inside) = self.unpadded(self.rest).strip_prefix('"') {
            match self.quoted(inside) {
                Some(cell) => return Ok(cell),
                None if self.quoting == Quoting::Optional => {}
                None => {
                    let rule = "a quote inside a quoted cell is written twice, or throughout the file as \\\"";
                    let why = format!("line {}: a quote is never closed, or text follows it ({rule})", self.line);
                    return Err(Remark::new(why));
                }
            }
        }
        let end = self.rest.bytes().position(|byte| self.ends_cell(byte)).unwrap_or(self.rest.len());
        let (text, rest) = self.rest.split_at(end);
        self.rest = rest;
        Ok(Cell { text: text.into(), quoted: false, is_number: false })
    }

    fn quoted(&mut self, inside: &'a str) -> Option<Cell<'a>> {
        let (value, end) = if self.has_backslashes() { backslashed(inside) } else { doubled(inside) }?;
        let (text, rest) = (&inside[..end], self.unpadded(&inside[end + 1..]));
        if !rest.bytes().next().is_none_or(|byte| self.ends_cell(byte)) {
            return None;
        }
        self.rest = rest;
        self.line += text.matches(['\r', '\n']).count() - text.matches("\r\n").count();
        Some(Cell { text: value, quoted: true, is_number: false })
    }
}

/// The text up to the closing quote, and that quote's place.
fn doubled(inside: &str) -> Option<(Cow<'_, str>, usize)> {
    let mut end = inside.find('"')?;
    while inside[end + 1..].starts_with('"') {
        end += 2 + inside[end + 2..].find('"')?;
    }
    let text = &inside[..end];
    Some((if text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() }, end))
}

fn backslashed(inside: &str) -> Option<(Cow<'_, str>, usize)> {
    let (mut text, mut letters) = (String::new(), inside.char_indices().peekable());
    loop {
        match letters.next()? {
            (end, '"') => return Some((text.into(), end)),
            (_, '\\') => text.push(letters.next_if(|(_, next)| matches!(next, '"' | '\\')).map_or('\\', |next| next.1)),
            (_, letter) => text.push(letter),
        }
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>, Remark>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let mut row = Row { line: self.line, cells: Vec::new() };
        loop {
            match self.cell() {
                Ok(cell) => row.cells.push(cell),
                Err(why) => {
                    self.skip_to(self.line + 1);
                    return Some(Err(why));
                }
            }
            if self.delimiter.is_none() || self.rest.bytes().next() != self.delimiter {
                self.end_line();
                return Some(Ok(row));
            }
            self.rest = &self.rest[1..];
        }
    }
}
