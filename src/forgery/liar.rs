//! The dishonest prover. It overrides cells as they are filled, and computes all the rest honestly.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::panic::{self, AssertUnwindSafe};

use crate::circuit::check::{self, Constraint};
use crate::circuit::witness::Step;
use crate::circuit::{Blueprint, Cells, Circuit, ColumnId, ColumnKind, Expr, Num, SheetId, Witness, number};

/// A result with more copies of a row than this isn't worth claiming.
const MOST_COPIES: usize = 8;

/// A circuit to lie to, the data that it is about, and the truth.
pub trait Target: Sync {
    fn label(&self) -> String;
    fn blueprint(&self) -> &Blueprint;
    /// The committed columns.
    fn data(&self) -> &[(ColumnId, Cells)];
    /// What a proof of this witness would claim.
    fn claim(&self, witness: &Witness) -> Claim;
}

pub enum Claim {
    /// Nothing is gained by a lie that ends in the truth.
    True,
    /// The verifier turns it down before looking at the proof, for this reason.
    Refused(String),
    /// It is a forgery if the witness satisfies this circuit.
    False(Circuit),
}

#[derive(Clone, Copy)]
pub struct Edit {
    pub column: ColumnId,
    pub row: usize,
    pub value: Num,
}

#[derive(Clone)]
pub struct Liar<'a> {
    pub target: &'a dyn Target,
    edits: BTreeMap<(ColumnId, usize), Num>,
    witness: Witness,
}

impl<'a> Liar<'a> {
    /// A prover who has told no lie yet, but who ignores the guards.
    pub fn new(target: &'a dyn Target) -> Self {
        let mut liar = Self { target, edits: BTreeMap::new(), witness: target.blueprint().empty_witness() };
        liar.witness = liar.refill(|_| true);
        liar
    }

    /// Overrides more cells, and recomputes every column that is filled after them.
    pub fn telling(&self, edits: &[Edit]) -> Self {
        let mut liar = self.clone();
        liar.edits.extend(edits.iter().map(|edit| ((edit.column, edit.row), edit.value)));
        let refill = || liar.refill(|outputs| edits.iter().any(|edit| outputs.contains(&edit.column)));
        liar.witness =
            panic::catch_unwind(AssertUnwindSafe(refill)).unwrap_or_else(|_| panic!("a filler fell for {liar}"));
        liar
    }

    pub fn outline(&self) -> &'a Circuit {
        self.target.blueprint().outline()
    }

    pub fn witness(&self) -> &Witness {
        &self.witness
    }

    pub fn cells(&self, column: ColumnId) -> Cells {
        self.witness.evaluate(self.outline().column(column).sheet, &column.into())
    }

    pub fn has_edited(&self, column: ColumnId, row: usize) -> bool {
        self.edits.contains_key(&(column, row))
    }

    pub fn claim(&self) -> Claim {
        self.target.claim(&self.witness)
    }

    /// The witness as a proof would hold it: in the verifier's lanes, with the verifier's public cells.
    pub fn witness_for(&self, circuit: &Circuit) -> Witness {
        let mut witness = self.target.blueprint().empty_witness();
        for (id, (column, own)) in circuit.columns.iter().zip(self.witness.columns()).enumerate() {
            let cells = if let ColumnKind::Public(cells) = &column.kind { Some(cells) } else { own.as_ref() };
            if let Some(cells) = cells {
                witness.set(ColumnId(id), cells.slice(0..circuit.rows(column.sheet)));
            }
        }
        witness
    }

    pub fn broken(&self, circuit: &Circuit) -> BTreeSet<Constraint> {
        check::broken(circuit, &self.witness_for(circuit))
    }

    /// Starts from an empty witness, because a lie can change how many lanes the result takes.
    fn refill(&self, is_stale: impl Fn(&[ColumnId]) -> bool) -> Witness {
        let (mut witness, mut stale) = (self.target.blueprint().empty_witness(), false);
        self.target.data().iter().for_each(|(column, cells)| witness.set(*column, cells.clone()));
        for step in self.target.blueprint().steps() {
            let Step::Fill { outputs, filler } = step else { continue };
            stale |= is_stale(outputs);
            if !stale {
                outputs.iter().for_each(|&column| witness.set(column, self.cells(column)));
                continue;
            }
            let mut filled = filler(&witness);
            if outputs.iter().any(|&column| matches!(self.outline().column(column).kind, ColumnKind::Public(_))) {
                filled = self.weighed(&witness, filled);
            }
            outputs.iter().zip(filled).for_each(|(&column, cells)| witness.set(column, self.edited(column, cells)));
        }
        witness
    }

    fn edited(&self, column: ColumnId, cells: Cells) -> Cells {
        let edits = self.edits.range((column, 0)..=(column, usize::MAX));
        let Some((&(_, last), _)) = edits.clone().next_back() else { return cells };
        let mut values: Vec<Num> = (0..cells.len().max(last + 1)).map(|row| cells.get(row)).collect();
        edits.for_each(|(&(_, row), &value)| values[row] = value);
        values.into_iter().collect()
    }

    /// The result's rows, each as often as the bus brings it. The honest filler counts a live flag of 2
    /// or −1 as 1, which would break the `result` bus and hide whether anything else objects.
    fn weighed(&self, witness: &Witness, result: Vec<Cells>) -> Vec<Cells> {
        let ports = self.outline().sheets.iter().enumerate().flat_map(|(sheet, constraints)| {
            constraints.fractions.iter().map(move |fraction| (SheetId(sheet), fraction))
        });
        let mut senders = ports.filter(|(_, port)| port.name == "result" && !self.is_result_port(&port.scale));
        let Some((sheet, sender)) = senders.next() else { return result };
        let weights = witness.evaluate(sheet, &sender.scale);
        if weights.iter().all(|weight| weight == 0 || weight == 1) {
            return result;
        }
        let row_of = |columns: &[Cells], row| columns.iter().map(|cells| cells.get(row)).collect::<Vec<_>>();
        let (sent, mut totals) = (witness.evaluate_all(sheet, &sender.tuple), BTreeMap::<_, Num>::new());
        for (row, weight) in weights.iter().enumerate() {
            let total = totals.entry(row_of(&sent, row)).or_default();
            *total = number::add(*total, weight);
        }
        let mut copies = |row| totals.remove(&row_of(&result[1..], row)).and_then(number::index).unwrap_or(0);
        let rows = (0..result[0].len()).flat_map(|row| vec![row; copies(row).min(MOST_COPIES)]).collect::<Vec<_>>();
        result.iter().map(|cells| cells.take(&rows)).collect()
    }

    fn is_result_port(&self, scale: &Expr) -> bool {
        (-scale).as_column().is_some_and(|live| self.outline().column(live).name == "result")
    }
}

