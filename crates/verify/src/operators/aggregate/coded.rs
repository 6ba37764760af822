//! Groups by the [codes](crate::operators::relation::codes) of wide keys.

use super::grouping::{self, Grouping};
use crate::operators::context::Context;
use crate::operators::relation::codes::{self, Bundle, Purpose};
use crate::operators::relation::{Key, Relation, Slot};

/// The bundles of keys that are cheaper as codes.
pub fn wide_bundles(context: &Context, input: &Relation, keys: &[Slot], all_shown: bool) -> Vec<Bundle> {
    let mut bundles = codes::bundles(context, input, keys);
    // Only a large sheet of groups makes it dear to store and sort their keys.
    let is_large = 2 * context.builder.lanes_for(grouping::capacity(context, input, keys)) > context.lanes(&input.rows);
    let purpose = if is_large && !all_shown { Purpose::Sorting } else { Purpose::Fetching };
    bundles.retain(|bundle| bundle.is_worth_a_code(context, input, purpose));
    bundles
}

/// # Soundness
/// Rows have the same code exactly if they have the same keys, so the groups are the same. Each group is linked by its
/// code to the dictionary's row at that position, and reads its keys there. If one code is the whole key, the dictionary's
/// own rows are the groups, wherever their count isn't zero.
pub fn group(context: &mut Context, input: &Relation, keys: &[Slot], bundles: &[Bundle], all_shown: bool) -> Grouping {
    context.note("by codes");
    let (codes, dictionaries): (Vec<_>, Vec<_>) = bundles.iter().map(|bundle| bundle.encode(context, input)).unzip();
    let plain = Vec::from_iter((0..keys.len()).filter(|place| bundles.iter().all(|it| !it.places.contains(place))));
    if let ([], [code], [dictionary], false) = (&plain[..], &codes[..], &dictionaries[..], all_shown) {
        let (member_key, group_key) =
            (code.value(&mut context.builder).cells, codes::code(context, &dictionary.rows).cells);
        return grouping::in_rows_of(context, input, member_key, dictionary.clone(), group_key);
    }

    let narrow: Vec<Slot> = codes.into_iter().chain(plain.iter().map(|&place| keys[place].clone())).collect();
    let capacity = grouping::capacity(context, input, keys);
    let mut found = grouping::sorted(context, input, &narrow, capacity, all_shown);
    let (codes, others) = found.groups.columns.split_at(bundles.len());
    let (mut columns, mut hops) = (keys.to_vec(), Vec::new());
    for ((bundle, dictionary), code) in bundles.iter().zip(&dictionaries).zip(codes) {
        let hop = codes::decode(context, &found.groups.rows, code, dictionary);
        bundle.places.iter().zip(&dictionary.columns).for_each(|(&place, slot)| columns[place] = hop.reach(slot));
        hops.push(hop);
    }
    plain.iter().zip(others).for_each(|(&place, slot)| columns[place] = slot.clone());
    let key = Key { slots: columns.clone(), covers_nulls: true, whole_sheet: Some(found.groups.rows.clone()) };
    found.groups = Relation { keys: vec![key], hops, ..Relation::new(found.groups.rows, columns) };
    found
}
