//! Polynomials over the cells of one row of a sheet.

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use super::number::{self, Num};

/// A column of a sheet: one Halo2 column in each of the sheet's lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnId(pub usize);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    /// The row's number in its sheet, from zero.
    Position,
    Cell(ColumnId),
    /// The column's cell in the following row, and zero in the last row. Interleaved sheets only.
    Next(ColumnId),
    Product(Expr, Expr),
}

/// A constant plus multiples of atoms. The terms are sorted and merged, so that equal sums compare
/// equal and can share their columns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Expr(Arc<Sum>);

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Sum {
    degree: usize,
    size: usize,
    constant: Num,
    terms: Vec<(Atom, Num)>,
}

impl Atom {
    pub fn degree(&self) -> usize {
        match self {
            Self::Product(a, b) => a.degree() + b.degree(),
            _ => 1,
        }
    }

    fn size(&self) -> usize {
        match self {
            Self::Product(a, b) => a.size().saturating_add(b.size()),
            _ => 1,
        }
    }
}

impl Expr {
    pub fn new(constant: Num, mut unmerged: Vec<(Atom, Num)>) -> Self {
        unmerged.sort_by(|a, b| a.0.cmp(&b.0));
        let mut terms: Vec<(Atom, Num)> = Vec::with_capacity(unmerged.len());
        for (atom, factor) in unmerged {
            match terms.last_mut() {
                Some((last, total)) if *last == atom => *total = number::add(*total, factor),
                _ => terms.push((atom, factor)),
            }
        }
        terms.retain(|(_, factor)| *factor != 0);
        let degree = terms.iter().map(|(atom, _)| atom.degree()).max().unwrap_or(0);
        let size = terms.iter().map(|(atom, _)| atom.size()).fold(0, usize::saturating_add);
        Self(Arc::new(Sum { degree, size, constant, terms }))
    }

    pub fn constant(value: impl Into<Num>) -> Self {
        Self::new(value.into(), Vec::new())
    }

    /// The constant term.
    pub fn offset(&self) -> Num {
        self.0.constant
    }

    pub fn terms(&self) -> &[(Atom, Num)] {
        &self.0.terms
    }

    pub fn degree(&self) -> usize {
        self.0.degree
    }

    /// How many cells the expression names, repeats included.
    pub fn size(&self) -> usize {
        self.0.size
    }

    pub fn as_constant(&self) -> Option<Num> {
        self.terms().is_empty().then(|| self.offset())
    }

    /// The column, if the expression is nothing but its cell.
    pub fn as_column(&self) -> Option<ColumnId> {
        match self.terms() {
            [(Atom::Cell(column), Num::ONE)] if self.offset() == 0 => Some(*column),
            _ => None,
        }
    }

    /// Calls `visit` on every atom that isn't a product.
    pub fn for_each_leaf(&self, visit: &mut impl FnMut(&Atom)) {
        for (atom, _) in self.terms() {
            match atom {
                Atom::Product(a, b) => {
                    a.for_each_leaf(visit);
                    b.for_each_leaf(visit);
                }
                leaf => visit(leaf),
            }
        }
    }

    /// The expression with each of its outermost atoms replaced.
    pub fn map_atoms(&self, mut replace: impl FnMut(&Atom) -> Self) -> Self {
        let terms = self.terms().iter().map(|(atom, factor)| replace(atom).scaled(*factor));
        terms.chain([Self::constant(self.offset())]).sum()
    }

    /// The expression's value on the following row. It must not look ahead already.
    pub fn next(&self) -> Self {
        self.map_atoms(|atom| match atom {
            Atom::Cell(column) => Atom::Next(*column).into(),
            Atom::Position => &Self::from(Atom::Position) + &Self::constant(1),
            Atom::Product(a, b) => &a.next() * &b.next(),
            Atom::Next(_) => unreachable!("chips look only one row ahead"),
        })
    }

    pub fn scaled(&self, by: Num) -> Self {
        let terms = self.terms().iter().map(|(atom, factor)| (atom.clone(), number::mul(*factor, by)));
        Self::new(number::mul(self.offset(), by), terms.collect())
    }
}

impl From<Atom> for Expr {
    fn from(atom: Atom) -> Self {
        Self::new(Num::ZERO, vec![(atom, Num::ONE)])
    }
}

impl From<ColumnId> for Expr {
    fn from(column: ColumnId) -> Self {
        Atom::Cell(column).into()
    }
}

impl std::iter::Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let (mut constant, mut terms) = (Num::ZERO, Vec::new());
        for part in parts {
            constant = number::add(constant, part.offset());
            terms.extend_from_slice(part.terms());
        }
        Self::new(constant, terms)
    }
}

impl Add for &Expr {
    type Output = Expr;
    fn add(self, other: Self) -> Expr {
        [self.clone(), other.clone()].into_iter().sum()
    }
}

impl Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.scaled(Num::MINUS_ONE)
    }
}

impl Sub for &Expr {
    type Output = Expr;
    fn sub(self, other: Self) -> Expr {
        self + &-other
    }
}

impl Mul for &Expr {
    type Output = Expr;
    fn mul(self, other: Self) -> Expr {
        match (self.as_constant(), other.as_constant()) {
            (Some(factor), _) => other.scaled(factor),
            (_, Some(factor)) => self.scaled(factor),
            _ => Atom::Product(self.min(other).clone(), self.max(other).clone()).into(),
        }
    }
}
