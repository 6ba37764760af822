//! Sums of floats that don't depend on the order of the rows.
//!
//! Each float becomes an integer, in a unit far below the last place of its group's greatest. Integers add exactly, in
//! any order and over any part of the group, and the total is rounded once.

use std::cmp::Ordering;

use super::fields::Fields;
use super::nearest::{Exact, nearest_magnitude};
use super::{FloatFormat, Outcome, claimed_sign, power, signed, stored};
use crate::chips::link::Link;
use crate::chips::{compare, extreme, lookup};
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// A float is added exactly if its exponent is at most so far below the greatest, and is left out otherwise.
const REACH: u32 = 128;
/// What was left out must be so many bits below a sum, or that counts as inaccurate.
const MARGIN: u32 = 64;

pub struct Addends {
    /// On the link's `from`, and zero but on the members. Sum each over the same rows of one group, for
    /// [`rounded_sum`]. They are: the float in the group's unit; twice a bound on what that leaves out; and whether it
    /// draws the sum to infinity, and to its negative. A NaN does both.
    pub parts: [Int; 4],
    /// On the link's `to`: the group's unit is 2 to this power.
    pub exponent: Int,
}

/// The floats of `members`, which are some of the link's `from`, as integers that can be added.
pub fn addends(builder: &mut Builder, link: &Link, members: &Rows, cell: &Int, format: FloatFormat) -> Addends {
    let fields = Fields::of(builder, members, cell, format);
    let Aligned { magnitude, is_left_out, exponent } = align(builder, link, members, &fields, format, REACH);
    let infinite = fields.is_infinite(builder);
    let parts = [
        signed(&fields.negative, &magnitude),
        is_left_out.int() * &fields.significand,
        (fields.special.int() - &infinite.and(&fields.negative)).narrowed(0, 1),
        (fields.special.int() - &infinite.and(&!&fields.negative)).narrowed(0, 1),
    ];
    let parts = parts.map(|part| {
        let (min, max) = Int::hull([&part, &Int::constant(0)]);
        // HOLDS: On members it is the part, and `mask` makes it zero on every other row.
        Int::bounded(builder.mask(members, part.expr()), min, max)
    });
    let [scaled, lost, rising, falling] = parts;
    Addends { parts: [stored(builder, members, &scaled), lost, rising, falling], exponent }
}

/// The double nearest to a sum of [`Addends`] over a positive `count`. The flag is set where too much of the sum was
/// left out, and the caller must then give no answer.
///
/// # Soundness
/// Rounding shows that the claimed sign leaves a magnitude that isn't negative, on all the rows.
pub fn rounded_sum(builder: &mut Builder, rows: &Rows, sums: &[Int; 4], exponent: &Int, count: &Int) -> (Int, Flag) {
    let ([scaled, lost, rising, falling], format) = (sums, FloatFormat::DOUBLE);
    let (negative, size) = claimed_sign(builder, rows, scaled);
    let size = stored(builder, rows, &size);
    let magnitude = nearest_magnitude(builder, rows, &Exact::new(&size, exponent).over(count), format);
    let [rises, falls] = [rising, falling].map(|count| !&compare::is_zero(builder, rows, count));
    let infinite = rises.or(&falls);
    let is_inaccurate = compare::is_negative(builder, rows, &(size - lost * power(MARGIN - 1))).and(&!&infinite);
    let negative = falls.or(&negative.and(&!&rises));
    (Outcome { nan: rises.and(&falls), infinite, negative, magnitude }.cell(builder, rows, format), is_inaccurate)
}

pub(super) struct Aligned {
    /// On the members: the float's magnitude in the group's unit, or zero if it is left out.
    pub magnitude: Int,
    pub is_left_out: Flag,
    /// On the link's `to`: the group's unit is 2 to this power.
    pub exponent: Int,
}

/// Takes as each group's unit the last place of its greatest finite float, over `2^reach`.
///
/// # Soundness
/// The greatest exponent is a member's and bounds all the others, so the prover can't choose what is left out.
pub(super) fn align(
    builder: &mut Builder,
    link: &Link,
    members: &Rows,
    fields: &Fields,
    format: FloatFormat,
    reach: u32,
) -> Aligned {
    // A special float has the most steps. It gets none, so that it pushes no other out of reach.
    let steps = &fields.exponent - format.least_exponent();
    let steps = (&steps - fields.special.int() * format.most_steps()).narrowed(0, steps.max());
    let count = link.sum(builder, &members.live.int());
    let any = !&compare::is_zero(builder, &link.to, &count);
    let candidates = std::slice::from_ref(&steps);
    let greatest = extreme::of_groups(builder, link, members, &any, candidates, Ordering::Greater).remove(0);
    let distance = (link.fetch(builder, &greatest) - steps).narrowed(0, greatest.max());

    let is_left_out = compare::is_negative(builder, members, &(-&distance + i64::from(reach)));
    let distance = is_left_out.select(i64::from(reach) + 1, distance);
    let entry = |at: u32| [at.into(), reach.checked_sub(at).map_or(Num::ZERO, power)];
    let [factor] =
        lookup::image(builder, members, "reach", [&distance], &(0..=reach + 1).map(entry).collect::<Vec<_>>());
    let exponent = greatest + (format.least_exponent() - i64::from(reach));
    Aligned { magnitude: &fields.significand * factor, is_left_out, exponent }
}
