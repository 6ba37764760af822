//! The rows below the header.

use std::collections::VecDeque;

use arrow::array::LargeStringBuilder;

use super::file::{Cells, File};
use super::split::Row;
use super::{CsvOptions, Remark, missing};
use crate::database::names::plain;

const TOTALS: [&str; 10] =
    ["total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal", "totale", "итого", "合计"];

/// Collects the rows below the header.
pub struct Body<'a> {
    options: &'a CsvOptions,
    header_line: usize,
    columns: Vec<Column>,
    lines: Vec<usize>,
    quotes_all: bool,
    /// The lines of the blank rows that could have been rows of NULLs.
    blanks: Vec<usize>,
    /// The first line on which a quoted cell holds both a tab and a line break.
    pub spanning: Option<usize>,
    last: Option<Row<'a>>,
}

#[derive(Default)]
struct Column {
    texts: LargeStringBuilder,
    trimmed: Option<usize>,
    has_numbers: bool,
}

impl<'a> Body<'a> {
    pub fn new(options: &'a CsvOptions, header_line: usize, width: usize) -> Self {
        let columns = (0..width).map(|_| Column::default()).collect();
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

    pub fn finish(self, name: &str, names: Vec<String>) -> File {
        let cells = |Column { mut texts, trimmed, has_numbers }| Cells { texts: texts.finish(), trimmed, has_numbers };
        let (columns, lines) = (self.columns.into_iter().map(cells).collect(), self.lines);
        File { name: name.into(), names, columns, lines, quotes_all: self.quotes_all, ..File::default() }
    }

    pub fn read(
        &mut self,
        rows: impl Iterator<Item = Result<Row<'a>, Remark>>,
        remarks: &mut Vec<Remark>,
    ) -> Result<(), Remark> {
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

    pub fn add(&mut self, row: Row<'a>) -> Result<(), Remark> {
        let (width, verbatim) = (self.columns.len(), self.options.verbatim);
        if !row.fits(width) {
            return if row.filled() == 0 { Ok(()) } else { Err(self.ragged(&row)) };
        }
        if row.is_blank() && !verbatim {
            self.blanks.push(row.line);
            return Ok(());
        }
        for (cell, Column { texts, trimmed, has_numbers }) in row.cells.iter().zip(&mut self.columns) {
            let text = if cell.quoted || verbatim { &cell.text } else { cell.value() };
            if text.len() < cell.text.len() {
                trimmed.get_or_insert(row.line);
            }
            if cell.quoted && text.contains('\t') && text.contains(['\r', '\n']) {
                self.spanning.get_or_insert(row.line);
            }
            *has_numbers |= cell.is_number;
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
    let texts = row.cells.iter().map(|cell| cell.value());
    let mut values = texts.filter(|text| !text.is_empty() && !missing::is_mark(text)).peekable();
    let is_figure = |value: &str| value.bytes().any(|byte| byte.is_ascii_digit());
    values.next().is_some_and(|label| TOTALS.contains(&plain(label).as_str()))
        && values.peek().is_some()
        && values.all(is_figure)
}
