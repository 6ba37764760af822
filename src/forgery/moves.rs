//! The ways in which the sweep perturbs a column. None knows what the column means.

use super::database::K;
use super::dice::Dice;
use super::liar::{Edit, Liar, fraction};
use crate::circuit::number::{self, LARGEST};
use crate::circuit::{ColumnId, ColumnKind, Num, SheetId, lane_rows};

/// The rows of one sheet that are worth a lie.
pub struct Terrain {
    /// Those on which the honest witness has anything, be they live or dead.
    used: Vec<usize>,
    /// The first dummy rows, and the rows at which lanes meet in either order of rows.
    edges: Vec<usize>,
}

impl Terrain {
    pub fn of(honest: &Liar, sheet: SheetId) -> Self {
        let (outline, rows) = (honest.outline(), honest.witness().rows(sheet));
        let on_sheet = (0..outline.columns.len()).map(ColumnId).filter(|&id| outline.column(id).sheet == sheet);
        // A stored expression can be anything on a dummy row.
        let columns: Vec<_> =
            on_sheet.filter(|&id| outline.column(id).name != "stored").map(|id| honest.cells(id)).collect();
        let end = (0..rows).rfind(|&row| columns.iter().any(|cells| !cells.is_zero(row))).map_or(0, |last| last + 1);
        let (height, mut edges) = (lane_rows(outline.k), vec![0, end.saturating_sub(1), end, end, end, end + 1]);
        edges.extend([height - 1, height, rows / height - 1, rows / height, rows - 1]);
        // One row past the sheet's end counts too, as a result can grow into another lane.
        edges.retain(|&row| row <= rows);
        Self { used: (0..end).collect(), edges }
    }

    /// Any row, but mostly one on which this column matters.
    pub fn row(&self, liar: &Liar, column: ColumnId, dice: &mut Dice) -> usize {
        let cells = liar.cells(column);
        let set: Vec<usize> = (0..cells.len()).filter(|&row| !cells.is_zero(row)).collect();
        let rows = [&set, &set, &self.used, &self.used, &self.edges][dice.below(5)];
        *dice.pick(if rows.is_empty() { &self.edges } else { rows }).unwrap()
    }
}

/// A random lie about `column`, or about the whole `step` that fills it, at two rows.
pub fn perturb(liar: &Liar, step: &[ColumnId], column: ColumnId, rows: [usize; 2], dice: &mut Dice) -> Vec<Edit> {
    let [value, another] = rows.map(|row| liar.cells(column).get(row));
    match dice.below(8) {
        0..=3 => vec![Edit { column, row: rows[0], value: other_value(value, another, dice) }],
        4 => two_cells(liar, column, rows, dice),
        5 => whole_column(liar, column, dice),
        _ if step.len() == 1 => vec![Edit { column, row: rows[0], value: nearby(value, dice) }],
        _ => whole_rows(liar, step, column, rows, dice),
    }
}

fn nearby(value: Num, dice: &mut Dice) -> Num {
    match dice.below(3) {
        0 => number::add(value, Num::ONE),
        1 => number::add(value, Num::MINUS_ONE),
        _ => Num::from(value == 0),
    }
}

/// Something to put in place of `value`, given what `another` row has.
pub fn other_value(value: Num, another: Num, dice: &mut Dice) -> Num {
    let (base, sign) = (Num::from(lane_rows(K) as u64), Num::from([1, -1][dice.below(2)]));
    match dice.below(16) {
        0..=4 => nearby(value, dice),
        5 | 6 => another,
        7 => Num::new(2),
        8 => Num::MINUS_ONE,
        9 => -value,
        10 => number::mul(value, Num::new(2)),
        11 => fraction(value.max(Num::ONE), 2),
        12 => number::add(value, base * sign),
        13 => number::add(value, Num::from(dice.below(256) as u64) * sign),
        14 => number::add(value, (Num::ONE << dice.below(253) as u32) * sign),
        _ => LARGEST * sign,
    }
}

/// Swaps two cells, or moves an amount from one to the other so that their sum stays.
fn two_cells(liar: &Liar, column: ColumnId, rows: [usize; 2], dice: &mut Dice) -> Vec<Edit> {
    let [a, b] = rows.map(|row| liar.cells(column).get(row));
    let values = if dice.below(3) > 0 { [b, a] } else { [number::add(a, Num::ONE), number::add(b, Num::MINUS_ONE)] };
    rows.into_iter().zip(values).map(|(row, value)| Edit { column, row, value }).collect()
}

fn whole_column(liar: &Liar, column: ColumnId, dice: &mut Dice) -> Vec<Edit> {
    let (cells, outline) = (liar.cells(column), liar.outline());
    let is_neighbour = |&other: &ColumnId| {
        let (other, own) = (outline.column(other), outline.column(column));
        other.sheet == own.sheet && (other.name == own.name || matches!(other.kind, ColumnKind::Committed))
    };
    let neighbours: Vec<_> = (0..outline.columns.len()).map(ColumnId).filter(is_neighbour).collect();
    let (neighbour, change) = (liar.cells(*dice.pick(&neighbours).unwrap()), dice.below(7));
    let changed = |row: usize| match change {
        0 => Num::ZERO,
        1 => Num::ONE,
        2 => number::add(cells.get(row), Num::from(!cells.is_zero(row))),
        3 => cells.get(row + 1),
        4 => cells.get(row.wrapping_sub(1)),
        5 => number::add(neighbour.get(row), -cells.get(row)),
        _ => neighbour.get(row),
    };
    let edits = (0..cells.len()).map(|row| Edit { column, row, value: changed(row) });
    edits.filter(|edit| edit.value != cells.get(edit.row)).collect()
}

/// Drops, repeats, swaps or invents rows in all the columns of one step.
fn whole_rows(liar: &Liar, step: &[ColumnId], column: ColumnId, rows: [usize; 2], dice: &mut Dice) -> Vec<Edit> {
    let length = liar.cells(column).len();
    let [a, b] = rows.map(|row| row.min(length - 1));
    let change = dice.below(7);
    let mut edits = liar.rearranged(step, |order| match change {
        0 => _ = order.remove(a),
        1 => order.swap(a, b),
        2 => order[a] = length,
        3 => order[b] = a,
        4 => order.insert(a, length),
        _ => order.insert(a, a),
    });
    if change == 6 {
        edits.push(Edit { column, row: a + 1, value: nearby(liar.cells(column).get(a), dice) });
    }
    edits
}
