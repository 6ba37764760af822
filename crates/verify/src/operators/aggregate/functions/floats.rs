//! Sums, means and medians of floats.

use super::Members;
use crate::chips::float::{self, FloatFormat};
use crate::chips::median;
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::operators::expr::forbid;

/// On `filled`, which are the groups with a member: the sum over `divisor`, as a double.
pub fn sum(
    builder: &mut Builder,
    members: &Members,
    cell: &Int,
    format: FloatFormat,
    filled: &Rows,
    divisor: &Int,
) -> Int {
    let addends = float::addends(builder, &members.link, &members.rows, cell, format);
    let sums = addends.parts.map(|part| members.link.sum(builder, &part));
    let (sum, is_inaccurate) = float::rounded_sum(builder, filled, &sums, &addends.exponent, divisor);
    let why = "a sum of floats cancels so far that values under 1e-38 of its greatest would count";
    forbid(builder, filled, &is_inaccurate, why);
    sum
}

/// `any` says whether a group has a member, and is zero on the other rows of the link's `to`.
pub fn median(builder: &mut Builder, members: &Members, cell: &Int, format: FloatFormat, any: &Flag) -> Int {
    let [below, above] = median::middles(builder, &members.link, &members.rows, any, cell);
    float::midpoint(builder, &members.groups, &below, &above, format)
}
