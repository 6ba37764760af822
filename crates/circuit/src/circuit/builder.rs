//! Declares sheets, columns and constraints, and beside each witness column the way to fill it.

use std::collections::HashMap;

use super::bounded::{Flag, Int};
use super::cells::Cells;
use super::expr::{Atom, ColumnId, Expr};
use super::layout::{Circuit, Column, ColumnKind, Gate, MAX_DEGREE, RowOrder, Sheet, SheetId, lane_rows};
use super::number::Num;
use super::table::LookupTables;
use super::version::CircuitVersion;
use super::witness::{Blueprint, Step, Witness};
use crate::error::{Error, Result};

/// The most columns that a circuit may declare, before lanes multiply them.
const MAX_DECLARED_COLUMNS: usize = 40_000;

/// The rows of a sheet that count. Chips constrain these and leave the rest free.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rows {
    pub sheet: SheetId,
    /// Of degree at most 1, and exactly 0 or 1 on *every* row. All that crosses the bus is scaled by
    /// it, which is why the values on dead rows don't matter.
    pub live: Flag,
    /// A public bound on the number of live rows.
    pub capacity: usize,
}

impl Rows {
    /// The rows that aren't in `part`, which must be some of them. It takes no product.
    pub fn without(&self, part: &Self) -> Self {
        // HOLDS: Both flags are 0 or 1 on every row, and the caller's `part` is live only where `self` is.
        Self { live: Flag::trusted(self.live.expr() - part.live.expr()), ..self.clone() }
    }
}

/// How many rows a new sheet must hold.
#[derive(Clone, Copy, Debug)]
pub enum Size {
    Fixed(usize),
    /// As many as the public result has, which is at most the given number.
    OfResult(usize),
}

impl Size {
    pub fn capacity(self) -> usize {
        let (Self::Fixed(rows) | Self::OfResult(rows)) = self;
        rows
    }
}

/// A circuit under construction. It has no access to data: fillers are closures that run later.
///
/// Its methods don't fail one by one. The first failure is kept, and [`Self::status`] and
/// [`Self::finish`] report it.
pub struct Builder {
    pub(super) circuit: Circuit,
    pub(super) tables: LookupTables,
    pub(super) buses: usize,
    /// Columns that are constrained to zero wherever the given flag is.
    pub(super) masks: HashMap<ColumnId, Expr>,
    steps: Vec<Step>,
    result_sized: Vec<SheetId>,
    single_row: Option<Rows>,
    made: HashMap<(&'static str, SheetId, Vec<Expr>), Vec<Int>>,
    failure: Option<Error>,
}

impl Builder {
    pub fn new(k: u32, version: CircuitVersion) -> Self {
        Self {
            circuit: Circuit { version, k, sheets: Vec::new(), columns: Vec::new() },
            tables: LookupTables::default(),
            buses: 0,
            masks: HashMap::new(),
            steps: Vec::new(),
            result_sized: Vec::new(),
            single_row: None,
            made: HashMap::new(),
            failure: None,
        }
    }

    /// The circuit so far. Sheets that take the result's size count as one lane.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// Whatever builds a circuit otherwise than an earlier version did must ask this first.
    pub fn version(&self) -> CircuitVersion {
        self.circuit.version
    }

