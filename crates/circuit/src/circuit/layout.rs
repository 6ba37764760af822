//! A finished circuit: everything that a proof is checked against, and nothing private.

use super::cells::Cells;
use super::expr::{ColumnId, Expr};
use super::version::CircuitVersion;

/// Rows at the end of every lane that hold boundaries and blinding instead of data.
pub const RESERVED_ROWS: usize = 8;

/// The highest degree of a gate, before the selector that switches it off on the reserved rows.
pub const MAX_DEGREE: usize = 4;

/// The data rows of one lane in a circuit of height `2^k`.
pub const fn lane_rows(k: u32) -> usize {
    (1 << k) - RESERVED_ROWS
}

/// A circuit is satisfied when every gate is zero on every row of its sheet and the bus balances.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub version: CircuitVersion,
    pub k: u32,
    pub sheets: Vec<Sheet>,
    /// Indexed by [`ColumnId`]. A column that no gate or fraction names is no part of the proof.
    pub columns: Vec<Column>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SheetId(pub usize);

/// Lanes side by side that share their columns and constraints, and so act as one long table.
#[derive(Clone, Debug)]
pub struct Sheet {
    pub lanes: usize,
    pub order: RowOrder,
    pub gates: Vec<Gate>,
    pub fractions: Vec<Fraction>,
}

/// Where a sheet's rows lie in its lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOrder {
    /// The first lane fills before the second, as in a committed table.
    Stacked,
    /// Rows are dealt across the lanes, so only the last lane needs a rotation to see the next row.
    Interleaved,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: &'static str,
    pub sheet: SheetId,
    pub kind: ColumnKind,
}

#[derive(Clone, Debug)]
pub enum ColumnKind {
    /// Chosen by the prover, before any challenge.
    Witness,
    /// A witness that the proof must anchor to the database's commitment.
    Committed,
    /// Known to the verifier, who puts it in the verifying key.
    Public(Cells),
    /// The prover's own notes, which no constraint may name.
    Scratch,
}

/// Requires `zero` to be zero on every row of its sheet. Its degree is at most [`MAX_DEGREE`].
#[derive(Clone, Debug)]
pub struct Gate {
    pub name: &'static str,
    pub zero: Expr,
}

/// What each row of a sheet adds to the bus, given the challenges α, β and γ:
///
/// ```text
/// scale · (amounts[0] + α·amounts[1] + …) / (γ + bus + β·tuple[0] + β²·tuple[1] + …)
/// ```
///
/// The total over all rows is zero exactly when, for every bus, tuple and `i`, the values of
/// `scale · amounts[i]` sum to zero. Fractions of one bus have tuples of one length. A tuple's
/// degree is at most 1, and that of `scale · amounts[i]` is below [`MAX_DEGREE`].
#[derive(Clone, Debug)]
pub struct Fraction {
    pub name: &'static str,
    pub bus: usize,
    pub tuple: Vec<Expr>,
    pub scale: Expr,
    pub amounts: Vec<Expr>,
    /// Like the name, it is no part of a proof.
    pub site: Option<super::check::Site>,
}

impl Circuit {
    pub fn column(&self, id: ColumnId) -> &Column {
        &self.columns[id.0]
    }

    /// The sheet's rows, in all its lanes together.
    pub fn rows(&self, sheet: SheetId) -> usize {
        self.sheets[sheet.0].lanes * lane_rows(self.k)
    }

    /// For each column, whether a constraint names it.
    pub fn constrained_columns(&self) -> Vec<bool> {
        use super::expr::Atom::{Cell, Next};
        let mut named = vec![false; self.columns.len()];
        for expr in self.sheets.iter().flat_map(Sheet::expressions) {
            expr.for_each_leaf(&mut |atom| {
                if let Cell(column) | Next(column) = atom {
                    named[column.0] = true;
                }
            });
        }
        named
    }
}

impl Sheet {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let fractions = self.fractions.iter().flat_map(Fraction::expressions);
        self.gates.iter().map(|gate| &gate.zero).chain(fractions)
    }

    /// Shares the fractions out among as few second-phase columns as their degrees allow. Such a
    /// column `h` holds the sum of its fractions, by the gate `h·Π dᵢ = Σ nᵢ·Π_{j≠i} dⱼ`.
    ///
    /// Neighbours stay together where they can: they tend to be zero on the same rows, and zeros
    /// cost nothing to commit.
    pub fn fraction_groups(&self) -> Vec<Vec<&Fraction>> {
        let mut groups: Vec<Vec<&Fraction>> = Vec::new();
        for fraction in &self.fractions {
            let fits = |group: &&mut Vec<&Fraction>| {
                let members = || group.iter().copied().chain([fraction]);
                let below: usize = members().map(Fraction::denominator_degree).sum();
                let mut above = members().map(|f| f.numerator_degree() + below - f.denominator_degree());
                group.len() < MAX_DEGREE && below < MAX_DEGREE && above.all(|degree| degree <= MAX_DEGREE)
            };
            match groups.iter_mut().rev().take(MAX_DEGREE).find(fits) {
                Some(group) => group.push(fraction),
                None => groups.push(vec![fraction]),
            }
        }
        groups
    }
}

impl Fraction {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.tuple.iter().chain([&self.scale]).chain(&self.amounts)
    }

    pub fn numerator_degree(&self) -> usize {
        self.scale.degree() + self.amounts.iter().map(Expr::degree).max().unwrap_or(0)
    }

    pub fn denominator_degree(&self) -> usize {
        self.tuple.iter().map(Expr::degree).max().unwrap_or(0)
    }
}
