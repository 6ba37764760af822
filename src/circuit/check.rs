//! Checks a witness against a circuit in the clear, and names what it breaks.

use std::collections::{BTreeSet, HashMap};

use super::expr::Expr;
use super::layout::{Circuit, SheetId};
use super::number::{self, Num};
use super::witness::Witness;

/// A named constraint that a witness can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Constraint {
    Gate(&'static str),
    Bus(&'static str),
}

/// The constraints that the witness breaks. The witness holds the public columns too.
pub fn broken(circuit: &Circuit, witness: &Witness) -> BTreeSet<Constraint> {
    let mut broken = BTreeSet::new();
    let mut totals: HashMap<_, Num> = HashMap::new();
    for (id, sheet) in circuit.sheets.iter().enumerate() {
        let rows = circuit.rows(SheetId(id));
        let values = |expr: &Expr| witness.evaluate_rows(expr, 0..rows);
        let failing = sheet.gates.iter().filter(|gate| values(&gate.zero).iter().any(|value| value != 0));
        broken.extend(failing.map(|gate| Constraint::Gate(gate.name)));

        for fraction in &sheet.fractions {
            let tuple: Vec<_> = fraction.tuple.iter().map(values).collect();
            for (place, amount) in fraction.amounts.iter().enumerate() {
                let weights = values(&(&fraction.scale * amount));
                for row in (0..rows).filter(|&row| !weights.is_zero(row)) {
                    let tuple: Vec<Num> = tuple.iter().map(|part| part.get(row)).collect();
                    let total = totals.entry((fraction.name, fraction.bus, place, tuple)).or_default();
                    *total = number::add(*total, weights.get(row));
                }
            }
        }
    }
    broken.extend(totals.into_iter().filter(|(_, total)| *total != 0).map(|(key, _)| Constraint::Bus(key.0)));
    broken
}
