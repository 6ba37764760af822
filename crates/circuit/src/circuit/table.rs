//! Lookups into constant tables, which the whole circuit shares.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::builder::{Builder, Rows, Size};
use super::bus::Bus;
use super::cells::Cells;
use super::expr::{Atom, Expr};
use super::index::RowIndex;
use super::layout::RowOrder;
use super::number::{self, Num};
use crate::error::Error;

/// The most entries that a circuit may ask for, repeats included. A short pattern can need a large
/// table, so without a limit a query could exhaust a verifier.
const MAX_ENTRIES: usize = 1 << 21;

/// A constant table that rows can be looked up in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Table(usize);

impl Table {
    /// A constant that no other table shares, for the keys of [`Builder::once`].
    pub fn id(self) -> Expr {
        Expr::constant(self.0 as u64)
    }
}

#[derive(Default)]
pub(super) struct LookupTables {
    by_content: HashMap<Option<Arc<Vec<Vec<Num>>>>, Table>,
    open: Vec<OpenTable>,
    entries_asked: usize,
}

struct OpenTable {
    bus: Bus,
    /// `None` for the table of limbs, whose entries are its row numbers.
    entries: Option<Arc<Vec<Vec<Num>>>>,
    lookups: Vec<(Rows, Vec<Expr>)>,
}

impl Builder {
    /// The table of the numbers below [`Self::lane_rows`].
    pub fn limb_table(&mut self) -> Table {
        self.open_table("range", None)
    }

    /// The table of the given tuples, of which there is at least one, all of one length.
    pub fn table(&mut self, name: &'static str, entries: Vec<Vec<Num>>) -> Table {
        self.count_constants(entries.len());
        self.open_table(name, Some(Arc::new(entries)))
    }

    /// Counts rows of tables, or the work of deriving them, against the circuit's limit.
    pub fn count_constants(&mut self, rows: usize) {
        self.tables.entries_asked += rows;
        if self.tables.entries_asked > MAX_ENTRIES {
            self.fail(Error::Unsupported(format!(
                "a query whose patterns, lists and dates need over {MAX_ENTRIES} rows of constants"
            )));
        }
    }

    fn open_table(&mut self, name: &'static str, entries: Option<Arc<Vec<Vec<Num>>>>) -> Table {
        if let Some(&table) = self.tables.by_content.get(&entries) {
            return table;
        }
        let (table, bus) = (Table(self.tables.open.len()), self.bus(name));
        self.tables.by_content.insert(entries.clone(), table);
        self.tables.open.push(OpenTable { bus, entries, lookups: Vec::new() });
        table
    }

    /// Requires `tuple` to be an entry of the table on every live row.
    pub fn look_up(&mut self, rows: &Rows, table: Table, tuple: Vec<Expr>) {
        if !rows.live.is(false) {
            self.send(rows, self.tables.open[table.0].bus, &tuple);
            self.tables.open[table.0].lookups.push((rows.clone(), tuple));
        }
    }

    /// Gives each table its sheet and its column of multiplicities.
    ///
    /// # Soundness
    /// The prover chooses the multiplicities freely. A tuple that is no entry is received by no row,
    /// and its senders all count +1, so they can't cancel.
    pub(super) fn close_tables(&mut self) {
        for OpenTable { bus, entries, lookups } in std::mem::take(&mut self.tables.open) {
            if lookups.is_empty() {
                continue;
            }
            let (rows, tuple) = match &entries {
                Some(entries) => self.lay_out(entries),
                None => (self.sheet(Size::Fixed(1), RowOrder::Stacked), vec![Atom::Position.into()]),
            };
            let (offered, offer, size) = (rows.clone(), tuple.clone(), self.circuit.rows(rows.sheet));
            let uses = self.witness(rows.sheet, "table uses", move |witness| {
                let index = entries.as_ref().map(|_| RowIndex::of(witness, &offered, &offer));
                let count = |mut uses: Vec<i64>, (rows, tuple): &(Rows, Vec<Expr>)| {
                    let (live, keys) = (witness.live(rows), witness.evaluate_all(rows.sheet, tuple));
                    for row in (0..live.len()).filter(|&row| !live.is_zero(row)) {
                        let entry = match &index {
                            Some(index) => index.find(&keys, row),
                            None => number::index(keys[0].get(row)),
                        };
                        if let Some(uses) = entry.and_then(|entry| uses.get_mut(entry)) {
                            *uses = uses.wrapping_add(live.get(row).as_i64());
                        }
                    }
                    uses
                };
                let partial = lookups.par_iter().fold(|| vec![0; size], count);
                let add = |a: Vec<i64>, b: Vec<i64>| a.into_iter().zip(b).map(|(a, b)| a.wrapping_add(b)).collect();
                partial.reduce(|| vec![0; size], add).into()
            });
            self.receive(&rows, bus, &tuple, &uses.into());
        }
    }

    fn lay_out(&mut self, entries: &[Vec<Num>]) -> (Rows, Vec<Expr>) {
        let mut rows = self.sheet(Size::Fixed(entries.len()), RowOrder::Stacked);
        // Spare rows read as zeros, which are on offer only if they are an entry.
        if !entries.iter().any(|entry| entry.iter().all(|&part| part == 0)) {
            let filled = self.public(rows.sheet, "table row", vec![1; entries.len()].into());
            // HOLDS: The column is public: 1 in the rows of the entries and 0 in every other.
            rows.live = super::Flag::trusted(filled.expr().clone());
        }
        let columns = (0..entries[0].len()).map(|part| {
            let cells: Cells = entries.iter().map(|entry| entry[part]).collect();
            self.public(rows.sheet, "table", cells).expr().clone()
        });
        let tuple = columns.collect();
        (rows, tuple)
    }
}
