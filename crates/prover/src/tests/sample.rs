//! Hand-made circuits with their witnesses.

use std::collections::BTreeMap;
use std::sync::Arc;

use halo2curves::ff::Field;
use rand_core::OsRng;

use crate::backend::{Params, Point, Scalar, Statement, verify};
use crate::circuit::layout::{Column, Fraction, Gate, Sheet};
use crate::circuit::{
    Atom, Cells, Circuit, CircuitVersion, ColumnId, ColumnKind, Expr, Num, RowOrder, SheetId, lane_rows, number,
};
use crate::error::Result;
use crate::progress::Monitor;
use crate::{Secrets, commit_lane};

pub type Prover = fn(&Params, &Statement, &Secrets, &Monitor) -> Result<Vec<u8>>;

#[derive(Clone)]
pub struct Sample {
    pub params: Arc<Params>,
    pub circuit: Circuit,
    pub digest: [u8; 32],
    pub anchors: BTreeMap<ColumnId, Vec<Point>>,
    pub columns: Vec<Option<Cells>>,
    pub blinds: BTreeMap<ColumnId, Vec<Scalar>>,
}

pub fn constant(value: i64) -> Expr {
    Expr::constant(value)
}

pub fn next(column: &Expr) -> Expr {
    column.map_atoms(|atom| match atom {
        Atom::Cell(column) => Atom::Next(*column).into(),
        other => other.clone().into(),
    })
}

impl Sample {
    pub fn empty(k: u32) -> Self {
        Self {
            params: crate::load_params(k, &Monitor::default()).unwrap(),
            circuit: Circuit { version: CircuitVersion::NEWEST, k, sheets: Vec::new(), columns: Vec::new() },
            digest: [7; 32],
            anchors: BTreeMap::new(),
            columns: Vec::new(),
            blinds: BTreeMap::new(),
        }
    }

    /// Starts a sheet, to which all that follows belongs, and returns its number of rows.
    pub fn sheet(&mut self, lanes: usize, order: RowOrder) -> usize {
        self.circuit.sheets.push(Sheet { lanes, order, gates: Vec::new(), fractions: Vec::new() });
        lanes * lane_rows(self.circuit.k)
    }

    fn column(&mut self, name: &'static str, kind: ColumnKind, cells: Option<Cells>) -> Expr {
        self.circuit.columns.push(Column { name, sheet: SheetId(self.circuit.sheets.len() - 1), kind });
        self.columns.push(cells);
        ColumnId(self.columns.len() - 1).into()
    }

    pub fn witness(&mut self, name: &'static str, cells: impl Into<Cells>) -> Expr {
        self.column(name, ColumnKind::Witness, Some(cells.into()))
    }

    pub fn public(&mut self, name: &'static str, cells: impl Into<Cells>) -> Expr {
        self.column(name, ColumnKind::Public(cells.into()), None)
    }

    pub fn committed(&mut self, name: &'static str, cells: impl Into<Cells>) -> Expr {
        let (cells, rows, id) = (cells.into(), lane_rows(self.circuit.k), ColumnId(self.columns.len()));
        for lane in 0..self.circuit.sheets.last().unwrap().lanes {
            let blind = Scalar::random(OsRng);
            let anchor = commit_lane(&self.params, &cells.slice(lane * rows..(lane + 1) * rows), blind);
            self.anchors.entry(id).or_default().push(anchor);
            self.blinds.entry(id).or_default().push(blind);
        }
        self.column(name, ColumnKind::Committed, Some(cells))
    }

    pub fn gate(&mut self, zero: Expr) {
        self.circuit.sheets.last_mut().unwrap().gates.push(Gate { name: "gate", zero });
    }

    pub fn send(&mut self, bus: usize, tuple: &[&Expr], scale: &Expr, amounts: &[&Expr]) {
        let owned = |parts: &[&Expr]| parts.iter().copied().cloned().collect();
        let fraction = Fraction {
            name: "send",
            bus,
            tuple: owned(tuple),
            scale: scale.clone(),
            amounts: owned(amounts),
            site: None,
        };
        self.circuit.sheets.last_mut().unwrap().fractions.push(fraction);
    }

    pub fn id(&self, name: &str) -> ColumnId {
        ColumnId(self.circuit.columns.iter().position(|column| column.name == name).unwrap())
    }

    /// Adds `change` to one cell of the witness.
    pub fn alter(&mut self, name: &str, row: usize, change: i64) {
        let id = self.id(name);
        let cells = self.columns[id.0].as_mut().unwrap();
        let altered = |at| number::add(cells.get(at), Num::from(if at == row { change } else { 0 }));
        *cells = (0..cells.len().max(row + 1)).map(altered).collect();
    }

