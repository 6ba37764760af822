//! Comparisons of integers.

use halo2curves::ff::BatchInvert;

use super::range;
use crate::circuit::number::{from_field, to_field};
use crate::circuit::{Builder, Cells, Expr, Flag, Int, Num, Rows};

/// A flag that is 1 exactly where `value < 0`.
///
/// # Soundness
/// `value + flag·size` must lie in `0..size`. With the wrong flag it is below or above that.
pub fn is_negative(builder: &mut Builder, rows: &Rows, value: &Int) -> Flag {
    builder.check_fits(value);
    if value.min() >= 0 || value.max() < 0 {
        return Flag::constant(value.max() < 0);
    }
    builder.flag_once(rows, "negative", value.expr(), |builder| {
        let size = range::rounded_up(builder, (value.max() + 1).max(-value.min()));
        let negative = builder.flag(rows, "negative", [value], |[value]| value < 0);
        let shifted = value + negative.int() * size;
        builder.check_fits(&shifted);
        range::below(builder, rows, shifted.expr(), size);
        negative
    })
}

pub fn less_than(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int) -> Flag {
    is_negative(builder, rows, &(a - b))
}

pub fn equal(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int) -> Flag {
    is_zero(builder, rows, &(a - b))
}

/// A flag that is 1 exactly where `value = 0`.
pub fn is_zero(builder: &mut Builder, rows: &Rows, value: &Int) -> Flag {
    builder.check_fits(value);
    match (value.min(), value.max()) {
        (min, max) if min > 0 || max < 0 => Flag::constant(false),
        (Num::ZERO, Num::ZERO) => Flag::constant(true),
        // HOLDS: The value's own bounds make it 0 or 1 on live rows.
        (Num::ZERO, Num::ONE) => !&Flag::trusted(value.expr().clone()),
        // HOLDS: The value's own bounds make it −1 or 0 on live rows, so its negative is 1 or 0.
        (Num::MINUS_ONE, Num::ZERO) => !&Flag::trusted(-value.expr()),
        _ => is_field_zero(builder, rows, value.expr()),
    }
}

/// [`is_zero`] for an expression that may wrap, such as a product of differences.
///
/// # Soundness
/// `flag·value = 0` clears the flag where the value isn't zero. `value·inverse = live − flag` makes
/// it `live` where the value is zero.
pub fn is_field_zero(builder: &mut Builder, rows: &Rows, value: &Expr) -> Flag {
    if let Some(value) = value.as_constant() {
        return Flag::constant(value == 0);
    }
    builder.flag_once(rows, "zero", value, |builder| {
        // HOLDS: These bounds are placeholders that nothing reads. `choose` takes only the expression, for its filler.
        let column = builder.choose(rows, "zero", [&Int::bounded(value.clone(), 0, 0)], |[value]| (value == 0).into());
        let zero = Expr::from(column);
        builder.gate(rows.sheet, "zero flag", &(&zero * value));
        let non_zero = rows.live.expr() - &zero;
        let (sheet, divisor, dividend) = (rows.sheet, value.clone(), non_zero.clone());
        let inverse = builder.witness(sheet, "inverse", move |witness| {
            witness.by_chunks(sheet, |chunk| {
                quotients(&witness.evaluate_rows(&dividend, chunk.clone()), &witness.evaluate_rows(&divisor, chunk))
            })
        });
        builder.gate(sheet, "non-zero flag", &(&(value * &inverse.into()) - &non_zero));
        builder.as_masked_flag(rows, column)
    })
}

fn quotients(dividends: &Cells, divisors: &Cells) -> Cells {
    let needed: Vec<usize> = (0..dividends.len()).filter(|&row| !dividends.is_zero(row)).collect();
    let mut inverses: Vec<_> = needed.iter().map(|&row| to_field(divisors.get(row))).collect();
    inverses.iter_mut().batch_invert();
    let mut quotients = vec![Num::ZERO; dividends.len()];
    for (row, inverse) in needed.into_iter().zip(inverses) {
        let dividend = dividends.get(row);
        quotients[row] = from_field(if dividend == 1 { inverse } else { inverse * to_field(dividend) });
    }
    quotients.into_iter().collect()
}