    /// How many fillers and guards have been declared.
    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    /// Whether a guard has been declared, so that some data may have no proof.
    pub fn has_guards(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Guard(_)))
    }

    pub fn lane_rows(&self) -> usize {
        lane_rows(self.circuit.k)
    }

    pub fn lanes_for(&self, rows: usize) -> usize {
        rows.div_ceil(self.lane_rows()).max(1)
    }

    /// A new sheet, with all its rows live. Narrow them with a flag.
    pub fn sheet(&mut self, size: Size, order: RowOrder) -> Rows {
        let sheet = SheetId(self.circuit.sheets.len());
        let lanes = match size {
            Size::Fixed(rows) => self.lanes_for(rows),
            Size::OfResult(_) => {
                self.result_sized.push(sheet);
                1
            }
        };
        self.circuit.sheets.push(Sheet { lanes, order, gates: Vec::new(), fractions: Vec::new() });
        let capacity = self.lanes_for(size.capacity()).saturating_mul(self.lane_rows());
        Rows { sheet, live: Flag::constant(true), capacity }
    }

    /// Exactly one live row, the same for all callers: the place for values of a whole relation.
    pub fn single_row(&mut self) -> Rows {
        if let Some(rows) = &self.single_row {
            return rows.clone();
        }
        let sheet = self.sheet(Size::Fixed(1), RowOrder::Stacked).sheet;
        // HOLDS: The column is public: 1 in the first row and 0 in every other.
        let live = Flag::trusted(self.public(sheet, "first row", vec![1].into()).expr().clone());
        self.single_row.insert(Rows { sheet, live, capacity: 1 }).clone()
    }

    /// The row's number in its sheet.
    pub fn position(&self) -> Int {
        // HOLDS: On every row, the position comes from a fixed column and constants, and a row number fits in 64 bits.
        Int::bounded(Atom::Position.into(), 0, u64::MAX)
    }

    pub fn column(&mut self, sheet: SheetId, name: &'static str, kind: ColumnKind) -> ColumnId {
        if self.circuit.columns.len() == MAX_DECLARED_COLUMNS {
            self.fail(Error::Unsupported(format!("a query that needs over {MAX_DECLARED_COLUMNS} columns")));
        }
        self.circuit.columns.push(Column { name, sheet, kind });
        ColumnId(self.circuit.columns.len() - 1)
    }

    /// A column of constants, zero past the end of `cells`.
    pub fn public(&mut self, sheet: SheetId, name: &'static str, cells: Cells) -> Int {
        let (min, max) = cells.iter().fold((Num::ZERO, Num::ZERO), |(min, max), v| (min.min(v), max.max(v)));
        // HOLDS: The verifier fixes the column on every row. The bounds cover its cells and the zeros past their end.
        Int::bounded(self.column(sheet, name, ColumnKind::Public(cells)).into(), min, max)
    }

    /// Says how to fill `outputs`, once every column declared earlier is filled. A filler must not
    /// panic or fail whatever it reads, because the forgery tests run it on false witnesses.
    pub fn fill(&mut self, outputs: Vec<ColumnId>, filler: impl Fn(&Witness) -> Vec<Cells> + Send + Sync + 'static) {
        self.steps.push(Step::Fill { outputs, filler: Box::new(filler) });
    }

    /// Stops an honest prover with a clear error where the constraints would be unsatisfiable.
    pub fn guard(&mut self, check: impl Fn(&Witness) -> Result<()> + Send + Sync + 'static) {
        self.steps.push(Step::Guard(Box::new(check)));
    }

    /// A guard that fails with `message` unless `holds` on every live row.
    pub fn require<const N: usize>(
        &mut self,
        rows: &Rows,
        message: impl Into<String>,
        inputs: [&Int; N],
        holds: impl Fn([Num; N]) -> bool + Send + Sync + 'static,
    ) {
        let (rows, inputs, message) = (rows.clone(), inputs.map(|input| input.expr().clone()), message.into());
        self.guard(move |witness| {
            let broken = witness.map_rows(&rows, &inputs, |values| Num::from(!holds(values)));
            if broken.iter().all(|broken| broken == 0) { Ok(()) } else { Err(Error::NoAnswer(message.clone())) }
        });
    }

    /// A witness column that nothing constrains yet, computed from the whole witness.
    pub fn witness(
        &mut self,
        sheet: SheetId,
        name: &'static str,
        filler: impl Fn(&Witness) -> Cells + Send + Sync + 'static,
    ) -> ColumnId {
        let column = self.column(sheet, name, ColumnKind::Witness);
        self.fill(vec![column], move |witness| vec![filler(witness)]);
        column
    }

    /// A witness column that nothing constrains yet, computed row by row and zero on dead rows.
    pub fn choose<const N: usize>(
        &mut self,
        rows: &Rows,
        name: &'static str,
        inputs: [&Int; N],
        value: impl Fn([Num; N]) -> Num + Send + Sync + 'static,
    ) -> ColumnId {
        let (owned, inputs) = (rows.clone(), inputs.map(|input| input.expr().clone()));
        self.witness(rows.sheet, name, move |witness| witness.map_rows(&owned, &inputs, &value))
    }

    /// A flag that the prover chooses row by row. It is boolean, and zero on dead rows.
    pub fn flag<const N: usize>(
        &mut self,
        rows: &Rows,
        name: &'static str,
        inputs: [&Int; N],
        value: impl Fn([Num; N]) -> bool + Send + Sync + 'static,
    ) -> Flag {
        let column = self.choose(rows, name, inputs, move |values| value(values).into());
        self.as_flag(rows, column)
    }

    /// Constrains a column by `f·(f − live) = 0`, under the column's name.
    pub fn as_flag(&mut self, rows: &Rows, column: ColumnId) -> Flag {
        let flag = Expr::from(column);
        let name = self.circuit.column(column).name;
        self.gate(rows.sheet, name, &(&flag * &(&flag - rows.live.expr())));
        self.as_masked_flag(rows, column)
    }

    /// A flag whose own constraints already make it boolean on live rows and zero on dead ones.
    pub fn as_masked_flag(&mut self, rows: &Rows, column: ColumnId) -> Flag {
        self.masks.insert(column, rows.live.expr().clone());
        // HOLDS: The caller's constraints make it 0 or 1 on live rows and 0 on dead ones: `f·(f − live) = 0`, the two
        // gates of a zero flag, or the fetch of a live flag with `dead rows have no partner`.
        Flag::trusted(column.into())
    }

    /// Requires `zero` to be zero on every row of the sheet, live or dead.
    pub fn gate(&mut self, sheet: SheetId, name: &'static str, zero: &Expr) {
        if zero.as_constant() != Some(Num::ZERO) {
            let zero = self.lower(sheet, zero, MAX_DEGREE);
            self.circuit.sheets[sheet.0].gates.push(Gate { name, zero });
        }
    }

    /// Requires `zero` to be zero on live rows.
    pub fn assert_zero(&mut self, rows: &Rows, name: &'static str, zero: &Int) {
        self.check_fits(zero);
        let masked = self.mask(rows, zero.expr());
        self.gate(rows.sheet, name, &masked);
    }

    /// Refuses the circuit if the value could wrap the field.
    pub fn check_fits(&mut self, value: &Int) {
        if !value.fits_field() {
            self.fail(Error::Unsupported(
                "arithmetic whose exact value could exceed 75 digits\n  help: cast its inputs to narrower types".into(),
            ));
        }
    }

    /// What `make` returned the first time that it was called on this sheet with this name and key.
    /// The key must hold every expression that the result depends on, the live flag included.
    pub fn once(
        &mut self,
        sheet: SheetId,
        name: &'static str,
        key: Vec<Expr>,
        make: impl FnOnce(&mut Self) -> Vec<Int>,
    ) -> Vec<Int> {
        let key = (name, sheet, key);
        if let Some(made) = self.made.get(&key) {
            return made.clone();
        }
        let made = make(self);
        self.made.insert(key, made.clone());
        made
    }

    pub(super) fn is_stored(&self, sheet: SheetId, expr: &Expr) -> bool {
        self.made.contains_key(&("stored", sheet, vec![expr.clone()]))
    }

    /// [`Self::once`], for a flag that depends on one value.
    pub fn flag_once(
        &mut self,
        rows: &Rows,
        name: &'static str,
        of: &Expr,
        make: impl FnOnce(&mut Self) -> Flag,
    ) -> Flag {
        let key = vec![rows.live.expr().clone(), of.clone()];
        // HOLDS: It is the flag that `make` returned, now or earlier, for the same sheet, live rows and value.
        Flag::trusted(self.once(rows.sheet, name, key, |builder| vec![make(builder).int()])[0].expr().clone())
    }

    pub fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    /// The first failure so far. After one, the builder must be dropped.
    pub fn status(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn finish(mut self) -> Result<Blueprint> {
        self.lighten_amounts();
        self.close_tables();
        self.status()?;
        Ok(Blueprint::new(self.circuit, self.steps, self.result_sized))
    }
}
