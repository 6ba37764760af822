//! Short stand-ins for wide keys.
//!
//! To group a million sales by their shop's name and address, number the distinct names and addresses among the shops,
//! and group by that number. The distinct values are a *dictionary*, and a value's row number there is its *code*.

use arrow::datatypes::DataType;

use super::{Hop, Key, Relation, Slot, SortKey, values};
use crate::chips::groups;
use crate::circuit::{Flag, Int, Rows, Size, number};
use crate::operators::aggregate::grouping;
use crate::operators::context::Context;
use crate::operators::order;
use crate::operators::value::Value;

/// The hops that lead from a relation to a home, by their places.
#[derive(Clone, PartialEq)]
pub struct Path(Vec<usize>);

/// Some of the keys of a relation, which all depend on the row of one home.
pub struct Bundle {
    pub path: Path,
    /// Which of the keys they are.
    pub places: Vec<usize>,
    /// The same as the home has them.
    pub slots: Vec<Slot>,
}

/// What the keys are wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Fetching,
    Sorting,
}

impl Path {
    /// The nearest of the homes with the fewest lanes that have the slot, and the slot as it is there.
    pub fn to(context: &Context, relation: &Relation, slot: &Slot) -> (Self, Slot) {
        let mut best = (Self(Vec::new()), slot.clone());
        for (place, hop) in relation.hops.iter().enumerate() {
            let Some(at_home) = hop.at_home(slot) else { continue };
            let (mut path, there) = Self::to(context, &hop.home, &at_home);
            path.0.insert(0, place);
            if context.lanes(&path.home(relation).rows) < context.lanes(&best.0.home(relation).rows) {
                best = (path, there);
            }
        }
        best
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn home<'r>(&self, relation: &'r Relation) -> &'r Relation {
        self.0.iter().fold(relation, |relation, &place| &relation.hops[place].home)
    }

    /// A slot of the home, as the relation sees it.
    pub fn reach(&self, relation: &Relation, slot: Slot) -> Slot {
        let Some((&first, rest)) = self.0.split_first() else { return slot };
        let hop = &relation.hops[first];
        hop.reach(&Self(rest.to_vec()).reach(&hop.home, slot))
    }
}

/// All the keys, by their smallest homes. Those that have none are a bundle with an empty path.
pub fn bundles(context: &Context, relation: &Relation, keys: &[Slot]) -> Vec<Bundle> {
    let mut bundles: Vec<Bundle> = Vec::new();
    for (place, key) in keys.iter().enumerate() {
        let (path, slot) = Path::to(context, relation, key);
        match bundles.iter_mut().find(|bundle| bundle.path == path) {
            Some(bundle) => bundle.add(place, slot),
            None => bundles.push(Bundle { path, places: vec![place], slots: vec![slot] }),
        }
    }
    bundles
}

impl Bundle {
    fn add(&mut self, place: usize, slot: Slot) {
        self.places.push(place);
        self.slots.push(slot);
    }

    /// Whether a code takes fewer columns than the keys would, by a rough count.
    pub fn is_worth_a_code(&self, context: &Context, relation: &Relation, purpose: Purpose) -> bool {
        let home = self.path.home(relation);
        let parts = self.slots.iter().flat_map(|slot| slot.source().identity()).filter(|part| part.min() < part.max());
        let (cells, bits) = parts
            .fold((0, 0), |(cells, bits), part| (cells + 1, bits + number::bits(part.max() - part.min()) as usize));
        // A range check takes a column and a third for each k bits.
        let sorting = cells + bits * 4 / (3 * context.builder.circuit().k as usize);
        let saved =
            if purpose == Purpose::Sorting { (cells + sorting).saturating_sub(6) } else { cells.saturating_sub(1) };
        let dictionary = if home.is_unique_on(&self.slots, true) { 2 } else { sorting + 8 };
        saved * context.lanes(&relation.rows) > (dictionary + saved) * context.lanes(&home.rows)
    }

