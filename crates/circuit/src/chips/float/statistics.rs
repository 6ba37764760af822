//! What variances and correlations need: floats as integers that are short enough to square.

use super::fields::Fields;
use super::nearest::{Exact, nearest_root, unless_zero};
use super::shorten::shorten;
use super::sum::align;
use super::{FloatFormat, claimed_sign, power, signed, stored};
use crate::chips::divide;
use crate::chips::link::Link;
use crate::circuit::{Builder, Flag, Int, Rows};

/// The bits that are kept of a group's greatest float. The others are cut off at the same place.
const WIDTH: u32 = 88;
/// The bits that are kept of each of a correlation's three sums.
const PRECISION: u32 = 64;

pub struct FixedPoint {
    /// On the members: the float in the group's unit, cut off toward zero.
    pub number: Int,
    /// On the members: positive if anything was cut off, and otherwise zero.
    pub lost: Int,
    /// On the members: whether it is an infinity or a NaN, whose number means nothing.
    pub special: Flag,
    /// On the link's `to`: the group's unit is 2 to this power.
    pub exponent: Int,
}

/// The floats of `members`, which are some of the link's `from`, as integers of one unit in each group.
pub fn fixed_point(builder: &mut Builder, link: &Link, members: &Rows, cell: &Int, format: FloatFormat) -> FixedPoint {
    let (fields, length) = (Fields::of(builder, members, cell, format), format.fraction + 1);
    let aligned = align(builder, link, members, &fields, format, WIDTH);
    let cut = divide::floor(builder, members, &aligned.magnitude, power(length));
    let number = stored(builder, members, &signed(&fields.negative, &cut.quotient));
    let lost = cut.remainder + aligned.is_left_out.int() * fields.significand;
    FixedPoint { number, lost, special: fields.special, exponent: aligned.exponent + i64::from(length) }
}

/// `joint / √(first·second)` as a double, where both of those are positive. Before it is rounded, it is off by less than
/// 2⁻⁶² of itself, so a perfect correlation is exactly ±1.
///
/// # Soundness
/// Shortening the magnitude shows that it is positive, and so that the claimed sign is right.
pub fn correlation(builder: &mut Builder, rows: &Rows, joint: &Int, first: &Int, second: &Int) -> Int {
    let (negative, joint) = claimed_sign(builder, rows, joint);
    let magnitude = unless_zero(builder, rows, &Exact::new(joint, 0), |builder, rows, joint| {
        let [joint, first, second] =
            [joint, &Exact::new(first, 0), &Exact::new(second, 0)].map(|sum| shorten(builder, rows, sum, 1, PRECISION));
        let exponent = joint.exponent * 2 - first.exponent - second.exponent;
        let square = Exact::new(&joint.numerator * &joint.numerator, exponent);
        nearest_root(builder, rows, &square.over(first.numerator * second.numerator), FloatFormat::DOUBLE)
    });
    stored(builder, rows, &signed(&negative, &magnitude))
}
