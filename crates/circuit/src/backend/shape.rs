//! Checks a circuit, and numbers the Halo2 columns that it becomes.

use std::collections::{BTreeMap, BTreeSet};

use super::anchoring;
use super::params::{MAX_K, MIN_K};
use crate::circuit::layout::{Fraction, MAX_DEGREE, Sheet};
use crate::circuit::{Atom, Cells, Circuit, ColumnId, ColumnKind, RowOrder, SheetId, lane_rows};
use crate::error::{Error, Result};

/// The fixed columns that every circuit starts with. This one is the polynomial of least degree
/// that vanishes on the reserved rows, and so switches the gates off there.
pub const SELECTOR: usize = 0;
/// One on the first row and on the first reserved row, where the running sum is zero.
pub const ENDS: usize = 1;
/// One on the first reserved row, which the last data row sees as its next.
pub const BOUNDARY: usize = 2;
/// Each data row's number within its lane.
pub const ROW: usize = 3;
pub const BUILT_IN_FIXED: usize = 4;

/// The last rows of each advice column, which Halo2 leaves for random values.
pub const BLINDING_ROWS: usize = 6;

/// A Halo2 column, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Halo2Column {
    Advice(usize),
    Fixed(usize),
}

/// One lane of one of the circuit's columns.
#[derive(Clone, Copy, Debug)]
pub struct ColumnLane {
    pub column: ColumnId,
    pub lane: usize,
}

/// A well-formed circuit, with its Halo2 columns in order.
///
/// Advice columns are the witnesses, then the sums of each group of fractions, then the running
/// sum. Fixed columns are the built-in ones, then the public ones.
pub struct Shape<'a> {
    pub circuit: &'a Circuit,
    pub witnesses: Vec<ColumnLane>,
    pub publics: Vec<ColumnLane>,
    /// Each sheet's groups of fractions, the longest tuples last.
    pub groups: Vec<Vec<Vec<&'a Fraction>>>,
    /// The columns that are also opened one row down, in order. The running sum is one of them.
    pub rotated: Vec<Halo2Column>,
    /// Where each constrained column's first lane is.
    slots: BTreeMap<ColumnId, Halo2Column>,
    /// The advice index of each sheet's first sum, and then that of the running sum.
    first_sums: Vec<usize>,
}

impl<'a> Shape<'a> {
    pub fn of(circuit: &'a Circuit) -> Result<Self> {
        let NamedColumns { constrained, looked_ahead } = check(circuit)?;
        let (mut witnesses, mut publics, mut slots) = (Vec::new(), Vec::new(), BTreeMap::new());
        for column in constrained {
            let (slot, list) = match circuit.column(column).kind {
                ColumnKind::Public(_) => (Halo2Column::Fixed(BUILT_IN_FIXED + publics.len()), &mut publics),
                _ => (Halo2Column::Advice(witnesses.len()), &mut witnesses),
            };
            slots.insert(column, slot);
            list.extend((0..sheet_of(circuit, column).lanes).map(|lane| ColumnLane { column, lane }));
        }

        let mut groups: Vec<_> = circuit.sheets.iter().map(Sheet::fraction_groups).collect();
        for group in groups.iter_mut().flatten() {
            // A gate repeats its first denominators most often.
            group.sort_by_key(|fraction| fraction.tuple.iter().map(|part| part.size() + 1).sum::<usize>());
        }
        // Halo2 draws challenges only after a first phase, so one without witnesses gets a spare column.
        let mut first_sums = vec![witnesses.len().max(1)];
        for (index, sheet) in circuit.sheets.iter().enumerate() {
            first_sums.push(first_sums[index] + sheet.lanes * groups[index].len());
        }

        let with_lanes = looked_ahead.into_iter().filter(|&column| sheet_of(circuit, column).lanes > 0);
        let mut rotated: Vec<Halo2Column> = with_lanes.map(|column| slots[&column]).collect();
        rotated.push(Halo2Column::Advice(first_sums[circuit.sheets.len()]));
        rotated.sort_unstable();
        Ok(Self { circuit, witnesses, publics, groups, rotated, slots, first_sums })
    }

    pub fn first_phase_count(&self) -> usize {
        self.first_sums[0]
    }

    pub fn advice_count(&self) -> usize {
        self.running_sum() + 1
    }

    pub fn fixed_count(&self) -> usize {
        BUILT_IN_FIXED + self.publics.len()
    }

    /// The advice index of the column that holds a group's fractions in one lane.
    pub fn sum(&self, sheet: SheetId, lane: usize, group: usize) -> usize {
        self.first_sums[sheet.0] + lane * self.groups[sheet.0].len() + group
    }

    pub fn running_sum(&self) -> usize {
        self.first_sums[self.circuit.sheets.len()]
    }

    /// Every lane of every sheet, in the order of their gates and sums.
    pub fn lanes(&self) -> impl Iterator<Item = (SheetId, usize)> {
        let sheets = self.circuit.sheets.iter().enumerate();
        sheets.flat_map(|(index, sheet)| (0..sheet.lanes).map(move |lane| (SheetId(index), lane)))
    }

    /// The lane of one of [`Self::witnesses`].
    pub fn lane_of(&self, index: usize) -> (SheetId, usize) {
        let place = self.witnesses[index];
        (self.circuit.column(place.column).sheet, place.lane)
    }

    /// The gates and sums in each lane of a sheet.
    pub fn constraint_count(&self, sheet: SheetId) -> usize {
        self.circuit.sheets[sheet.0].gates.len() + self.groups[sheet.0].len()
    }

