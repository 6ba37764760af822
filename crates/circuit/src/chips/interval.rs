//! Whether an integer lies between constants, or among them.

use std::collections::BTreeSet;

use super::{compare, lookup, range};
use crate::circuit::layout::MAX_DEGREE;
use crate::circuit::number::{self, LARGEST};
use crate::circuit::{Builder, Expr, Flag, Int, Num, Rows};

/// A flag that is 1 exactly where `low ≤ value ≤ high`.
pub fn within(builder: &mut Builder, rows: &Rows, value: &Int, low: Num, high: Num) -> Flag {
    builder.check_fits(value);
    let (low, high) = (low.max(value.min()), high.min(value.max()));
    if low > high {
        return Flag::constant(false);
    }
    match (low > value.min(), high < value.max()) {
        (false, false) => Flag::constant(true),
        (true, false) => compare::is_negative(builder, rows, &(-value + (low - 1))),
        (false, true) => compare::is_negative(builder, rows, &(value - (high + 1))),
        (true, true) if low == high => compare::is_zero(builder, rows, &(value - low)),
        (true, true) => is_below(builder, rows, &(value - low), high - low + 1),
    }
}

/// A flag that is 1 exactly where `0 ≤ offset < size`, for the price of one range check.
///
/// # Soundness
/// The prover says that the offset is under, inside or over the interval. Then `offset + span`,
/// `offset·stretch` or `offset − size` must lie in `0..span`. The stretch takes the interval, and
/// nothing else, into that range.
fn is_below(builder: &mut Builder, rows: &Rows, offset: &Int, size: Num) -> Flag {
    let cheapest = range::rounded_up(builder, offset.magnitude().max(size));
    let stretch = (cheapest + size - 1) / size;
    let span = if stretch * (size - 1) < cheapest { cheapest } else { stretch * size };
    if (offset * stretch).magnitude().max(span) > LARGEST / 4 {
        let under = compare::is_negative(builder, rows, offset);
        let others = builder.narrow(rows, &!&under);
        return compare::is_negative(builder, &others, &(offset - size));
    }
    let key = vec![rows.live.expr().clone(), offset.expr().clone(), Expr::constant(size)];
    let made = builder.once(rows.sheet, "inside", key, |builder| {
        let inside = builder.flag(rows, "inside", [offset], move |[offset]| (Num::ZERO..size).contains(&offset));
        let outside = builder.narrow(rows, &!&inside);
        let under = builder.flag(&outside, "under", [offset], |[offset]| offset < 0);
        let shifted = offset - size + under.int() * (span + size);
        range::below(builder, rows, inside.select(offset * stretch, shifted).expr(), span);
        vec![inside.int()]
    });
    // HOLDS: It is `inside`, whose gate `f·(f − live) = 0` makes it 0 or 1 on every row.
    Flag::trusted(made[0].expr().clone())
}

/// The number in `low..=high` that is nearest to the value.
pub fn clip(builder: &mut Builder, rows: &Rows, value: &Int, low: Num, high: Num) -> Int {
    let under = compare::is_negative(builder, rows, &(value - low));
    let over = compare::is_negative(builder, rows, &(-value + high));
    let clipped = under.select(low, over.select(high, value)).narrowed(low, high);
    clipped.with_expr(builder.lower(rows.sheet, clipped.expr(), 1))
}

/// A flag that is 1 exactly where the value is one of `members`.
pub fn among(builder: &mut Builder, rows: &Rows, value: &Int, members: &BTreeSet<Num>) -> Flag {
    builder.check_fits(value);
    let members: Vec<Num> = members.range(value.min()..=value.max()).copied().collect();
    let limbs = number::bits(value.max() - value.min()).div_ceil(builder.circuit().k) as usize;
    match members[..] {
        [] => Flag::constant(false),
        [first, .., last] if last - first + 1 == members.len() as i128 => within(builder, rows, value, first, last),
        _ if members.len() > 5 * (limbs + 1) && value.magnitude() <= LARGEST / 8 => {
            in_listed_run(builder, rows, value, &members)
        }
        _ => is_root(builder, rows, value, &members),
    }
}

/// # Soundness
/// In a field, a product of differences is zero only if one of them is.
fn is_root(builder: &mut Builder, rows: &Rows, value: &Int, members: &[Num]) -> Flag {
    let value = value.with_expr(builder.lower(rows.sheet, value.expr(), 1));
    let mut product = Expr::constant(1);
    for &member in members {
        let difference = &value - member;
        builder.check_fits(&difference);
        product = &builder.lower(rows.sheet, &product, MAX_DEGREE - 1) * difference.expr();
    }
    compare::is_field_zero(builder, rows, &product)
}

/// For long lists: a cost that doesn't grow with the list.
///
/// # Soundness
/// The table cuts the value's bounds into members and the gaps between them. These runs don't
/// overlap, and the value must lie in the one that is looked up.
fn in_listed_run(builder: &mut Builder, rows: &Rows, value: &Int, members: &[Num]) -> Flag {
    let (mut runs, mut next) = (Vec::new(), value.min());
    for &member in members {
        runs.extend([[next, member - 1, Num::ZERO], [member, member, Num::ONE]]);
        next = member + 1;
    }
    runs.push([next, value.max(), Num::ZERO]);
    runs.retain(|[first, last, _]| first <= last);

    let starts: Vec<Num> = runs.iter().map(|run| run[0]).collect();
    let start = move |[value]: [Num; 1]| starts[starts.partition_point(|&start| start <= value).saturating_sub(1)];
    let first = value.with_expr(builder.choose(rows, "run", [value], start).into());
    let [last, listed] = lookup::image(builder, rows, "listed values", [&first], &runs);
    range::non_negative(builder, rows, &(value - &first));
    range::non_negative(builder, rows, &(last - value));
    // HOLDS: On live rows, the `listed values` lookup makes it the last part of a run, which is 0 or 1.
    Flag::trusted(listed.expr().clone())
}
