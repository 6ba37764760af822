//! The four operations and the remainder.
//!
//! # Soundness
//! Each is a polynomial in the operands' fields, rounded once. Where an operand is an infinity or a NaN, that is done
//! with the number that it reads as, and flags then put the right result in its place.

use super::fields::Fields;
use super::nearest::{Exact, nearest_magnitude};
use super::{FloatFormat, Outcome, claimed_sign, differ, either, power, signed, stored};
use crate::chips::{compare, divide, interval, lookup};
use crate::circuit::{Builder, Flag, Int, Rows};

/// How far a dividend's exponent may exceed its divisor's in a remainder.
const WIDEST_QUOTIENT: i64 = 112;

pub fn add(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int, format: FloatFormat) -> Int {
    scaled_sum(builder, rows, [a, b], 0, format)
}

/// Half the sum, rounded once, so that it can't overflow.
pub fn midpoint(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int, format: FloatFormat) -> Int {
    scaled_sum(builder, rows, [a, b], -1, format)
}

fn scaled_sum(builder: &mut Builder, rows: &Rows, cells: [&Int; 2], scale: i64, format: FloatFormat) -> Int {
    let [a, b] = cells.map(|cell| Fields::of(builder, rows, cell, format));
    // From this distance on, the smaller one is under a quarter of the other's last place, and changes nothing.
    let far = i64::from(format.fraction) + 3;
    let distance = &a.exponent - &b.exponent;
    let clipped = interval::clip(builder, rows, &distance, (-far).into(), far.into());
    let entry = |at: i64| [at.into(), at.max(0).into(), power(at.max(0) as u32), power((-at).max(0) as u32)];
    let entries: Vec<_> = (-far..=far).map(entry).collect();
    let [a_shift, a_factor, b_factor] = lookup::image(builder, rows, "alignments", [&clipped], &entries);
    let sum = stored(builder, rows, &(a.signed_significand() * a_factor + b.signed_significand() * b_factor));
    let b_is_far_above = compare::is_negative(builder, rows, &(distance + far));
    let exponent = b_is_far_above.select(&b.exponent - far, &a.exponent - a_shift);
    // It is the lesser exponent, or lies between the two.
    let exponent = exponent.narrowed(format.least_exponent(), exponent.max());

    let (negative, sum) = claimed_sign(builder, rows, &sum);
    let magnitude = nearest_magnitude(builder, rows, &Exact::new(sum, exponent + scale), format);
    let cancels = a.special.and(&b.special).and(&differ(&a.negative, &b.negative));
    let nan = a.is_nan(builder).or(&b.is_nan(builder)).or(&cancels);
    let negative = either(&a.special, &a.negative, &either(&b.special, &b.negative, &negative));
    Outcome { nan, infinite: a.special.or(&b.special), negative, magnitude }.cell(builder, rows, format)
}

pub fn multiply(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int, format: FloatFormat) -> Int {
    let [a, b] = [a, b].map(|cell| Fields::of(builder, rows, cell, format));
    let product = Exact::new(&a.significand * &b.significand, &a.exponent + &b.exponent);
    // Only two subnormals give less than a unit. In half precision, that product needn't vanish.
    let product = if format == FloatFormat::HALF { product } else { product.at_least(format.unit()) };
    let magnitude = nearest_magnitude(builder, rows, &product, format);
    let mut nan = a.is_nan(builder).or(&b.is_nan(builder));
    for (one, other) in [(&a, &b), (&b, &a)] {
        if !one.special.is(false) {
            nan = nan.or(&one.special.and(&other.is_zero(builder)));
        }
    }
    let negative = differ(&a.negative, &b.negative);
    Outcome { nan, infinite: a.special.or(&b.special), negative, magnitude }.cell(builder, rows, format)
}

/// Zero counts as positive, so a division by it gives an infinity of the dividend's sign, or NaN.
pub fn divide(builder: &mut Builder, rows: &Rows, a: &Int, b: &Int, format: FloatFormat) -> Int {
    let [a, b] = [a, b].map(|cell| Fields::of(builder, rows, cell, format));
    let by_zero = b.is_zero(builder);
    let quotient = Exact::new(b.special.select(0, &a.significand), &a.exponent - &b.exponent);
    let magnitude = nearest_magnitude(builder, rows, &quotient.over(divisor(&b, &by_zero)), format);
    let both_zero = if by_zero.is(false) { by_zero.clone() } else { by_zero.and(&a.is_zero(builder)) };
    let nan = a.is_nan(builder).or(&b.is_nan(builder)).or(&a.special.and(&b.special)).or(&both_zero);
    let negative = differ(&a.negative, &b.negative.and(&!&by_zero));
    Outcome { nan, infinite: a.special.or(&by_zero), negative, magnitude }.cell(builder, rows, format)
}

/// What is left of `a` by a whole multiple of `b`, with the sign of `a`. It is false where the flag is set, which
/// takes a quotient above `2^112`.
pub fn remainder(builder: &mut Builder, rows: &Rows, dividend: &Int, b: &Int, format: FloatFormat) -> (Int, Flag) {
    let [a, b] = [dividend, b].map(|cell| Fields::of(builder, rows, cell, format));
    let distance = &a.exponent - &b.exponent;
    let shift = interval::clip(builder, rows, &distance, 0.into(), WIDEST_QUOTIENT.into());
    let entries: Vec<_> = (0..=WIDEST_QUOTIENT).map(|at| [at.into(), power(at as u32)]).collect();
    let [factor] = lookup::image(builder, rows, "left shifts", [&shift], &entries);
    let by_zero = b.is_zero(builder);
    let left = divide::toward_zero(builder, rows, &(&a.significand * factor), &divisor(&b, &by_zero)).remainder;
    let left = nearest_magnitude(builder, rows, &Exact::new(left, &b.exponent), format);

    let nan = a.special.or(&b.is_nan(builder)).or(&by_zero);
    let is_smaller = compare::is_negative(builder, rows, &distance).or(&b.special);
    let whole = signed(&a.negative, dividend).narrowed(0, dividend.magnitude());
    let too_far = compare::is_negative(builder, rows, &(-&distance + WIDEST_QUOTIENT)).and(&!&nan);
    let magnitude = is_smaller.select(whole, left);
    let outcome = Outcome { nan, infinite: Flag::constant(false), negative: a.negative, magnitude };
    (outcome.cell(builder, rows, format), too_far)
}

/// The significand, with 1 in place of zero.
pub(super) fn divisor(fields: &Fields, is_zero: &Flag) -> Int {
    (&fields.significand + is_zero).narrowed(1, fields.significand.max().max(1.into()))
}
