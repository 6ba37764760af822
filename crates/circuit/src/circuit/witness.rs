//! The prover's private values, and the steps that compute them.

use std::ops::Range;

use rayon::prelude::*;

use super::builder::Rows;
use super::cells::Cells;
use super::expr::{Atom, ColumnId, Expr};
use super::layout::{Circuit, ColumnKind, SheetId, lane_rows};
use super::number::{self, Num};
use crate::error::Result;

/// Rows evaluated at a time: few enough to stay in the cache.
const CHUNK: usize = 2048;

type Filler = Box<dyn Fn(&Witness) -> Vec<Cells> + Send + Sync>;
type Check = Box<dyn Fn(&Witness) -> Result<()> + Send + Sync>;

pub enum Step {
    Fill {
        outputs: Vec<ColumnId>,
        filler: Filler,
    },
    /// Fails when the query has no answer. No proof relies on it.
    Guard(Check),
}

/// A circuit that still awaits its public result, with the steps that fill its witness.
pub struct Blueprint {
    circuit: Circuit,
    steps: Vec<Step>,
    result_sized: Vec<SheetId>,
}

impl Blueprint {
    pub(super) fn new(circuit: Circuit, steps: Vec<Step>, result_sized: Vec<SheetId>) -> Self {
        Self { circuit, steps, result_sized }
    }

    /// The circuit for a result of at most one lane, with the result's columns empty.
    pub fn outline(&self) -> &Circuit {
        &self.circuit
    }

