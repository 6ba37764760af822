//! The private cells of a database.

use std::collections::BTreeMap;
use std::ops::Range;

use arrow::array::ArrayRef;

use super::encoding::{BadValue, encode};
use super::scans::{Part, Stored};
use super::schema::{ColumnSchema, TableSchema};
use super::validate::quoted;
use crate::circuit::{Cells, lane_rows};
use crate::parallel;

/// Some lanes of committed columns. Each ends with its rows: the dummies that follow read as zero.
#[derive(Default)]
pub struct Contents(pub BTreeMap<(Stored, usize), Cells>);

impl Contents {
    /// One lane's `present` flags and some of its columns, given as `arrays`. A bad value comes with its
    /// column.
    pub fn encode(
        schema: &TableSchema,
        (table, lane): (usize, usize),
        columns: &[usize],
        arrays: &[ArrayRef],
        rows: usize,
    ) -> Result<Self, (usize, BadValue)> {
        let mut cells = vec![(Part::Present, vec![1; rows].into())];
        for (&index, array) in columns.iter().zip(arrays) {
            let column = &schema.columns[index];
            cells.extend(column.parts(index).zip(encode_column(column, array).map_err(|bad| (index, bad))?));
        }
        Ok(Self(cells.into_iter().map(|(part, cells)| ((Stored { table, part }, lane), cells)).collect()))
    }

    pub fn add(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// The lanes end to end, without the last dummies.
    pub fn column(&self, k: u32, stored: Stored, lanes: Range<usize>) -> Cells {
        let lane = |lane| self.0.get(&(stored, lane)).cloned().unwrap_or_else(|| Vec::new().into());
        let mut pieces: Vec<Cells> = lanes.map(lane).collect();
        pieces.truncate(pieces.iter().rposition(|piece| !piece.is_empty()).map_or(0, |last| last + 1));
        pieces.iter_mut().rev().skip(1).for_each(|piece| *piece = piece.slice(0..lane_rows(k)));
        Cells::concat(&pieces)
    }

    /// Overwrites one cell, which may be a dummy's.
    #[cfg(test)]
    pub fn forge(&mut self, stored: Stored, lane: usize, row: usize, value: i64) {
        let cells = self.0.get_mut(&(stored, lane)).unwrap();
        *cells = (0..cells.len().max(row + 1)).map(|at| if at == row { value.into() } else { cells.get(at) }).collect();
    }
}

/// The cells of some rows of a column, in the order of [`ColumnSchema::parts`].
fn encode_column(schema: &ColumnSchema, array: &ArrayRef) -> Result<Vec<Cells>, BadValue> {
    let encoded = encode(array, schema.encoding)?;
    if !schema.nullable && array.logical_null_count() > 0 {
        let row = (0..array.len()).find(|&row| encoded.valid.is_zero(row));
        return Err(BadValue::new(row.unwrap_or(0), "the value is NULL, but the column is NOT NULL"));
    }
    Ok(schema.nullable.then_some(encoded.valid).into_iter().chain(encoded.cells).collect())
}

/// Applies `work` to each piece of a column on every core, and gives the first bad value its row in
/// the whole column.
pub fn map_pieces<T: Send>(
    pieces: &[ArrayRef],
    work: impl Fn(&ArrayRef) -> Result<T, BadValue> + Sync + Send,
) -> Result<Vec<T>, BadValue> {
    let results = parallel::map(pieces, work);
    let rows_before = |index: usize| pieces[..index].iter().map(|piece| piece.len()).sum::<usize>();
    let place = |index, bad: BadValue| BadValue { row: rows_before(index) + bad.row, ..bad };
    results.into_iter().enumerate().map(|(index, result)| result.map_err(|bad| place(index, bad))).collect()
}

/// Names a row of a table for its owner, given the table and the row's position in it.
pub type RowNames<'a> = &'a (dyn Fn(usize, usize) -> String + Sync);

/// Counts rows from one, as people do.
pub fn numbered(_table: usize, row: usize) -> String {
    format!("row {}", row + 1)
}

/// Says where a bad value is.
pub fn locate(table: &str, column: &str, bad: &BadValue) -> String {
    locate_in(table, column, &numbered(0, bad.row), bad)
}

pub fn locate_in(table: &str, column: &str, row: &str, bad: &BadValue) -> String {
    format!("table {}, column {}, {row}: {}", quoted(table), quoted(column), bad.reason)
}
