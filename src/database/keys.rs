//! Checks declared keys in the clear.

use rayon::prelude::*;

use super::certificate::Claim;
use super::contents::{Contents, RowNames};
use super::scans::{Part, Stored};
use super::schema::{Catalog, ForeignKey};
use super::validate::quoted;
use crate::chips::text;
use crate::circuit::Cells;
use crate::circuit::index::RowIndex;

/// Names the first row that breaks a key among the claims.
pub fn check(catalog: &Catalog, claims: &[Claim], contents: &Contents, rows: RowNames) -> Result<(), String> {
    let place = |table: usize, columns: &[usize], row: usize| {
        let schema = &catalog.tables[table];
        format!("table {}, key {}, {}", quoted(&schema.name), schema.names(columns), rows(table, row))
    };
    for claim in claims {
        match *claim {
            Claim::Types { .. } => {}
            Claim::Unique { table, key } => {
                let columns = &catalog.tables[table].keys[key];
                let key = Key::of(catalog, contents, table, columns, &[]);
                let first = RowIndex::new(key.cells.clone(), key.rows.clone());
                let repeat = |&row: &usize| Some((row, first.find(&key.cells, row).filter(|&first| first != row)?));
                if let Some((row, first)) = key.rows.par_iter().find_map_first(repeat) {
                    let (place, first) = (place(table, columns, row), rows(table, first));
                    return Err(format!("{place}: the key is declared unique, but repeats {first}"));
                }
            }
            Claim::Foreign { table, key } => {
                let foreign = &catalog.tables[table].foreign_keys[key];
                let widths = common_widths(catalog, table, foreign);
                let key = Key::of(catalog, contents, table, &foreign.columns, &widths);
                let parent = Key::of(catalog, contents, foreign.table, &foreign.references, &widths);
                let parents = RowIndex::new(parent.cells, parent.rows);
                if let Some(&row) = key.rows.par_iter().find_first(|&&row| parents.find(&key.cells, row).is_none()) {
                    let (place, parent) = (place(table, &foreign.columns, row), &catalog.tables[foreign.table]);
                    return Err(format!("{place}: the foreign key matches no row of {}", quoted(&parent.name)));
                }
            }
        }
    }
    Ok(())
}

/// For each column of a foreign key, the width at which both sides' text is compared.
pub fn common_widths(catalog: &Catalog, table: usize, key: &ForeignKey) -> Vec<usize> {
    let width = |table: usize, column: usize| catalog.tables[table].columns[column].width().unwrap_or(0);
    key.columns.iter().zip(&key.references).map(|(&a, &b)| width(table, a).max(width(key.table, b))).collect()
}

struct Key {
    cells: Vec<Cells>,
    /// Those with no NULL in the key.
    rows: Vec<usize>,
}

impl Key {
    /// Text is brought to `widths`, where those are given.
    fn of(catalog: &Catalog, contents: &Contents, table: usize, columns: &[usize], widths: &[usize]) -> Self {
        let schema = &catalog.tables[table];
        let stored = |part| contents.column(catalog.k, Stored { table, part }, 0..schema.lanes);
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
