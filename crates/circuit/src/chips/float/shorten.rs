//! Cuts a long ratio, or its square root, down to a few bits that still round as it does.

use super::nearest::{Exact, leaves_remainder};
use super::ratio::normalize;
use super::{power, stored};
use crate::chips::{divide, lookup, range};
use crate::circuit::number::bits;
use crate::circuit::{Builder, Int, Num, Rows};

/// The most bits that either side of the division may have.
const WIDEST: u32 = 246;

/// The `degree`-th root of a positive value, for a degree of 1 or 2, without a denominator. At least its first
/// `precision` bits are right, and one more says whether anything follows them. So it lies on the same side of every
/// shorter number as the root does. Zero and negative values have no proof.
///
/// # Soundness
/// Both sides are normalized, which fixes the exponent. The root is range-checked, so its power can't wrap, and the
/// remainder puts the ratio between that power and the next.
pub fn shorten(builder: &mut Builder, rows: &Rows, value: &Exact, degree: u32, precision: u32) -> Exact {
    let [upper, lower] = [&value.numerator, &value.denominator].map(|part| bits(part.max().max(Num::ONE)));
    let gain = degree * precision;
    if upper.max(lower + gain) > WIDEST {
        builder.check_fits(&(Int::constant(power(250)) * power(8)));
        return Exact::new(1, 0);
    }
    let [numerator, denominator] = [&value.numerator, &value.denominator].map(|part| stored(builder, rows, part));
    let (top_place, top) = normalize(builder, rows, &numerator, upper);
    let (bottom_place, bottom) = normalize(builder, rows, &denominator, lower);
    let exponent = &value.exponent + top_place - bottom_place - i64::from(gain);
    let exponent = divide::floor(builder, rows, &exponent, degree.into());
    // Their ratio is above `2^(gain − 1)`, and below `2^(gain + degree)`.
    let top = top * power((lower + gain).saturating_sub(upper)) * (exponent.remainder + 1);
    let bottom = bottom * power(upper.saturating_sub(lower + gain));

    let (least, most) = (power(precision - 1), power(precision + 1) - 1);
    let root = lookup::choice(builder, rows, "leading bits", [&top, &bottom], (least, most), move |[top, bottom]| {
        let floor = top.checked_div(bottom).unwrap_or_default().as_u128();
        Num::from(if degree == 1 { floor } else { floor.isqrt() })
    });
    range::exactly(builder, rows, root.expr(), least, most);
    let (reached, step) = if degree == 1 { (root.clone(), Int::constant(1)) } else { (&root * &root, &root * 2 + 1) };
    let inexact = leaves_remainder(builder, rows, &(top - reached * &bottom), &(step * bottom));
    Exact::new(root * 2 + &inexact, exponent.quotient - 1).at_least(least * 2)
}
