//! The private cells of a database, and the points that commit to them.

use std::collections::BTreeMap;

use arrow::array::ArrayRef;
use rayon::prelude::*;

use super::commitment::Points;
use super::encoding::{BadValue, encode};
use super::private::Secret;
use super::scans::{Part, Stored};
use super::schema::{Catalog, ColumnSchema};
use super::validate::quoted;
use crate::backend::{Params, commit_lane, encode_point};
use crate::circuit::{Cells, lane_rows};
use crate::error::Result;
use crate::progress::Monitor;

/// Committed columns. They end with the table's rows: the dummies that follow read as zero.
pub type Contents = BTreeMap<Stored, Cells>;

pub fn present(table: usize, rows: usize) -> (Stored, Cells) {
    (Stored { table, part: Part::Present }, vec![1; rows].into())
}

/// The cells of some rows of a column, in the order of [`ColumnSchema::parts`].
pub fn encode_piece(schema: &ColumnSchema, array: &ArrayRef) -> Result<Vec<Cells>, BadValue> {
    let encoded = encode(array, schema.encoding)?;
    if !schema.nullable && array.logical_null_count() > 0 {
        let row = (0..array.len()).find(|&row| encoded.valid.is_zero(row));
        return Err(BadValue::new(row.unwrap_or(0), "the value is NULL, but the column is NOT NULL"));
    }
    Ok(schema.nullable.then_some(encoded.valid).into_iter().chain(encoded.cells).collect())
}

/// A whole column, from the results of [`encode_piece`] in row order.
pub fn join_pieces(table: usize, column: usize, schema: &ColumnSchema, pieces: &[Vec<Cells>]) -> Contents {
    let joined = |place: usize| Cells::concat(&pieces.iter().map(|piece| piece[place].clone()).collect::<Vec<_>>());
    schema.parts(column).enumerate().map(|(place, part)| (Stored { table, part }, joined(place))).collect()
}

/// Applies `work` to each piece of a column on every core, and gives the first bad value its row in
/// the whole column.
pub fn map_pieces<T: Send>(
    pieces: &[ArrayRef],
    work: impl Fn(&ArrayRef) -> Result<T, BadValue> + Sync + Send,
) -> Result<Vec<T>, BadValue> {
    let results: Vec<_> = pieces.par_iter().map(work).collect();
    let rows_before = |index: usize| pieces[..index].iter().map(|piece| piece.len()).sum::<usize>();
    let place = |index, bad: BadValue| BadValue { row: rows_before(index) + bad.row, ..bad };
    results.into_iter().enumerate().map(|(index, result)| result.map_err(|bad| place(index, bad))).collect()
}

/// Says where a bad value is, counting rows from one as people do.
pub fn locate(table: &str, column: &str, bad: &BadValue) -> String {
    format!("table {}, column {}, row {}: {}", quoted(table), quoted(column), bad.row + 1, bad.reason)
}

/// Commits to every lane of the given columns.
pub fn points(catalog: &Catalog, contents: &Contents, secret: &Secret, monitor: &Monitor) -> Result<Points> {
    let params = Params::load(catalog.k, monitor)?;
    let (height, lanes) = (lane_rows(catalog.k), |stored: &Stored| catalog.tables[stored.table].lanes);
    monitor.begin("committing to lanes", contents.keys().map(lanes).sum());
    let column = |(&stored, cells): (&Stored, &Cells)| {
        let point = |lane: usize| {
            let point =
                commit_lane(&params, &cells.slice(lane * height..(lane + 1) * height), secret.blind(stored, lane));
            monitor.step().map(|()| encode_point(&point))
        };
        Ok((stored, (0..lanes(&stored)).into_par_iter().map(point).collect::<Result<_>>()?))
    };
    contents.par_iter().map(column).collect()
}
