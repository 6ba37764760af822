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
///
/// # Soundness
/// `certain_places` finds places only within a `Key` of the partners, which is the uniqueness that
/// `unique::join` needs. Otherwise `summarize` counts the partners, however many there are. Both only narrow
/// the probe's own live flag, so a row is kept once or not at all.
pub fn any_partner(context: &mut Context, probe: Side, partners: Side, nulls_equal: bool) -> Rows {
    if unique::certain_places(context, probe, partners, nulls_equal).is_some() {
        return unique::join(context, probe, partners, nulls_equal).rows;
    }
    summarize(context, probe, partners, nulls_equal, |_, _| Vec::new()).0
}

/// The probe's rows that have a partner whose number `theirs` differs from their `own`.
///
/// # Soundness
/// Let `x` be the row's number and `y` a partner's. `summarize` gives three exact sums over the row's
/// partners: the number `n` whose `y` isn't NULL, `Σy` and `Σy²`. Then `n·x² − 2x·Σy + Σy²` is `Σ(y − x)²`,
/// which is zero only if every `y` is `x`. The squares can't cancel by wrapping the field, because `is_zero`
/// refuses a value whose bounds allow that. Its flag is exact both ways, so a differing partner can be
/// neither hidden nor invented.
///
/// `<>` is never true of a NULL. A NULL `y` adds zero to all three sums, so it doesn't pass for 0, and a row
/// with a NULL `x` is dropped. The caller guarantees that both numbers have one scale, and that NULL keys
/// match nothing.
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
///
/// # Soundness
/// It relies on no declared key. The common keys give each key's exact counts, `m` of the probe's rows and
/// `n` of the partners. The `members` bus gives those `m` rows the numbers `0..m`, once each, as in a
/// many-to-many join. A row is kept exactly if its number is below the `n` that it fetches, so `min(m, n)`
/// are.
///
/// Using a partner twice would take a number twice, and leaving one unused would skip a number. A row can
/// fetch `n` only from its own key's group, so it can't deny its partners or take another key's. Dummies
/// aren't counted, so they cancel no row of zeros. The `valid` flags are part of the key, so NULL cancels
/// NULL and never 0.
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
///
/// # Soundness
/// Each live partner that can match is linked to the one row that stands for its key, so the count and the
/// sums there are exact. That takes rows with distinct keys, of which there are two kinds:
///
/// - `grouping::at_home` uses the rows that the partners' keys identify, in a table or an earlier join's
///   partner. A `Key` of theirs makes them distinct, and those whose count isn't zero are a unique side for
///   `unique::join`, whose argument then applies.
/// - Otherwise the common keys are used. Each probe row fetches, from the group of its own key, the totals
///   and the flag that says that the count isn't zero.
///
/// A partner can't be denied, left out of a sum or added twice, because every live partner sends exactly once
/// and only one row can receive it. None can be invented or taken from another key, because the count is
/// exact and its test for zero is too. A dummy sends nothing, so key 0 gains no partner, and
/// `dead rows have no partner` keeps dead probe rows dead. Either way `matching::keyed`, or the like test for
/// same rows, keeps a NULL key from matching 0, and from matching NULL unless `nulls_equal`.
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
    let [asking, offering] = matching::keyed_briefly(context, [probe, partners], nulls_equal);
    let builder = &mut context.builder;
    let [own, theirs] = groups::common_keys(builder, asking.as_ref(), offering.as_ref());
    let totals = totals(builder, &theirs);
    let unmatched = compare::is_zero(builder, &theirs.to, &theirs.count());
    let matched = builder.narrow(&theirs.to, &!&unmatched);
    (own.rows_with_partner_in(builder, &matched), own.fetch_all(builder, &totals))
}
