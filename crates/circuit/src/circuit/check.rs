//! Checks a witness against a circuit in the clear, and names what it breaks. It is for tests: no
//! verifier relies on it.

use std::collections::{BTreeSet, HashMap};
use std::panic::Location;

use foldhash::fast::FixedState;

use super::builder::Builder;
use super::expr::Expr;
use super::layout::{Circuit, Fraction, SheetId};
use super::number::{self, Num};
use super::witness::Witness;

/// A named constraint that a witness can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Constraint {
    Gate(&'static str),
    Bus(&'static str),
}

/// The line that asked for a range check. It tells apart the many users of the one `range` bus.
pub type Site = &'static Location<'static>;

/// One row's part in a broken constraint.
pub struct Violation<'a> {
    pub constraint: Constraint,
    pub row: usize,
    pub cause: Cause<'a>,
}

pub enum Cause<'a> {
    /// This isn't zero.
    Gate(&'a Expr),
    /// The row carries a tuple for which the totals of one amount come to `excess` instead of zero.
    Fraction { fraction: &'a Fraction, amount: usize, excess: Num },
}

impl Violation<'_> {
    pub fn site(&self) -> Option<Site> {
        match self.cause {
            Cause::Gate(_) => None,
            Cause::Fraction { fraction, .. } => fraction.site,
        }
    }
}

impl Builder {
    /// Credits the sheet's newest range checks to `site`.
    pub fn credit_range_checks(&mut self, sheet: SheetId, site: Site) {
        let newest = self.circuit.sheets[sheet.0].fractions.iter_mut().rev();
        for fraction in newest.take_while(|fraction| fraction.name == "range" && fraction.site.is_none()) {
            fraction.site = Some(site);
        }
    }
}

/// The constraints that the witness breaks. The witness holds the public columns too.
pub fn broken(circuit: &Circuit, witness: &Witness) -> BTreeSet<Constraint> {
    faults(circuit, witness).iter().map(|fault| fault.constraint).collect()
}

/// Every row at which the witness breaks something, in the circuit's order.
pub fn faults<'a>(circuit: &'a Circuit, witness: &Witness) -> Vec<Violation<'a>> {
    let (mut faults, mut ledger) = (Vec::new(), Ledger::default());
    for (id, constraints) in circuit.sheets.iter().enumerate() {
        let rows = circuit.rows(SheetId(id));
        for gate in &constraints.gates {
            let (values, constraint) = (witness.evaluate_rows(&gate.zero, 0..rows), Constraint::Gate(gate.name));
            let failing = (0..rows).filter(|&row| !values.is_zero(row));
            faults.extend(failing.map(|row| Violation { constraint, row, cause: Cause::Gate(&gate.zero) }));
        }
        for fraction in &constraints.fractions {
            ledger.post(witness, rows, fraction);
        }
    }
    faults.extend(ledger.unbalanced());
    faults
}

/// An account for each bus, amount and tuple.
#[derive(Default)]
struct Ledger<'a> {
    accounts: HashMap<Vec<Num>, usize, FixedState>,
    totals: Vec<Num>,
    entries: Vec<Posting<'a>>,
}

struct Posting<'a> {
    account: usize,
    row: usize,
    fraction: &'a Fraction,
    amount: usize,
}

impl<'a> Ledger<'a> {
    fn post(&mut self, witness: &Witness, rows: usize, fraction: &'a Fraction) {
        let values = |expr: &Expr| witness.evaluate_rows(expr, 0..rows);
        let tuple: Vec<_> = fraction.tuple.iter().map(values).collect();
        let mut key = Vec::new();
        for (amount, expr) in fraction.amounts.iter().enumerate() {
            let weights = values(&(&fraction.scale * expr));
            for row in (0..rows).filter(|&row| !weights.is_zero(row)) {
                key.clear();
                key.push(Num::from_words(fraction.bus as i128, amount as i128));
                key.extend(tuple.iter().map(|part| part.get(row)));
                let account = self.account(&key);
                self.totals[account] = number::add(self.totals[account], weights.get(row));
                self.entries.push(Posting { account, row, fraction, amount });
            }
        }
    }

    fn account(&mut self, key: &[Num]) -> usize {
        self.accounts.get(key).copied().unwrap_or_else(|| {
            self.accounts.insert(key.to_vec(), self.totals.len());
            self.totals.push(Num::ZERO);
            self.totals.len() - 1
        })
    }

    fn unbalanced(&self) -> impl Iterator<Item = Violation<'a>> {
        self.entries.iter().filter(|entry| self.totals[entry.account] != 0).map(|entry| {
            let Posting { account, row, fraction, amount } = *entry;
            let cause = Cause::Fraction { fraction, amount, excess: self.totals[account] };
            Violation { constraint: Constraint::Bus(fraction.name), row, cause }
        })
    }
}
