//! `ORDER BY` as tuples that ascend, and `LIMIT` and `OFFSET`.

mod compact;
mod preview;

pub use self::preview::Preview;
use super::context::Context;
use super::relation::{Relation, Slot, SortKey, codes};
use crate::chips::least;
use crate::circuit::{Builder, Int, Rows, Witness};

/// Who decides among rows that the order leaves tied.
#[derive(Clone)]
pub enum Ties {
    /// SQL leaves the choice to the prover, and the rows go straight to the result.
    Open,
    /// The same, with a select list on the way.
    Before(Preview),
    /// More is computed from the rows, so all their columns decide and the query has one answer.
    Settled,
}

impl SortKey {
    /// How a column breaks ties.
    pub fn ascending(slot: &Slot) -> Self {
        Self { slot: slot.clone(), descending: false, nulls_first: true }
    }

    /// The same order, as other rows see it.
    pub fn reached_by(order: &[Self], reach: impl Fn(&Slot) -> Slot) -> Vec<Self> {
        order.iter().map(|key| Self { slot: reach(&key.slot), ..*key }).collect()
    }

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
pub fn limit(context: &mut Context, input: &Relation, skip: usize, fetch: Option<usize>, ties: &Ties) -> Relation {
    if skip == 0 && fetch.is_none() {
        return input.clone();
    }
    let mut order = input.order.clone();
    if matches!(ties, Ties::Settled) {
        let mut settled = order.iter().map(|key| key.slot.clone()).collect();
        order.extend(deciding(input, input.columns.iter().map(SortKey::ascending).collect(), &mut settled));
    }
    let key = match context.minds_cost() {
        true if fetch.is_some_and(|fetch| skip == 0 && fetch >= input.rows.capacity) => Vec::new(),
        true => codes::ascending(context, input, decisive(input, &order)),
        false => ascending_tuple(&mut context.builder, &order),
    };
    let builder = &mut context.builder;
    let first = |builder: &mut Builder, rows: &Rows, count: usize| {
        // The honest choice depends on values alone, so that storage order doesn't show.
        let (input, ties, k, version) =
            (input.with_columns(input.columns.clone()), ties.clone(), builder.circuit().k, builder.version());
        let by_value = move |witness: &Witness| match &ties {
            Ties::Before(preview) if let Ok(shown) = preview.read(witness, &input, k, version) => shown,
            _ => input.columns.iter().flat_map(|slot| slot.read(witness, input.rows.sheet)).collect(),
        };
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

    let has_more_to_do = !matches!(ties, Ties::Open) || !kept.columns.iter().all(Slot::is_here);
    let shrinks = builder.lanes_for(kept.rows.capacity) < builder.circuit().sheets[kept.rows.sheet.0].lanes;
    if has_more_to_do && shrinks { compact::compact(context, &kept) } else { kept }
}

/// The keys that can tell apart rows which agree on the `settled` slots. Those gain them.
pub fn deciding(input: &Relation, mut keys: Vec<SortKey>, settled: &mut Vec<Slot>) -> Vec<SortKey> {
    keys.retain(|key| {
        let decides = !input.is_unique_on(settled, true) && !settled.iter().any(|slot| slot.same(&key.slot));
        settled.extend(decides.then(|| key.slot.clone()));
        decides
    });
    keys
}

/// The keys up to the first that leaves no two rows tied.
fn decisive<'o>(input: &Relation, order: &'o [SortKey]) -> &'o [SortKey] {
    let slots: Vec<Slot> = order.iter().map(|key| key.slot.clone()).collect();
    &order[..(0..order.len()).find(|&count| input.is_unique_on(&slots[..count], true)).unwrap_or(order.len())]
}
