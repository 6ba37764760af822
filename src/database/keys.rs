//! Checks declared keys in the clear.

use rayon::prelude::*;

use super::contents::Contents;
use super::scans::{Part, Stored};
use super::schema::{Catalog, ForeignKey};
use super::validate::quoted;
use crate::chips::text;
use crate::circuit::Cells;
use crate::circuit::index::RowIndex;

/// Names the first row that breaks a key.
pub fn check(catalog: &Catalog, contents: &Contents) -> Result<(), String> {
    for (index, table) in catalog.tables.iter().enumerate() {
        let place = |columns: &[usize], row: usize| {
            format!("table {}, key {}, row {}", quoted(&table.name), table.names(columns), row + 1)
        };
        for columns in &table.keys {
            let key = Key::of(catalog, contents, index, columns, &[]);
            let first = RowIndex::new(key.cells.clone(), key.rows.clone());
            let repeat = |&row: &usize| Some((row, first.find(&key.cells, row).filter(|&first| first != row)?));
            if let Some((row, first)) = key.rows.par_iter().find_map_first(repeat) {
                return Err(format!(
                    "{}: the key is declared unique, but repeats row {}",
                    place(columns, row),
                    first + 1
                ));
            }
        }
        for foreign in &table.foreign_keys {
            let widths = common_widths(catalog, index, foreign);
            let key = Key::of(catalog, contents, index, &foreign.columns, &widths);
            let parent = Key::of(catalog, contents, foreign.table, &foreign.references, &widths);
            let parents = RowIndex::new(parent.cells, parent.rows);
            if let Some(&row) = key.rows.par_iter().find_first(|&&row| parents.find(&key.cells, row).is_none()) {
                let parent = quoted(&catalog.tables[foreign.table].name);
                return Err(format!("{}: the foreign key matches no row of {parent}", place(&foreign.columns, row)));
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
        let stored = |part| contents.get(&Stored { table, part });
        let mut rows: Vec<usize> = (0..stored(Part::Present).map_or(0, Cells::len)).collect();
        let mut cells = Vec::new();
        for (place, &column) in columns.iter().enumerate() {
            if let Some(valid) = stored(Part::Valid { column }) {
                rows.retain(|&row| !valid.is_zero(row));
            }
            let own = (0..).map_while(|index| stored(Part::Cell { column, index }).cloned());
            match (catalog.tables[table].columns[column].width(), widths.get(place)) {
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