    pub fn cell(&self, column: ColumnId, lane: usize) -> Halo2Column {
        match self.slots[&column] {
            Halo2Column::Advice(first) => Halo2Column::Advice(first + lane),
            Halo2Column::Fixed(first) => Halo2Column::Fixed(first + lane),
        }
    }

    /// Where a lane finds the column's next row, and whether it must look one row down there.
    pub fn next(&self, column: ColumnId, lane: usize) -> (Halo2Column, bool) {
        let wraps = lane + 1 == sheet_of(self.circuit, column).lanes;
        (self.cell(column, if wraps { 0 } else { lane + 1 }), wraps)
    }

    /// The position of a lane's first row, and the step from each of its rows to the next.
    pub fn positions(&self, sheet: SheetId, lane: usize) -> (usize, usize) {
        let sheet = &self.circuit.sheets[sheet.0];
        match sheet.order {
            RowOrder::Stacked => (lane * lane_rows(self.circuit.k), 1),
            RowOrder::Interleaved => (lane, sheet.lanes),
        }
    }

    /// The rows of a column's `cells` that lie in one lane. They may stop short of the lane's end.
    pub fn lane_cells(&self, place: ColumnLane, cells: &Cells) -> Cells {
        let (first, step) = self.positions(self.circuit.column(place.column).sheet, place.lane);
        let first = first.min(cells.len());
        let rows = first..cells.len().min(first + step * lane_rows(self.circuit.k));
        match cells {
            _ if step == 1 => cells.slice(rows),
            Cells::Narrow(values) => Cells::Narrow(values[rows].iter().step_by(step).copied().collect()),
            Cells::Wide(values) => Cells::Wide(values[rows].iter().step_by(step).copied().collect()),
        }
    }

    /// The cells of each public fixed column, in order.
    pub fn public_cells(&self) -> impl Iterator<Item = Cells> {
        self.publics.iter().filter_map(|&place| match &self.circuit.column(place.column).kind {
            ColumnKind::Public(cells) => Some(self.lane_cells(place, cells)),
            _ => None,
        })
    }

    /// The advice columns that must be anchored to the database's commitment, with their indexes.
    pub fn committed(&self) -> impl Iterator<Item = (usize, ColumnLane)> {
        let all = self.witnesses.iter().copied().enumerate();
        all.filter(|(_, place)| matches!(self.circuit.column(place.column).kind, ColumnKind::Committed))
    }

    /// The most Halo2 columns in any one lane.
    pub fn widest_sheet(&self) -> usize {
        let mut widths: Vec<usize> = self.groups.iter().map(Vec::len).collect();
        self.slots.keys().for_each(|&column| widths[self.circuit.column(column).sheet.0] += 1);
        widths.into_iter().max().unwrap_or(0)
    }

    pub fn proof_len(&self) -> usize {
        let commitments = self.advice_count() + 1 + MAX_DEGREE; // the mask and the quotient's pieces
        let evaluations = self.advice_count() + self.fixed_count() + self.rotated.len() + 1;
        let opening = 3 + 1 + 2 * self.circuit.k as usize + 2; // two sets of points, then the inner product
        let anchoring = if self.committed().next().is_some() { anchoring::WORDS } else { 0 };
        32 * (commitments + evaluations + opening + anchoring)
    }
}

fn sheet_of(circuit: &Circuit, column: ColumnId) -> &Sheet {
    &circuit.sheets[circuit.column(column).sheet.0]
}

#[derive(Default)]
struct NamedColumns {
    constrained: BTreeSet<ColumnId>,
    looked_ahead: BTreeSet<ColumnId>,
}

/// Refuses a circuit that breaks a rule of [`crate::circuit::layout`], and lists the columns it names.
fn check(circuit: &Circuit) -> Result<NamedColumns> {
    let require = |holds: bool, name: &str, fault: &str| match holds {
        true => Ok(()),
        false => Err(Error::Internal(format!("malformed circuit: `{name}` {fault}"))),
    };
    require((MIN_K..=MAX_K).contains(&circuit.k), "k", "is out of range")?;
    let mut names = NamedColumns::default();
    let mut tuple_lengths = BTreeMap::new();
    for (index, sheet) in circuit.sheets.iter().enumerate() {
        for gate in &sheet.gates {
            require(gate.zero.degree() <= MAX_DEGREE, gate.name, "has too high a degree")?;
        }
        for fraction in &sheet.fractions {
            let low = fraction.denominator_degree() <= 1 && fraction.numerator_degree() < MAX_DEGREE;
            require(low, fraction.name, "has too high a degree")?;
            let length = *tuple_lengths.entry(fraction.bus).or_insert(fraction.tuple.len());
            require(length == fraction.tuple.len(), fraction.name, "differs in length from its bus's tuples")?;
        }

        let mut leaves = BTreeSet::new();
        for expr in sheet.expressions() {
            expr.for_each_leaf(&mut |atom| match *atom {
                Atom::Cell(column) => leaves.extend([(column, false)]),
                Atom::Next(column) => leaves.extend([(column, true)]),
                Atom::Position | Atom::Product(..) => {}
            });
        }
        for (id, is_next) in leaves {
            require(id.0 < circuit.columns.len(), "a constraint", "names a column that doesn't exist")?;
            let column = circuit.column(id);
            require(column.sheet.0 == index, column.name, "is named by another sheet")?;
            require(!matches!(column.kind, ColumnKind::Scratch), column.name, "is scratch, yet constrained")?;
            names.constrained.insert(id);
            if is_next {
                require(sheet.order == RowOrder::Interleaved, column.name, "has no next row in a stacked sheet")?;
                names.looked_ahead.insert(id);
            }
        }
    }
    Ok(names)
}
