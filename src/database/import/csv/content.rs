//! What a file holds, before its header is found and its columns are typed.

use bytes::Bytes;

use super::split::{self, Row};

pub enum Content {
    /// CSV or TSV.
    Text { bytes: Bytes, is_tsv: bool },
    /// A sheet from its first row on, with whatever stands around the table.
    Grid(Vec<Vec<Cell>>),
    /// Rows with their lines, whose text is kept as it is. The files of a table may lack each other's columns.
    Records { names: Vec<String>, rows: Vec<(usize, Vec<Cell>)> },
}

#[derive(Clone)]
pub enum Cell {
    Empty,
    /// Typed as a cell of CSV is.
    Text(String),
    /// As programs write it: with a decimal point, and no separators.
    Number(String),
}

/// The cells as a row of CSV that is `width` cells wide.
pub fn row(line: usize, cells: &[Cell], width: usize, quotes_text: bool) -> Row<'_> {
    let cell = |place: usize| {
        let (text, quoted, is_number) = match cells.get(place) {
            None | Some(Cell::Empty) => ("", false, false),
            Some(Cell::Text(text)) => (text.as_str(), quotes_text, false),
            Some(Cell::Number(text)) => (text.as_str(), false, true),
        };
        split::Cell { text: text.into(), quoted, is_number }
    };
    Row { line, cells: (0..width).map(cell).collect() }
}
