//! Expressions that know the range of integers they can take.

use std::ops::{Add, Mul, Neg, Not, Sub};

use super::expr::Expr;
use super::number::{self, LARGEST, Num};

/// An integer expression with public bounds.
///
/// The bounds hold on the live rows that the value was made for. On dead rows a value means nothing,
/// and nothing may depend on it. While the bounds fit the field, field arithmetic on the expression
/// is integer arithmetic; [`Builder::check_fits`](super::Builder::check_fits) refuses the rest.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Int {
    expr: Expr,
    min: Num,
    max: Num,
}

/// Where bounds stop growing. It stands for "any integer", and arithmetic never brings it back.
const UNBOUNDED: Num = Num::from_words(1 << 125, 0);

impl Int {
    pub fn constant(value: impl Into<Num>) -> Self {
        let value = value.into();
        // HOLDS: A constant is its own least and greatest value, on every row.
        Self::bounded(Expr::constant(value), value, value)
    }

    /// Attaches bounds to an expression, and checks nothing.
    ///
    /// The caller claims that in every witness that satisfies the circuit, honest or not, the expression is
    /// an integer in `min..=max` on each live row that the value is made for. The constraints that force this
    /// may be added later, but must not themselves rest on these bounds. Nothing is claimed of dead rows, or
    /// by bounds that don't fit the field.
    ///
    /// Each call needs a `// HOLDS:` comment directly above it, which names the gate, lookup, range check,
    /// certificate claim or arithmetic that makes the claim true, and on which rows. If the bounds or the
    /// expression are placeholders, it says why no constraint depends on them.
    pub fn bounded(expr: Expr, min: impl Into<Num>, max: impl Into<Num>) -> Self {
        let (min, max) = (min.into(), max.into());
        if min < -LARGEST || max > LARGEST {
            Self { expr, min: -UNBOUNDED, max: UNBOUNDED }
        } else {
            Self { expr, min, max }
        }
    }

    /// The same value, known by some constraint to lie in `min..=max` as well.
    pub fn narrowed(&self, min: impl Into<Num>, max: impl Into<Num>) -> Self {
        let min = self.min.max(min.into());
        // HOLDS: The value's own bounds and the caller's both hold on live rows, so their overlap does. If they have
        // none, no row can be live.
        Self::bounded(self.expr.clone(), min, self.max.min(max.into()).max(min))
    }

    /// Another expression that equals this one, or one of its copies, on the rows that matter.
    pub fn with_expr(&self, expr: Expr) -> Self {
        Self { expr, ..*self }
    }

    /// The bounds that cover all of `values`, or just zero if there are none.
    pub fn hull<'a>(values: impl IntoIterator<Item = &'a Self>) -> (Num, Num) {
        let bounds = values.into_iter().map(|value| (value.min, value.max));
        bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
    }

    pub fn expr(&self) -> &Expr {
        &self.expr
    }

    pub fn min(&self) -> Num {
        self.min
    }

    pub fn max(&self) -> Num {
        self.max
    }

    pub fn magnitude(&self) -> Num {
        self.min.abs().max(self.max.abs())
    }

    pub fn fits_field(&self) -> bool {
        self.magnitude() <= LARGEST
    }

    pub fn as_constant(&self) -> Option<Num> {
        self.expr.as_constant().filter(|_| self.fits_field())
    }

    fn combine(&self, other: &Self, expr: Expr, min: Num, max: Num) -> Self {
        match expr.as_constant() {
            // HOLDS: `UNBOUNDED` claims nothing, and `check_fits` refuses a value that has it.
            _ if !self.fits_field() || !other.fits_field() => Self::bounded(expr, -UNBOUNDED, UNBOUNDED),
            Some(value) if (min..=max).contains(&value) && max <= LARGEST && min >= -LARGEST => Self::constant(value),
            // HOLDS: The callers take `min` and `max` from the extremes of both operands, so they hold on the rows that
            // are live for both. `bounded` drops them if they could wrap the field.
            _ => Self::bounded(expr, min, max),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        self.combine(other, &self.expr + &other.expr, self.min + other.min, self.max + other.max)
    }

    fn minus(&self, other: &Self) -> Self {
        self.combine(other, &self.expr - &other.expr, self.min - other.max, self.max - other.min)
    }

    fn times(&self, other: &Self) -> Self {
        let corner = |a: Num, b: Num| match number::bits(a) + number::bits(b) {
            ..=254 => a * b,
            _ => UNBOUNDED * a.signum() * b.signum(),
        };
        let [a, b] = [self.min, self.max].map(|a| [corner(a, other.min), corner(a, other.max)]);
        let (min, max) = (a[0].min(a[1]).min(b[0]).min(b[1]), a[0].max(a[1]).max(b[0]).max(b[1]));
        self.combine(other, &self.expr * &other.expr, min, max)
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $implementation:ident) => {
        impl<T: Into<Int>> $trait<T> for &Int {
            type Output = Int;
            fn $method(self, other: T) -> Int {
                self.$implementation(&other.into())
            }
        }
        impl<T: Into<Int>> $trait<T> for Int {
            type Output = Int;
            fn $method(self, other: T) -> Int {
                self.$implementation(&other.into())
            }
        }
    };
}
operator!(Add, add, plus);
operator!(Sub, sub, minus);
operator!(Mul, mul, times);

