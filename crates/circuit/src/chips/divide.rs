//! Integer division.

use super::{compare, range};
use crate::circuit::number::{self, LARGEST};
use crate::circuit::{Builder, Expr, Flag, Int, Num, Rows};

pub struct Division {
    pub quotient: Int,
    pub remainder: Int,
}

/// Division that rounds toward zero, as SQL's does. A zero divisor on a live row has no proof.
///
/// # Soundness
/// The signs need no check of their own: the magnitudes that they produce are a non-negative sum and
/// a number above a remainder. The sign of zero is free, and changes nothing.
pub fn toward_zero(builder: &mut Builder, rows: &Rows, dividend: &Int, divisor: &Int) -> Division {
    if let (Some(a), Some(b)) = (dividend.as_constant(), divisor.as_constant())
        && b != 0
    {
        return Division { quotient: Int::constant(a / b), remainder: Int::constant(a % b) };
    }
    if divisor.min() <= 0 && divisor.max() >= 0 {
        builder.require(rows, "division by zero", [divisor], |[divisor]| divisor != 0);
    }
    let (dividend_sign, dividend) = magnitude(builder, rows, dividend);
    let (divisor_sign, divisor) = magnitude(builder, rows, divisor);
    let Division { quotient, remainder } = of_magnitudes(builder, rows, &dividend, &divisor);
    Division { quotient: quotient * &dividend_sign * divisor_sign, remainder: remainder * dividend_sign }
}

/// Division by a positive constant that rounds down, so the remainder is never negative.
pub fn floor(builder: &mut Builder, rows: &Rows, dividend: &Int, divisor: Num) -> Division {
    builder.check_fits(dividend);
    let least = dividend.min().div_euclid(divisor);
    if divisor == 1 {
        return Division { quotient: dividend.clone(), remainder: Int::constant(0) };
    }
    if least == dividend.max().div_euclid(divisor) {
        return Division { quotient: Int::constant(least), remainder: dividend - least * divisor };
    }
    let shifted = of_magnitudes(builder, rows, &(dividend - least * divisor), &Int::constant(divisor));
    Division { quotient: shifted.quotient + least, remainder: shifted.remainder }
}

/// Division by a positive constant that rounds halves away from zero.
pub fn rounded(builder: &mut Builder, rows: &Rows, dividend: &Int, divisor: Num) -> Int {
    let negative = compare::is_negative(builder, rows, dividend);
    floor(builder, rows, &(dividend * 2 + divisor - &negative), divisor * 2).quotient
}

/// The sign as ±1 and the value times it. Until the division checks it, that may still be negative.
fn magnitude(builder: &mut Builder, rows: &Rows, value: &Int) -> (Int, Int) {
    builder.check_fits(value);
    let negative = match (value.min() < 0, value.max() > 0) {
        (true, true) => builder.flag(rows, "sign", [value], |[value]| value < 0),
        (below, _) => Flag::constant(below),
    };
    (negative.select(-1, 1), negative.select(-value, value))
}

/// # Soundness
/// The quotient is range-checked, so `quotient·divisor` can't wrap, and `0 ≤ remainder < divisor`
/// then leaves it one value.
fn of_magnitudes(builder: &mut Builder, rows: &Rows, dividend: &Int, divisor: &Int) -> Division {
    let key = vec![rows.live.expr().clone(), dividend.expr().clone(), divisor.expr().clone()];
    let parts = builder.once(rows.sheet, "divide", key, |builder| {
        let most = dividend.max().max(Num::ZERO) / divisor.min().max(Num::ONE);
        let column = builder.choose(rows, "quotient", [dividend, divisor], |[a, b]| a.checked_div(b).unwrap_or(b));
        let quotient = range::roughly(builder, rows, &column.into(), Num::ZERO, most);
        let product = bounded_product(builder, rows, &quotient, divisor, most);
        let remainder = dividend - product;
        builder.check_fits(&remainder);
        let remainder = remainder.with_expr(builder.lower(rows.sheet, remainder.expr(), 1));

        let largest = divisor.max().max(Num::ONE) - 1;
        if divisor.as_constant() == Some(largest + 1) {
            range::exactly(builder, rows, remainder.expr(), Num::ZERO, largest);
        } else {
            let rough = range::roughly(builder, rows, remainder.expr(), Num::ZERO, largest);
            range::non_negative(builder, rows, &(divisor - rough - 1));
        }
        vec![quotient.narrowed(0, most), remainder.narrowed(0, largest)]
    });
    Division { quotient: parts[0].clone(), remainder: parts[1].clone() }
}

/// `quotient·divisor`, with bounds that fit the field even when both factors can be huge. They can't
/// be huge together: a large divisor is required to come with a small quotient.
fn bounded_product(builder: &mut Builder, rows: &Rows, quotient: &Int, divisor: &Int, most: Num) -> Int {
    let product = quotient * divisor;
    if product.magnitude() <= LARGEST / 2 {
        return product;
    }
    let threshold = Num::ONE << (number::bits(divisor.magnitude()) / 2);
    let small = builder.flag(rows, "small divisor", [divisor], move |[divisor]| divisor < threshold);
    let limited = small.select(divisor, quotient);
    let limit = threshold.max(most / threshold);
    let limited = range::roughly(builder, rows, limited.expr(), Num::ZERO, limit);
    let (min, max) = Int::hull([&(&limited * quotient), &(&limited * divisor)]);
    // HOLDS: On live rows, `small divisor` is 0 or 1, so the range-checked `limited` is one of the two factors. The
    // product is then `limited·quotient` or `limited·divisor`, and the hull covers both.
    Int::bounded(Expr::clone(product.expr()), min, max)
}
