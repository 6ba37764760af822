//! Floats rounded to whole numbers, and their signs.

use super::fields::Fields;
use super::{FloatFormat, Outcome, power, signed, stored};
use crate::chips::{divide, interval, lookup};
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// Which whole number a fraction goes to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Down,
    Up,
    TowardZero,
    HalfAway,
}

/// # Soundness
/// The exponent says what 1 is in the significand's places, and a division by that finds the bits to clear. Clearing
/// them in the cell itself lets a carry reach the exponent. Below 1, the quotient is the result: 0 or 1.
pub fn whole(builder: &mut Builder, rows: &Rows, cell: &Int, direction: Direction, format: FloatFormat) -> Int {
    let fields = Fields::of(builder, rows, cell, format);
    // With this many places after the point or more, a number is below a half.
    let most = format.fraction + 2;
    let places = interval::clip(builder, rows, &-&fields.exponent, Num::ZERO, most.into());
    let entry = |at: u32| [at.into(), power(at), power(at) / 2, (at > format.fraction).into()];
    let entries: Vec<_> = (0..=most).map(entry).collect();
    let [one, half, is_fraction] = lookup::image(builder, rows, "binary places", [&places], &entries);
    let bump = match direction {
        Direction::Down => fields.negative.select(&one - 1, 0),
        Direction::Up => fields.negative.select(0, &one - 1),
        Direction::TowardZero => Int::constant(0),
        Direction::HalfAway => half,
    };
    let division = divide::toward_zero(builder, rows, &(&fields.significand + &bump), &one);
    let cleared = signed(&fields.negative, cell) + bump - division.remainder;
    // HOLDS: On live rows, the `binary places` lookup makes it the last part of an entry, which is 0 or 1.
    let magnitude = Flag::trusted(is_fraction.expr().clone()).select(division.quotient * format.one(), cleared);
    // Rounding reaches at most the next power of two, and leaves the largest floats as they are.
    let largest = (cell.magnitude() + format.unit()).max(format.one()).min(format.infinity()).max(cell.magnitude());
    stored(builder, rows, &signed(&fields.negative, &magnitude.narrowed(0, largest)))
}

/// −1, 0, 1 or NaN.
pub fn sign(builder: &mut Builder, rows: &Rows, cell: &Int, format: FloatFormat) -> Int {
    let fields = Fields::of(builder, rows, cell, format);
    let (nan, magnitude) = (fields.is_nan(builder), fields.is_zero(builder).select(0, format.one()));
    Outcome { nan, infinite: Flag::constant(false), negative: fields.negative, magnitude }.cell(builder, rows, format)
}
