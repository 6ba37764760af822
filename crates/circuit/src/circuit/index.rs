//! Finds rows by their key while a witness is being filled.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::builder::Rows;
use super::cells::Cells;
use super::expr::Expr;
use super::witness::Witness;

/// The first live row of each distinct key.
pub struct RowIndex {
    keys: Vec<Cells>,
    hasher: RandomState,
    rows: HashTable<usize>,
}

impl RowIndex {
    pub fn of(witness: &Witness, rows: &Rows, key: &[Expr]) -> Self {
        Self::new(witness.evaluate_all(rows.sheet, key), witness.live_rows(rows))
    }

    pub fn new(keys: Vec<Cells>, live: Vec<usize>) -> Self {
        let (hasher, mut rows) = (RandomState::default(), HashTable::new());
        for row in live {
            let same = |&other: &usize| compare(&keys, row, &keys, other).is_eq();
            rows.entry(hash(&hasher, &keys, row), same, |&row| hash(&hasher, &keys, row)).or_insert(row);
        }
        Self { keys, hasher, rows }
    }

    /// The indexed row whose key equals that of `row` in `keys`.
    #[inline]
    pub fn find(&self, keys: &[Cells], row: usize) -> Option<usize> {
        let same = |&other: &usize| compare(keys, row, &self.keys, other).is_eq();
        self.rows.find(hash(&self.hasher, keys, row), same).copied()
    }

    pub fn key_count(&self) -> usize {
        self.rows.len()
    }

    /// The distinct keys in ascending order, as columns, and their number.
    pub fn sorted_keys(&self) -> (Vec<Cells>, usize) {
        let mut rows: Vec<usize> = self.rows.iter().copied().collect();
        rows.sort_unstable_by(|&a, &b| compare(&self.keys, a, &self.keys, b));
        (self.keys.iter().map(|key| key.take(&rows)).collect(), rows.len())
    }
}

/// Compares two rows column by column.
#[inline]
pub fn compare(left: &[Cells], left_row: usize, right: &[Cells], right_row: usize) -> Ordering {
    let mut columns = left.iter().zip(right).map(|(left, right)| left.get(left_row).cmp(&right.get(right_row)));
    columns.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

#[inline]
fn hash(hasher: &RandomState, keys: &[Cells], row: usize) -> u64 {
    let mut state = hasher.build_hasher();
    for key in keys {
        let (high, low) = key.get(row).into_words();
        state.write_i128(low ^ high.rotate_left(17));
    }
    state.finish()
}
