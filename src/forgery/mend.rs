//! Covers one lie with another: solves a broken constraint for a cell that the prover may choose.

use super::dice::Dice;
use super::liar::{Edit, Liar, fraction};
use crate::circuit::check::{Cause, Violation};
use crate::circuit::{Atom, ColumnId, ColumnKind, Expr, Num, number};

/// Edits that make one of the faults go away, though they may cause others.
pub fn mend(liar: &Liar, faults: &[Violation], dice: &mut Dice) -> Vec<Edit> {
    let Some(fault) = dice.pick(faults) else { return Vec::new() };
    let wishes = match fault.cause {
        Cause::Gate(zero) => vec![(zero.clone(), Num::ZERO)],
        Cause::Fraction { fraction, amount, excess } if fraction.site.is_none() && dice.below(2) == 0 => {
            let weight = &fraction.scale * &fraction.amounts[amount];
            let balanced = number::add(value(liar, &weight, fault.row, None), -excess);
            vec![(weight, balanced)]
        }
        Cause::Fraction { fraction, excess, .. } => {
            // Takes on a tuple that is short of what this one has too much of. Failing that, zeros.
            let wanted = faults.iter().find_map(|other| match other.cause {
                Cause::Fraction { fraction: theirs, excess: lack, .. }
                    if theirs.bus == fraction.bus && lack == -excess =>
                {
                    Some(theirs.tuple.iter().map(|part| value(liar, part, other.row, None)).collect())
                }
                _ => None,
            });
            fraction
                .tuple
                .iter()
                .cloned()
                .zip(wanted.unwrap_or_else(|| vec![Num::ZERO; fraction.tuple.len()]))
                .collect()
        }
    };
    wishes.iter().filter_map(|(expr, wanted)| solve(liar, expr, fault.row, *wanted, dice)).collect()
}

/// Gives `expr` the wanted value by changing one cell in which it is linear.
fn solve(liar: &Liar, expr: &Expr, row: usize, wanted: Num, dice: &mut Dice) -> Option<Edit> {
    if value(liar, expr, row, None) == wanted {
        return None;
    }
    let mut cells = Vec::new();
    expr.for_each_leaf(&mut |atom| cells.extend(cell(atom, row)));
    cells.retain(|&(column, row)| {
        matches!(liar.outline().column(column).kind, ColumnKind::Witness) && !liar.has_edited(column, row)
    });
    let &(column, edited_row) = dice.pick(&cells)?;
    let edit = |value: Num| Edit { column, row: edited_row, value };
    let at = |chosen: Num| value(liar, expr, row, Some(edit(chosen)));
    let start = at(Num::ZERO);
    let solution = fraction(number::add(wanted, -start), number::add(at(Num::ONE), -start));
    (at(solution) == wanted).then(|| edit(solution))
}

fn cell(atom: &Atom, row: usize) -> Option<(ColumnId, usize)> {
    match *atom {
        Atom::Cell(column) => Some((column, row)),
        Atom::Next(column) => Some((column, row + 1)),
        Atom::Position | Atom::Product(..) => None,
    }
}

fn value(liar: &Liar, expr: &Expr, row: usize, edit: Option<Edit>) -> Num {
    let atom = |atom: &Atom| match (atom, cell(atom, row), edit) {
        (Atom::Product(a, b), ..) => number::mul(value(liar, a, row, edit), value(liar, b, row, edit)),
        (_, Some(cell), Some(edit)) if cell == (edit.column, edit.row) => edit.value,
        (_, Some((column, row)), _) => liar.cells(column).get(row),
        (_, None, _) => Num::from(row as u64),
    };
    expr.terms().iter().map(|(term, factor)| number::mul(atom(term), *factor)).fold(expr.offset(), number::add)
}
