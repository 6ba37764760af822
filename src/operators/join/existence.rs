//! Semi, anti and mark joins that need to know only whether a partner exists, and not which.

use arrow::datatypes::DataType;

use super::matching::{self, Side};
use super::unique;
use crate::chips::link::Link;
use crate::chips::{compare, groups, pairs};
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::operators::aggregate::grouping;
use crate::operators::context::Context;
use crate::operators::relation::{Relation, Slot};
use crate::operators::value::Value;

/// The probe's rows that have a partner.
pub fn any_partner(context: &mut Context, probe: Side, partners: Side, nulls_equal: bool) -> Rows {
    if unique::certain_places(context, probe, partners, nulls_equal).is_some() {
        return unique::join(context, probe, partners, nulls_equal).rows;
    }
    summarize(context, probe, partners, nulls_equal, |_, _| Vec::new()).0
}

/// The probe's rows that have a partner whose number `theirs` differs from their `own`.
///
/// # Soundness
/// `Σ(y − x)²` over the partners is zero only if every `y` is `x`, and it follows from three sums.
pub fn differing_partner(context: &mut Context, probe: Side, partners: Side, own: &Slot, theirs: &Slot) -> Rows {
    let (own, theirs) = (own.value(&mut context.builder), theirs.value(&mut context.builder));
    let y = theirs.canonical_cells().remove(0);
    let sums = |builder: &mut Builder, link: &Link| {
        [theirs.valid.int(), y.clone(), &y * &y].iter().map(|amount| link.sum(builder, amount)).collect()
    };
    let (rows, sums) = summarize(context, probe, partners, false, sums);
    let builder = &mut context.builder;
    let (rows, x) = (builder.narrow(&rows, &own.valid), own.as_number());
    let all_equal = compare::is_zero(builder, &rows, &(&sums[0] * x * x - &sums[1] * x * 2 + &sums[2]));
    builder.narrow(&rows, &!&all_equal)
}

/// The probe's rows that are among the first `n` with their key, where `n` partners have that key:
/// `INTERSECT ALL`. Rows with one key are alike, so it doesn't matter which come first.
pub fn one_partner_each(context: &mut Context, probe: Side, partners: Side) -> Rows {
    let builder = &mut context.builder;
    let sides = [probe, partners].map(|side| (&side.relation.rows, side.keys));
    let [asking, offering] = matching::keyed(builder, sides, true);
    let [own, theirs] = groups::common_keys(builder, asking.as_ref(), offering.as_ref());
    let (_, number) = pairs::number_members(builder, &own);
    let available = own.fetch(builder, &theirs.count());
    let is_served = compare::less_than(builder, &asking.rows, &number, &available);
    builder.narrow(&asking.rows, &is_served)
}

/// The probe's rows that have a partner, and on them what `totals` sums over their partners.
fn summarize(
    context: &mut Context,
    probe: Side,
    partners: Side,
    nulls_equal: bool,
    totals: impl FnOnce(&mut Builder, &Link) -> Vec<Int>,
) -> (Rows, Vec<Int>) {
    if let Some(grouping) = grouping::at_home(context, partners.relation, partners.keys) {
        let number = |total| Slot::Here(Value::number(DataType::Int64, Flag::constant(true), total));
        let totals = totals(&mut context.builder, &grouping.link).into_iter().map(number).collect();
        let (groups, bare) = (grouping.groups.with_columns(totals), probe.relation.with_columns(Vec::new()));
        let groups = Side { relation: &groups, keys: &grouping.groups.columns };
        let Relation { rows, columns, .. } =
            unique::join(context, Side { relation: &bare, ..probe }, groups, nulls_equal);
        return (rows, columns.iter().map(|slot| slot.value(&mut context.builder).as_number().clone()).collect());
    }
    context.note("by sorted keys");
    let builder = &mut context.builder;
    let sides = [probe, partners].map(|side| (&side.relation.rows, side.keys));
    let [asking, offering] = matching::keyed(builder, sides, nulls_equal);
    let [own, theirs] = groups::common_keys(builder, asking.as_ref(), offering.as_ref());
    let totals = totals(builder, &theirs);
    let unmatched = compare::is_zero(builder, &theirs.to, &theirs.count());
    let matched = builder.narrow(&theirs.to, &!&unmatched);
    (own.rows_with_partner_in(builder, &matched), own.fetch_all(builder, &totals))
}