    /// The circuit for a result of `rows` rows, whose public columns hold the given cells.
    pub fn circuit(&self, rows: usize, result: impl IntoIterator<Item = (ColumnId, Cells)>) -> Circuit {
        let mut circuit = self.circuit.clone();
        for sheet in &self.result_sized {
            circuit.sheets[sheet.0].lanes = rows.div_ceil(lane_rows(circuit.k)).max(1);
        }
        for (column, cells) in result {
            circuit.columns[column.0].kind = ColumnKind::Public(cells);
        }
        circuit
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// A witness with only the public columns filled. The caller sets the committed ones.
    pub fn empty_witness(&self) -> Witness {
        let circuit = &self.circuit;
        let size = |sheet| (!self.result_sized.contains(&sheet)).then(|| circuit.rows(sheet));
        let public = |kind: &ColumnKind| if let ColumnKind::Public(cells) = kind { Some(cells.clone()) } else { None };
        Witness {
            tells_sizes: false,
            lane_rows: lane_rows(circuit.k),
            sheet_rows: (0..circuit.sheets.len()).map(SheetId).map(size).collect(),
            sheets: circuit.columns.iter().map(|column| column.sheet).collect(),
            columns: circuit.columns.iter().map(|column| public(&column.kind)).collect(),
        }
    }

    /// A witness with the given committed columns, on which no step has run.
    pub fn loaded_witness(&self, committed: impl IntoIterator<Item = (ColumnId, Cells)>) -> Witness {
        let mut witness = self.empty_witness();
        committed.into_iter().for_each(|(column, cells)| witness.set(column, cells));
        witness
    }

    /// A witness with the given committed columns, on which every step has run.
    pub fn filled_witness(&self, committed: impl IntoIterator<Item = (ColumnId, Cells)>) -> Result<Witness> {
        let mut witness = self.loaded_witness(committed);
        self.run(0..self.steps.len(), &mut witness).map(|()| witness)
    }

    /// Runs some of the steps. All the steps before them must have run.
    pub fn run(&self, steps: Range<usize>, witness: &mut Witness) -> Result<()> {
        for step in &self.steps[steps] {
            match step {
                Step::Guard(check) => check(witness)?,
                Step::Fill { outputs, filler } => {
                    for (&column, cells) in outputs.iter().zip(filler(witness)) {
                        witness.set(column, cells);
                    }
                }
            }
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Witness {
    /// Whether a guard's error may say how much room the data needs. Only the owner may see that.
    pub tells_sizes: bool,
    lane_rows: usize,
    /// A sheet that takes the result's size gets it from the first column written to it.
    sheet_rows: Vec<Option<usize>>,
    sheets: Vec<SheetId>,
    columns: Vec<Option<Cells>>,
}

impl Witness {
    /// Indexed by [`ColumnId`].
    pub fn columns(&self) -> &[Option<Cells>] {
        &self.columns
    }

    /// Stores a column, cut or padded with zeros to its sheet's size.
    pub fn set(&mut self, column: ColumnId, cells: Cells) {
        let whole_lanes = cells.len().max(1).next_multiple_of(self.lane_rows);
        let rows = *self.sheet_rows[self.sheets[column.0].0].get_or_insert(whole_lanes);
        self.columns[column.0] = Some(cells.slice(0..rows));
    }

    pub fn rows(&self, sheet: SheetId) -> usize {
        self.sheet_rows[sheet.0].unwrap_or(self.lane_rows)
    }

    pub fn live(&self, rows: &Rows) -> Cells {
        self.evaluate(rows.sheet, rows.live.expr())
    }

    pub fn live_rows(&self, rows: &Rows) -> Vec<usize> {
        let live = self.live(rows);
        (0..live.len()).filter(|&row| !live.is_zero(row)).collect()
    }

    /// The expression's value on every row of the sheet.
    pub fn evaluate(&self, sheet: SheetId, expr: &Expr) -> Cells {
        match expr.as_column() {
            Some(column) => self.atom(&Atom::Cell(column), 0..self.rows(sheet)),
            None => self.by_chunks(sheet, |rows| self.evaluate_rows(expr, rows)),
        }
    }

    pub fn evaluate_all(&self, sheet: SheetId, exprs: &[Expr]) -> Vec<Cells> {
        exprs.iter().map(|expr| self.evaluate(sheet, expr)).collect()
    }

    /// `value` of the inputs on live rows, and zero on the others.
    pub fn map_rows<const N: usize>(
        &self,
        rows: &Rows,
        inputs: &[Expr; N],
        value: impl Fn([Num; N]) -> Num + Sync,
    ) -> Cells {
        self.by_chunks(rows.sheet, |chunk| {
            let live = self.evaluate_rows(rows.live.expr(), chunk.clone());
            let inputs = inputs.each_ref().map(|input| self.evaluate_rows(input, chunk.clone()));
            let at = |row| value(inputs.each_ref().map(|input| input.get(row)));
            (0..chunk.len()).map(|row| if live.is_zero(row) { Num::ZERO } else { at(row) }).collect()
        })
    }

    /// A column computed piece by piece, on every core.
    pub fn by_chunks(&self, sheet: SheetId, piece: impl Fn(Range<usize>) -> Cells + Sync) -> Cells {
        self.columns_by_chunks(sheet, 1, |rows| vec![piece(rows)]).remove(0)
    }

    /// [`Self::by_chunks`], for `count` columns at once.
    pub fn columns_by_chunks(
        &self,
        sheet: SheetId,
        count: usize,
        piece: impl Fn(Range<usize>) -> Vec<Cells> + Sync,
    ) -> Vec<Cells> {
        Self::in_chunks(self.rows(sheet), count, &piece)
    }

    /// Not generic, so that rayon's iterator is compiled once.
    fn in_chunks(rows: usize, count: usize, piece: &(dyn Fn(Range<usize>) -> Vec<Cells> + Sync)) -> Vec<Cells> {
        let chunks = (0..rows.div_ceil(CHUNK)).into_par_iter().with_min_len(2);
        let pieces: Vec<_> = chunks.map(|chunk| piece(chunk * CHUNK..rows.min((chunk + 1) * CHUNK))).collect();
        (0..count).map(|i| Cells::concat(&pieces.iter().map(|piece| piece[i].clone()).collect::<Vec<_>>())).collect()
    }

    /// The expression's value on some rows: in machine words if none overflows, else in the field.
    pub fn evaluate_rows(&self, expr: &Expr, rows: Range<usize>) -> Cells {
        let terms: Vec<_> = expr.terms().iter().map(|(atom, by)| (self.atom(atom, rows.clone()), *by)).collect();
        if let ([(only, Num::ONE)], Num::ZERO) = (&terms[..], expr.offset()) {
            return only.clone();
        }
        narrow_sum(expr.offset(), &terms, rows.len()).unwrap_or_else(|| {
            let term = |row, (cells, by): &(Cells, Num)| number::mul(cells.get(row), *by);
            (0..rows.len()).map(|row| terms.iter().map(|t| term(row, t)).fold(expr.offset(), number::add)).collect()
        })
    }

    fn atom(&self, atom: &Atom, rows: Range<usize>) -> Cells {
        let read = |column: &ColumnId, rows: Range<usize>| match &self.columns[column.0] {
            Some(cells) => cells.slice(rows),
            None => vec![0; rows.len()].into(),
        };
        match atom {
            Atom::Position => rows.map(|row| row as i64).collect::<Vec<_>>().into(),
            Atom::Cell(column) => read(column, rows),
            Atom::Next(column) => read(column, rows.start + 1..rows.end + 1),
            Atom::Product(a, b) => {
                let (a, b) = (self.evaluate_rows(a, rows.clone()), self.evaluate_rows(b, rows));
                narrow_product(&a, &b)
                    .unwrap_or_else(|| a.iter().zip(b.iter()).map(|(a, b)| number::mul(a, b)).collect())
            }
        }
    }
}

fn narrow_sum(constant: Num, terms: &[(Cells, Num)], rows: usize) -> Option<Cells> {
    let mut totals = vec![number::narrow(constant)?; rows];
    for (cells, factor) in terms {
        let (Cells::Narrow(values), factor) = (cells, number::narrow(*factor)?) else { return None };
        for (total, value) in totals.iter_mut().zip(values) {
            *total = total.checked_add(value.checked_mul(factor)?)?;
        }
    }
    Some(totals.into())
}

fn narrow_product(a: &Cells, b: &Cells) -> Option<Cells> {
    let (Cells::Narrow(a), Cells::Narrow(b)) = (a, b) else { return None };
    let mut products = a.to_vec();
    for (product, b) in products.iter_mut().zip(b) {
        *product = product.checked_mul(*b)?;
    }
    Some(products.into())
}