/// The lie in the words of [`Self::set`], so that a forgery can be pasted into a test.
impl fmt::Display for Liar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.target.label())?;
        let columns = &self.outline().columns;
        self.edits.iter().try_for_each(|(&(column, row), value)| {
            let name = columns[column.0].name;
            let nth = columns[..column.0].iter().filter(|earlier| earlier.name == name).count();
            write!(f, " .set(({name:?}, {nth}), {row}, {value})")
        })
    }
}

/// A column's name, and how many columns of that name come before it.
pub type Named = (&'static str, usize);

/// For lies that are written by hand.
impl Liar<'_> {
    pub fn column(&self, (name, nth): Named) -> ColumnId {
        let mut named = self.outline().columns.iter().enumerate().filter(|(_, column)| column.name == name);
        ColumnId(named.nth(nth).unwrap_or_else(|| panic!("{self} has no column ({name:?}, {nth})")).0)
    }

    pub fn get(&self, column: Named, row: usize) -> Num {
        self.cells(self.column(column)).get(row)
    }

    pub fn set(&self, column: Named, row: usize, value: impl Into<Num>) -> Self {
        self.telling(&[Edit { column: self.column(column), row, value: value.into() }])
    }

    pub fn add(&self, column: Named, row: usize, amount: impl Into<Num>) -> Self {
        self.set(column, row, number::add(self.get(column, row), amount.into()))
    }

    pub fn flip(&self, column: Named, row: usize) -> Self {
        self.set(column, row, 1 - self.get(column, row))
    }

    /// Replaces a whole column, which is zero past the given values.
    pub fn replace(&self, column: Named, values: &[i64]) -> Self {
        let (column, values) = (self.column(column), Cells::from(values.to_vec()));
        let cells = self.cells(column);
        let changed = (0..cells.len().max(values.len())).filter(|&row| cells.get(row) != values.get(row));
        self.telling(&changed.map(|row| Edit { column, row, value: values.get(row) }).collect::<Vec<_>>())
    }

    /// Rearranges the rows of all the columns that are filled together with this one.
    pub fn rearrange(&self, column: Named, change: impl FnOnce(&mut Vec<usize>)) -> Self {
        let column = self.column(column);
        let together = steps(self.target.blueprint()).find(|outputs| outputs.contains(&column));
        self.telling(&self.rearranged(together.expect("the prover fills this column"), change))
    }

    /// The edits that give the columns' rows in a changed order, with zeros after them.
    pub fn rearranged(&self, columns: &[ColumnId], change: impl FnOnce(&mut Vec<usize>)) -> Vec<Edit> {
        let rows = self.cells(columns[0]).len();
        let mut order: Vec<usize> = (0..rows).collect();
        change(&mut order);
        let mut edits = Vec::new();
        for &column in columns {
            let cells = self.cells(column);
            let moved = cells.take(&order);
            let changed = (0..rows.max(order.len())).filter(|&row| moved.get(row) != cells.get(row));
            edits.extend(changed.map(|row| Edit { column, row, value: moved.get(row) }));
        }
        edits
    }
}

/// Every column that the prover fills, step by step.
pub fn steps(blueprint: &Blueprint) -> impl Iterator<Item = &[ColumnId]> {
    blueprint.steps().iter().filter_map(|step| match step {
        Step::Fill { outputs, .. } => Some(&outputs[..]),
        Step::Guard(_) => None,
    })
}

/// `a / b` in the field, or zero if `b` is.
pub fn fraction(a: impl Into<Num>, b: impl Into<Num>) -> Num {
    let inverse = Option::from(number::to_field(b.into()).invert()).map_or(Num::ZERO, number::from_field);
    number::mul(a.into(), inverse)
}
