//! The median of each group, without sorting.

use std::cmp::Ordering;

use super::link::Link;
use super::{compare, extreme, range};
use crate::circuit::{Builder, Flag, Int, Rows};

/// The sum of the two [`middles`].
pub fn doubled(builder: &mut Builder, link: &Link, candidates: &Rows, any: &Flag, value: &Int) -> Int {
    let [below, above] = middles(builder, link, candidates, any, value);
    above + below
}

/// On the link's `to`: the two middle values among the group's `candidates`, or the middle one
/// twice. `any` says whether the group has a candidate; without one both are zero.
///
/// # Soundness
/// The prover splits each group in two halves, the lower one larger by at most one. The greatest of
/// the lower half is at most the least of the upper, so those are the middle values.
pub fn middles(builder: &mut Builder, link: &Link, candidates: &Rows, any: &Flag, value: &Int) -> [Int; 2] {
    let (group_of, rows, input) = (link.clone(), candidates.clone(), value.expr().clone());
    let is_low = builder.witness(candidates.sheet, "in lower half", move |witness| {
        let (values, groups) = (witness.evaluate(rows.sheet, &input), group_of.partners(witness));
        let mut live = witness.live_rows(&rows);
        live.sort_unstable_by_key(|&row| (groups[row], values.get(row)));
        let mut is_low = vec![0; groups.len()];
        for group in live.chunk_by(|&a, &b| groups[a] == groups[b]) {
            group[..group.len().div_ceil(2)].iter().for_each(|&row| is_low[row] = 1);
        }
        is_low.into()
    });
    let is_low = builder.as_flag(candidates, is_low);
    let (low, high) = (builder.narrow(candidates, &is_low), builder.narrow(candidates, &!&is_low));
    let (low_count, high_count) = (link.sum(builder, &low.live.int()), link.sum(builder, &high.live.int()));
    let excess = low_count - &high_count;
    builder.assert_zero(&link.to, "halves are even", &(&excess * (&excess - 1)));

    let any_high = !&compare::is_zero(builder, &link.to, &high_count);
    let value = std::slice::from_ref(value);
    let below = extreme::of_groups(builder, link, &low, any, value, Ordering::Greater).remove(0);
    let above = extreme::of_groups(builder, link, &high, &any_high, value, Ordering::Less).remove(0);
    let split = builder.narrow(&link.to, &any_high);
    range::non_negative(builder, &split, &(&above - &below));
    // HOLDS: On the live rows of the link's `to`, `halves are even` requires `excess·(excess − 1) = 0`.
    let above = Flag::trusted(excess.expr().clone()).select(&below, above);
    [below, above]
}
