//! The float nearest to a ratio of integers, or to its root, where that can't be subnormal or overflow.

use super::{FloatFormat, power};
use crate::chips::{compare, divide, lookup, range};
use crate::circuit::number::bits;
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// The double nearest to `numerator / denominator`, ties to even. The denominator must be positive.
pub fn ratio(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int) -> Int {
    ratio_as(builder, rows, numerator, denominator, FloatFormat::DOUBLE)
}

/// [`ratio`] in any format, as long as both numbers have fewer bits than the format's bias.
pub fn ratio_as(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int, format: FloatFormat) -> Int {
    let (negative, magnitude) = sign_and_magnitude(builder, rows, numerator);
    let cell = root_of_magnitude(builder, rows, &magnitude, denominator, format, 1);
    builder.tidy(rows.sheet, &negative.select(-&cell, &cell))
}

/// The double nearest to `√(numerator / denominator)`, ties to even. The denominator must be
/// positive. A negative numerator has no proof.
pub fn root_of_ratio(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int) -> Int {
    root_of_magnitude(builder, rows, numerator, denominator, FloatFormat::DOUBLE, 2)
}

pub(super) fn sign_and_magnitude(builder: &mut Builder, rows: &Rows, value: &Int) -> (Flag, Int) {
    let negative = compare::is_negative(builder, rows, value);
    let magnitude = negative.select(-value, value).narrowed(0, value.magnitude());
    (negative, magnitude.with_expr(builder.lower(rows.sheet, magnitude.expr(), 1)))
}

/// Zero where the value is, and what `convert` makes of it on the other rows.
pub(super) fn zero_or(
    builder: &mut Builder,
    rows: &Rows,
    value: &Int,
    convert: impl FnOnce(&mut Builder, &Rows, &Int) -> Int,
) -> Int {
    let zero = compare::is_zero(builder, rows, value);
    if zero.is(true) {
        return Int::constant(0);
    }
    let others = builder.narrow(rows, &!&zero);
    zero.select(0, convert(builder, &others, value))
}

/// The place of a positive value's highest bit, and the value shifted to fill `width` bits, which
/// must be at least as many as it can have.
///
/// # Soundness
/// The value lies between the power that is looked up and twice that. Only that is known before the
/// shift is applied, so the product can't wrap. Zero and negative values have no such power.
pub(super) fn normalize(builder: &mut Builder, rows: &Rows, value: &Int, width: u32) -> (Int, Int) {
    let highest = (Num::ZERO, Num::from(width - 1));
    let place =
        lookup::choice(builder, rows, "highest bit", [value], highest, |[value]| (bits(value).max(1) - 1).into());
    let entries: Vec<_> = (0..width).map(|at| [at.into(), power(at), power(width - 1 - at)]).collect();
    let [least, shift] = lookup::image(builder, rows, "powers of two", [&place], &entries);
    for gap in [value - &least, &least * 2 - 1 - value] {
        require_gap(builder, rows, &gap, value.max());
    }
    let shifted = builder.lower(rows.sheet, &(value.expr() * shift.expr()), 1);
    // HOLDS: On live rows, the two gaps put the value in `2^place..2^(place + 1)`, and the `powers of two` lookup makes
    // `shift` equal `2^(width − 1 − place)`.
    let bounded = || Int::bounded(shifted.clone(), power(width - 1), power(width) - 1);
    (place, shifted.as_constant().map_or_else(bounded, Int::constant))
}

/// Requires `gap ≥ 0`, where an honest gap is at most `most`.
fn require_gap(builder: &mut Builder, rows: &Rows, gap: &Int, most: Num) {
    builder.check_fits(gap);
    range::roughly(builder, rows, gap.expr(), Num::ZERO, most.max(Num::ZERO));
}

/// The float nearest to the `degree`-th root of a ratio, for a degree of 1 or 2.
///
/// # Soundness
/// The highest bits of both numbers, and one comparison of them when shifted alike, fix the exponent.
/// That leaves a ratio whose root is the exact significand, and [`nearest_root`] has one answer.
pub(super) fn root_of_magnitude(
    builder: &mut Builder,
    rows: &Rows,
    numerator: &Int,
    denominator: &Int,
    format: FloatFormat,
    degree: u32,
) -> Int {
    let [upper, lower] = [numerator, denominator].map(|value| bits(value.max().max(Num::ONE)));
    let widest = upper.max(lower + degree * format.fraction) + 8;
    if widest > 250 {
        builder.check_fits(&(Int::constant(power(250)) * power(8)));
        return Int::constant(0);
    }
    zero_or(builder, rows, numerator, |builder, rows, numerator| {
        let (top_place, top) = normalize(builder, rows, numerator, upper);
        let (bottom_place, bottom) = normalize(builder, rows, denominator, lower);
        // Both sides, scaled so that their ratio is within a factor of two of `2^gain`.
        let scaled = |gain: u32| {
            (&top * power((lower + gain).saturating_sub(upper)), &bottom * power(upper.saturating_sub(lower + gain)))
        };
        let (level_top, level_bottom) = scaled(0);
        let short = compare::less_than(builder, rows, &level_top, &level_bottom);
        let exponent = divide::floor(builder, rows, &(top_place - bottom_place - &short), degree.into());

        let (top, bottom) = scaled(degree * format.fraction);
        let top = top * (short.int() + 1) * (exponent.remainder + 1);
        format.magnitude(&exponent.quotient, &nearest_root(builder, rows, &top, &bottom, format, degree))
    })
}

/// The integer nearest to the root of `top / bottom`, which lies between one and two units.
///
/// # Soundness
/// The root must lie between `nearest − ½` and `nearest + ½`, strictly if `nearest` is odd.
fn nearest_root(builder: &mut Builder, rows: &Rows, top: &Int, bottom: &Int, format: FloatFormat, degree: u32) -> Int {
    let top = top * power(degree);
    let nearest = move |[top, bottom]: [Num; 2]| {
        let floor = top.checked_div(bottom).unwrap_or_default().as_u128();
        let doubled = Num::from(if degree == 1 { floor } else { floor.isqrt() });
        let tie = doubled.wrapping_pow(degree).wrapping_mul(bottom) == top;
        if tie && doubled % 4 == 1 { doubled / 2 } else { (doubled + 1) / 2 }
    };
    let odd = builder.flag(rows, "odd significand", [&top, bottom], move |parts| nearest(parts) % 2 == 1);
    let half = builder.choose(rows, "half significand", [&top, bottom], move |parts| nearest(parts) / 2);
    let nearest = range::exactly(builder, rows, &half.into(), format.unit() / 2, format.unit()) * 2 + &odd;

    let [below, above] = [-1, 1].map(|side| (0..degree).fold(bottom.clone(), |edge, _| edge * (&nearest * 2 + side)));
    let most = bottom.max() * if degree == 1 { Num::new(2) } else { format.unit() * 16 };
    require_gap(builder, rows, &(&top - below - &odd), most);
    require_gap(builder, rows, &(above - &top - &odd), most);
    nearest
}
