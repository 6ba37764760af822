//! The least or greatest value of each group.

use std::cmp::Ordering;

use super::link::Link;
use super::{range, tuple};
use crate::circuit::index::compare;
use crate::circuit::{Builder, Flag, Int, Rows, exprs};

/// On the link's `to`: the value that compares as `wanted` to all others among the group's
/// `candidates`, which are some of the link's `from`. `any` says whether the group has a candidate;
/// without one the result is zero.
///
/// # Soundness
/// Exactly one candidate of each such group is flagged, and the result is the sum of the flagged
/// values, which makes it a member. Every candidate is compared with it, which makes it a bound.
pub fn of_groups(
    builder: &mut Builder,
    link: &Link,
    candidates: &Rows,
    any: &Flag,
    value: &[Int],
    wanted: Ordering,
) -> Vec<Int> {
    let (group_of, rows, parts) = (link.clone(), candidates.clone(), exprs(value));
    let chosen = builder.witness(candidates.sheet, "is extreme", move |witness| {
        let (values, groups) = (witness.evaluate_all(rows.sheet, &parts), group_of.partners(witness));
        let mut best = vec![None; witness.rows(group_of.to.sheet)];
        for row in witness.live_rows(&rows) {
            if let Some(group) = groups[row]
                && best[group].is_none_or(|best| compare(&values, row, &values, best) == wanted)
            {
                best[group] = Some(row);
            }
        }
        let mut chosen = vec![0; groups.len()];
        best.into_iter().flatten().for_each(|row| chosen[row] = 1);
        chosen.into()
    });
    let chosen = builder.as_flag(candidates, chosen);
    let members = link.sum(builder, &chosen.int());
    builder.assert_zero(&link.to, "one extreme a group", &(members - any));

    let extreme: Vec<Int> = value
        .iter()
        .map(|part| {
            let part = chosen.select(part, 0);
            link.sum_of_one(builder, &part)
        })
        .collect();
    let fetched = link.fetch_all(builder, &extreme);
    let order = tuple::order(builder, candidates, &fetched, value);
    range::non_negative(builder, candidates, &(order * wanted as i64));
    extreme
}