    /// The code as the relation sees it, and the dictionary with the keys as its columns.
    ///
    /// # Soundness
    /// No two live rows of the dictionary have the same keys, by a `Key` of the home or by the constraints of its
    /// groups. Each live row of the relation reaches, link by link, a live row of the dictionary that has its keys, and
    /// fetches that row's position. So two rows have the same code exactly if they have the same keys.
    pub fn encode(&self, context: &mut Context, relation: &Relation) -> (Slot, Relation) {
        let home = self.path.home(relation);
        if home.keys_within(&self.slots, true).next().is_some() {
            let code = Slot::Here(code(context, &home.rows));
            return (self.path.reach(relation, code), home.with_columns(self.slots.clone()));
        }
        let capacity = grouping::capacity(context, home, &self.slots);
        let found = grouping::sorted(context, home, &self.slots, capacity, false);
        let code = Slot::Here(code(context, &found.groups.rows));
        (self.path.reach(relation, Slot::Across(Box::new((found.link, code)))), found.groups)
    }
}

/// The code of one key as the relation sees it, and a dictionary in which NULL has the code 0.
///
/// # Soundness
/// The single row adds a NULL to the home's values. No identity is less than a NULL's, and the live rows come first and
/// ascend, so it lies at position 0. The rest is as in [`Bundle::encode`].
pub fn encode_with_null(context: &mut Context, relation: &Relation, key: &Slot) -> (Slot, Relation) {
    let (path, slot) = Path::to(context, relation, key);
    let (home, builder) = (&path.home(relation).rows, &mut context.builder);
    let (kind, single) = (Value { origin: None, ..slot.value(builder) }, builder.single_row());
    let (own, null) = (kind.identity(), vec![Int::constant(0); kind.cells.len() + 1]);
    let mut found = groups::distinct(builder, &[(home, &own), (&single, &null)], Size::Fixed(home.capacity + 1));
    let columns = vec![Slot::Here(kind.with_identity(&found.key))];
    let keys = vec![Key { slots: columns.clone(), covers_nulls: true, whole_sheet: Some(found.rows.clone()) }];
    let code = Slot::Across(Box::new((found.links.remove(0), Slot::Here(code(context, &found.rows)))));
    (path.reach(relation, code), Relation { keys, ..Relation::new(found.rows, columns) })
}

/// The hop from rows that hold a code to the dictionary's row at that position.
pub fn decode(context: &mut Context, rows: &Rows, held: &Slot, dictionary: &Relation) -> Hop {
    let (held, position) = (held.value(&mut context.builder).cells, code(context, &dictionary.rows).cells);
    Hop::new(context.link("code", (rows, &held), (&dictionary.rows, &position)), dictionary, Vec::new())
}

/// The row number in a sheet whose size doesn't depend on the result.
pub fn code(context: &Context, rows: &Rows) -> Value {
    let last = context.lanes(rows) * context.builder.lane_rows() - 1;
    Value::number(DataType::UInt64, Flag::constant(true), context.builder.position().narrowed(0, last as u64))
}

/// A tuple that ascends where the rows are in the given order, and is equal where they are tied.
///
/// # Soundness
/// Neighbouring keys of one home are replaced by the position of their tuple among that home's distinct tuples.
/// Those ascend strictly with their positions, so the positions compare as the tuples do.
pub fn ascending(context: &mut Context, relation: &Relation, order: &[SortKey]) -> Vec<Int> {
    let mut runs: Vec<Bundle> = Vec::new();
    for (place, key) in order.iter().enumerate().filter(|(_, key)| key.slot.as_constant().is_none()) {
        let (path, slot) = Path::to(context, relation, &key.slot);
        match runs.last_mut().filter(|run| run.path == path) {
            Some(run) => run.add(place, slot),
            None => runs.push(Bundle { path, places: vec![place], slots: vec![slot] }),
        }
    }
    let mut tuple = Vec::new();
    for run in runs {
        let keys = run.places.iter().map(|&place| order[place].clone());
        if !run.is_worth_a_code(context, relation, Purpose::Sorting) {
            tuple.extend(order::ascending_tuple(&mut context.builder, &keys.collect::<Vec<_>>()));
            continue;
        }
        let at_home: Vec<_> = keys.zip(run.slots).map(|(key, slot)| SortKey { slot, ..key }).collect();
        let (home, key) = (&run.path.home(relation).rows, order::ascending_tuple(&mut context.builder, &at_home));
        let rank = match context.ascends(home.sheet, &key) {
            true => Slot::Here(code(context, home)),
            false => {
                let mut found = context.distinct(home, &key, home.capacity);
                Slot::Across(Box::new((found.links.remove(0), Slot::Here(code(context, &found.rows)))))
            }
        };
        tuple.extend(values(&mut context.builder, &[run.path.reach(relation, rank)]).remove(0).cells);
    }
    tuple
}