    pub fn statement(&self) -> Statement<'_> {
        Statement { circuit: &self.circuit, digest: self.digest, anchors: &self.anchors }
    }

    pub fn secrets(&self) -> Secrets<'_> {
        Secrets { columns: &self.columns, blinds: &self.blinds }
    }

    pub fn prove(&self, prover: Prover) -> Vec<u8> {
        prover(&self.params, &self.statement(), &self.secrets(), &Monitor::default()).unwrap()
    }

    pub fn verify(&self, proof: &[u8]) -> Result<()> {
        verify(&self.params, &self.statement(), proof)
    }

    /// One lane with more columns than a job takes, which are constant after `varied` rows.
    pub fn wide(k: u32, varied: usize) -> Self {
        let mut sample = Self::empty(k);
        let (rows, one) = (sample.sheet(1, RowOrder::Interleaved), constant(1));
        for seed in 0..20 {
            let values = |power| -> Vec<i64> {
                (0..rows)
                    .map(|row| (if row < varied { (row * row + seed) % 23 } else { seed % 3 } as i64).pow(power))
                    .collect()
            };
            let base = sample.witness("base", values(1));
            let square = sample.witness("square", values(2));
            let fourth = sample.witness("fourth", values(4));
            sample.gate(&square - &(&base * &base));
            sample.gate(&fourth - &(&(&base * &base) * &(&base * &base)));
            sample.gate(&next(&fourth) - &(&next(&square) * &next(&square)));
            sample.send(seed, &[&base, &fourth], &square, &[&one]);
            sample.send(seed, &[&base, &fourth], &-&base, &[&base]);
        }
        sample
    }

    /// A small query in spirit, which uses every kind of column, atom and fraction.
    pub fn query(k: u32) -> Self {
        let mut sample = Self::empty(k);
        let (one, position) = (constant(1), Expr::from(Atom::Position));

        // A table whose live rows send their price to their group, and whose rows are all copied.
        let rows = sample.sheet(2, RowOrder::Stacked) as i64;
        let prices: Vec<i64> = (0..rows - 5).map(|row| (row * 7919) % 1000 - 300).collect();
        let groups: Vec<i64> = (0..rows).map(|row| row % 3).collect();
        let lives: Vec<i64> = (0..rows).map(|row| i64::from(row % 5 != 0)).collect();
        let wide = |row: i64| number::mul(Num::from(row % 4 - 1), number::LARGEST - 12345);
        let price = sample.committed("price", prices.clone());
        let group = sample.committed("group", groups.clone());
        let note = sample.committed("note", (0..rows).map(wide).collect::<Cells>());
        let live = sample.witness("live", lives.clone());
        let cube = sample.witness("cube", prices.iter().map(|price| price.pow(3) << 33).collect::<Vec<_>>());
        let square =
            sample.witness("square", (0..rows).map(|row| number::mul(wide(row), wide(row))).collect::<Cells>());
        sample.witness("unused", vec![1, 2, 3]);
        sample.gate(&live * &(&one - &live));
        sample.gate(&cube - &(&(&price * &price) * &price).scaled(Num::ONE << 33));
        sample.gate(&live * &(&live * &(&square - &(&note * &note))));
        sample.send(0, &[&group], &live, &[&one, &price]);
        sample.send(1, &[&position, &price], &one, &[&one]);
        sample.send(2, &[&group], &one, &[&one]);
        sample.send(3, &[], &(&live * &live), &[&price]);

        // The copy, dealt across lanes, with sums from each row to the end.
        let long = sample.sheet(3, RowOrder::Interleaved);
        let copy = sample.witness("copy", prices.clone());
        let tails = (0..prices.len()).map(|row| prices[row..].iter().sum());
        let tail = sample.witness("tail", tails.collect::<Vec<i64>>());
        let used = sample.public("used", vec![1; rows as usize]);
        let down = sample.public("down", (0..long as i64 + 9).map(|row| long as i64 - row).collect::<Vec<_>>());
        sample.gate(&(&tail - &next(&tail)) - &copy);
        sample.gate(&(&down - &next(&down)) - &one);
        sample.gate(&(&next(&copy) * &next(&used)) - &next(&copy));
        sample.send(1, &[&position, &copy], &-&used, &[&one]);

        // The public result, and a table of the groups' numbers.
        sample.sheet(1, RowOrder::Stacked);
        let by_group = |value: &dyn Fn(usize) -> i64| -> Vec<i64> {
            (0..3).map(|key| (0..rows as usize).filter(|&row| groups[row] == key).map(value).sum()).collect()
        };
        let count = sample.witness("count", by_group(&|row| lives[row]));
        let total = sample.public("total", by_group(&|row| lives[row] * prices.get(row).unwrap_or(&0)));
        let uses = sample.witness("uses", by_group(&|_| 1));
        sample.send(0, &[&position], &constant(-1), &[&count, &total]);
        sample.send(2, &[&position], &-&uses, &[&one]);
        sample.send(3, &[], &constant(-1), &[&total]);
        sample
    }
}