impl Neg for &Int {
    type Output = Int;
    fn neg(self) -> Int {
        self * -1
    }
}

impl std::iter::Sum for Int {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::constant(0), |total, part| total + part)
    }
}

impl From<&Int> for Int {
    fn from(value: &Int) -> Self {
        value.clone()
    }
}

impl From<Num> for Int {
    fn from(value: Num) -> Self {
        Self::constant(value)
    }
}

impl From<i64> for Int {
    fn from(value: i64) -> Self {
        Self::constant(value)
    }
}

impl From<&Flag> for Int {
    fn from(flag: &Flag) -> Self {
        flag.int()
    }
}

/// An expression that is 0 or 1 on the live rows that it was made for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Flag(Expr);

impl Flag {
    pub fn constant(value: bool) -> Self {
        Self(Expr::constant(value))
    }

    /// Treats an expression as a flag, and checks nothing.
    ///
    /// The caller claims that in every witness that satisfies the circuit, honest or not, the expression is 0
    /// or 1 on each live row that the flag is made for. For the `live` flag of some [`Rows`](super::Rows),
    /// the claim covers every row of the sheet. The constraints that force this may be added later, but must
    /// not themselves rest on the claim.
    ///
    /// Each call needs a `// HOLDS:` comment directly above it, which names the gate, lookup, range check,
    /// certificate claim or arithmetic that makes the claim true, and on which rows.
    pub fn trusted(expr: Expr) -> Self {
        Self(expr)
    }

    pub fn expr(&self) -> &Expr {
        &self.0
    }

    pub fn int(&self) -> Int {
        // HOLDS: A flag is 0 or 1 on the live rows that it was made for.
        self.0.as_constant().map_or_else(|| Int::bounded(self.0.clone(), 0, 1), Int::constant)
    }

    pub fn as_constant(&self) -> Option<bool> {
        self.0.as_constant().map(|value| value != 0)
    }

    pub fn is(&self, value: bool) -> bool {
        self.as_constant() == Some(value)
    }

    pub fn and(&self, other: &Self) -> Self {
        if self == other { self.clone() } else { Self(&self.0 * &other.0) }
    }

    pub fn or(&self, other: &Self) -> Self {
        !&(!self).and(&!other)
    }

    /// `yes` where the flag is set and `no` elsewhere. The value not chosen need not be in bounds.
    pub fn select(&self, yes: impl Into<Int>, no: impl Into<Int>) -> Int {
        let (yes, no) = (yes.into(), no.into());
        match self.as_constant() {
            Some(true) => yes,
            Some(false) => no,
            None => {
                let (min, max) = Int::hull([&yes, &no]);
                // HOLDS: On live rows the flag is 0 or 1, so this is exactly `no` or `yes`, and the hull covers both.
                Int::bounded(&no.expr + &(&self.0 * &(&yes.expr - &no.expr)), min, max)
            }
        }
    }
}

impl Not for &Flag {
    type Output = Flag;
    fn not(self) -> Flag {
        Flag(&Expr::constant(1) - &self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::ColumnId;

    #[test]
    fn bounds_follow_arithmetic() {
        let x = Int::bounded(ColumnId(0).into(), -3, 5);
        let y = (&x * -2 + 1) * &x;
        assert_eq!((y.min(), y.max()), (Num::new(-45), Num::new(35)));
        assert_eq!((&x - &x).as_constant(), Some(Num::ZERO));
    }

    #[test]
    fn a_value_that_could_wrap_stays_unfit() {
        let x = Int::bounded(ColumnId(0).into(), 0, Num::ONE << 130);
        let square = &x * &x;
        assert!(x.fits_field() && !square.fits_field());
        assert!(!(&square - &square + 1).fits_field());
        let huge = Int::constant(Num::ONE << 200);
        assert_eq!((&huge * &huge).as_constant(), None);
    }
}
