//! Checks declared keys in the clear.

use std::ops::Range;

use rayon::prelude::*;

use super::certificate::Claim;
use super::contents::{Contents, RowNames};
use super::scans::{Part, Stored};
use super::schema::{Catalog, ForeignKey};
use super::validate::quoted;
use crate::chips::text;
use crate::circuit::index::{RowIndex, compare};
use crate::circuit::{Cells, lane_rows};
use crate::parallel;

/// Names the first row that breaks a key among the claims.
pub fn check(catalog: &Catalog, claims: &[Claim], contents: &Contents, rows: RowNames) -> Result<(), String> {
    let place = |table: usize, columns: &[usize], row: usize| {
        let schema = &catalog.tables[table];
        format!("table {}, key {}, {}", quoted(&schema.name), schema.names(columns), rows(table, row))
    };
    let fault = |claim: &Claim| match *claim {
        Claim::Types { .. } => None,
        Claim::Unique { table, key } => {
            let columns = &catalog.tables[table].keys[key];
            let (row, first) = first_repeat(catalog, contents, table, columns)?;
            let (place, first) = (place(table, columns, row), rows(table, first));
            Some(format!("{place}: the key is declared unique, but repeats {first}"))
        }
        Claim::Foreign { table, key } => {
            let key = &catalog.tables[table].foreign_keys[key];
            let place = place(table, &key.columns, first_dangling(catalog, contents, table, key)?);
            Some(format!("{place}: the foreign key matches no row of {}", quoted(&catalog.tables[key.table].name)))
        }
    };
    parallel::map(claims, fault).into_iter().flatten().next().map_or(Ok(()), Err)
}

/// The first row whose key an earlier one has, and that earlier row.
fn first_repeat(catalog: &Catalog, contents: &Contents, table: usize, columns: &[usize]) -> Option<(usize, usize)> {
    let (key, lanes) =
        (|lanes| KeyCells::of(catalog, contents, table, columns, &[], lanes), 0..catalog.tables[table].lanes);
    // Tables are often stored in the order of their key, and then need no index.
    if ascends(&parallel::map(lanes.clone(), |lane| key(lane..lane + 1))) {
        return None;
    }
    let KeyCells { cells, rows } = key(lanes);
    let first = RowIndex::new(cells.clone(), rows.clone());
    if first.key_count() == rows.len() {
        return None;
    }
    rows.par_iter().find_map_first(|&row| Some((row, first.find(&cells, row).filter(|&first| first != row)?)))
}

fn ascends(lanes: &[KeyCells]) -> bool {
    let rows = lanes.iter().flat_map(|lane| lane.rows.iter().map(|&row| (&lane.cells, row)));
    rows.is_sorted_by(|&(left, a), &(right, b)| compare(left, a, right, b).is_lt())
}

/// The first row whose key no row of the parent has.
fn first_dangling(catalog: &Catalog, contents: &Contents, table: usize, key: &ForeignKey) -> Option<usize> {
    let (widths, lanes) = (catalog.common_widths(table, key), |table: usize| 0..catalog.tables[table].lanes);
    let parent = KeyCells::of(catalog, contents, key.table, &key.references, &widths, lanes(key.table));
    let parents = RowIndex::new(parent.cells, parent.rows);
    // A single lane's cells are read where they lie.
    let dangling = |lane: usize| {
        let KeyCells { cells, rows } = KeyCells::of(catalog, contents, table, &key.columns, &widths, lane..lane + 1);
        let mut runs = rows.chunk_by(|&a, &b| compare(&cells, a, &cells, b).is_eq());
        runs.find(|run| parents.find(&cells, run[0]).is_none()).map(|run| lane * lane_rows(catalog.k) + run[0])
    };
    parallel::map(lanes(table), dangling).into_iter().flatten().next()
}

struct KeyCells {
    cells: Vec<Cells>,
    /// Those with no NULL in the key.
    rows: Vec<usize>,
}

impl KeyCells {
    /// Rows count from the first of the `lanes`. Text is brought to `widths`, where those are given.
    fn of(
        catalog: &Catalog,
        contents: &Contents,
        table: usize,
        columns: &[usize],
        widths: &[usize],
        lanes: Range<usize>,
    ) -> Self {
        let schema = &catalog.tables[table];
        let stored = |part| contents.column(catalog.k, Stored { table, part }, lanes.clone());
        let present = stored(Part::Present);
        let mut rows: Vec<usize> = (0..present.len()).filter(|&row| !present.is_zero(row)).collect();
        let mut cells = Vec::new();
        for (place, &column) in columns.iter().enumerate() {
            let mut own = schema.columns[column].parts(column).map(stored);
            if let Some(valid) = schema.columns[column].nullable.then(|| own.next()).flatten() {
                rows.retain(|&row| !valid.is_zero(row));
            }
            match (schema.columns[column].width(), widths.get(place)) {
                (Some(from), Some(&to)) if from < to => cells.extend(widened(own, from, to)),
                _ => cells.extend(own),
            }
        }
        Self { cells, rows }
    }
}

fn widened(cells: impl Iterator<Item = Cells>, from: usize, to: usize) -> Vec<Cells> {
    let mut own = cells.zip(text::cell_digits(from));
    let cell = |digits: usize| match own.next() {
        Some((cells, own)) => {
            let factor = text::cell_size(digits - own);
            cells.iter().map(|cell| cell * factor).collect()
        }
        None => Vec::new().into(),
    };
    text::cell_digits(to).map(cell).collect()
}
