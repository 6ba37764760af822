//! `ORDER BY` as tuples that ascend, and `LIMIT` and `OFFSET`.

use super::context::Context;
use super::relation::{Relation, Slot, SortKey};
use crate::chips::{least, relocate};
use crate::circuit::{Builder, Int, Rows, Witness};

/// Who decides among rows that the order leaves tied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ties {
    /// SQL leaves the choice to the prover, and the rows go straight to the result.
    Open,
    /// More is computed from the rows, so all their columns decide and the query has one answer.
    Settled,
}

impl SortKey {
    /// What to multiply the parts of the value's identity by, so that they ascend in this order.
    pub fn signs(&self) -> impl Iterator<Item = i64> + use<> {
        let sign = |ascending| if ascending { 1 } else { -1 };
        [sign(self.nulls_first)].into_iter().chain(std::iter::repeat(sign(!self.descending)))
    }
}

/// A tuple that ascends where the rows are in the given order.
pub fn ascending_tuple(builder: &mut Builder, order: &[SortKey]) -> Vec<Int> {
    let parts =
        |key: &SortKey| key.slot.value(builder).identity().into_iter().zip(key.signs()).map(|(a, sign)| a * sign);
    order.iter().flat_map(parts).collect()
}

/// The `fetch` rows that follow the first `skip` in the relation's order.
pub fn limit(context: &mut Context, input: &Relation, skip: usize, fetch: Option<usize>, ties: Ties) -> Relation {
    if skip == 0 && fetch.is_none() {
        return input.clone();
    }
    let builder = &mut context.builder;
    let mut order = input.order.clone();
    for slot in input.columns.iter().filter(|_| ties == Ties::Settled) {
        let settled: Vec<Slot> = order.iter().map(|key| key.slot.clone()).collect();
        if !input.is_unique_on(&settled, true) && !settled.iter().any(|key| key.same(slot)) {
            order.push(SortKey { slot: slot.clone(), descending: false, nulls_first: true });
        }
    }
    let key = ascending_tuple(builder, &order);
    let first = |builder: &mut Builder, rows: &Rows, count: usize| {
        // The honest choice depends on values alone, so that storage order doesn't show.
        let (columns, sheet) = (input.columns.clone(), rows.sheet);
        let by_value = move |witness: &Witness| columns.iter().flat_map(|slot| slot.read(witness, sheet)).collect();
        least::keep(builder, rows, &key, count, by_value)
    };

    let mut rows = input.rows.clone();
    if let Some(end) = fetch.map(|fetch| fetch.saturating_add(skip)) {
        let kept = first(builder, &rows, end);
        rows = Rows { capacity: rows.capacity.min(end), ..builder.narrow(&rows, &kept) };
    }
    let skipped = first(builder, &rows, skip);
    rows = Rows { capacity: rows.capacity.saturating_sub(skip), ..builder.narrow(&rows, &!&skipped) };
    let kept = Relation { rows, ..input.clone() };

    let has_more_to_do = ties == Ties::Settled || !kept.columns.iter().all(Slot::is_here);
    let shrinks = builder.lanes_for(kept.rows.capacity) < builder.circuit().sheets[kept.rows.sheet.0].lanes;
    if has_more_to_do && shrinks { compact(context, &kept) } else { kept }
}

/// The same relation on as few lanes as its capacity needs.
fn compact(context: &mut Context, relation: &Relation) -> Relation {
    context.note("compacted");
    let mut compacted = Relation::across(relocate::compact(&mut context.builder, &relation.rows), relation);
    // The home is the larger sheet, so nothing is worth computing there.
    let hop = compacted.hops.remove(0);
    let reach = |slot: &Slot| hop.reach(slot);
    compacted.keys = relation.keys.iter().map(|key| key.reached_by(reach)).collect();
    compacted.order = relation.order.iter().map(|key| SortKey { slot: reach(&key.slot), ..*key }).collect();
    compacted
}
