//! Finds a row for each group, as cheaply as the public facts allow.

use super::coded;
use crate::chips::link::Link;
use crate::chips::{compare, groups};
use crate::circuit::{Int, Rows, Size};
use crate::operators::context::Context;
use crate::operators::relation::{Key, Relation, Slot, codes, values};
use crate::operators::value::Value;
use crate::operators::{scan, union};

pub struct Grouping {
    /// The groups, with their keys as columns.
    pub groups: Relation,
    /// From the input's rows to rows with distinct keys, the groups among them.
    pub link: Link,
    /// The link's keys on both sides.
    pub member_key: Vec<Int>,
    pub group_key: Vec<Int>,
}

/// `all_shown` says that every group will be a row of the result, whose size is public.
pub fn group(context: &mut Context, input: &Relation, keys: &[Slot], all_shown: bool) -> Grouping {
    if keys.is_empty() {
        let link = Link::to_single_row(&mut context.builder, "group", &input.rows);
        let groups = Relation::single_row(&mut context.builder, Vec::new());
        return Grouping { groups, link, member_key: Vec::new(), group_key: Vec::new() };
    }
    let varying = Vec::from_iter(keys.iter().filter(|key| key.as_constant().is_none()).cloned());
    if context.minds_cost() && (1..keys.len()).contains(&varying.len()) {
        // A constant tells no groups apart.
        let mut grouping = group(context, input, &varying, all_shown);
        for (place, constant) in keys.iter().enumerate().filter_map(|(place, key)| Some((place, key.as_constant()?))) {
            grouping.groups.columns.insert(place, Slot::Here(constant.clone()));
        }
        return grouping;
    }
    if !all_shown && let Some(grouping) = at_home(context, input, keys) {
        return grouping;
    }
    let wide = if context.minds_cost() { coded::wide_bundles(context, input, keys, all_shown) } else { Vec::new() };
    let grouping = match wide.is_empty() {
        true => sorted(context, input, keys, capacity(context, input, keys), all_shown),
        false => coded::group(context, input, keys, &wide, all_shown),
    };
    context.note(if all_shown { "as many groups as the result" } else { "sorted groups" });
    if all_shown {
        context.shown_groups.push((grouping.groups.clone(), grouping.group_key.clone()));
    }
    grouping
}

/// Groups in a sheet of their own. With `all_shown`, the caller must see to it that they are distinct.
pub fn sorted(context: &mut Context, input: &Relation, keys: &[Slot], capacity: usize, all_shown: bool) -> Grouping {
    let kinds = values(&mut context.builder, keys);
    let member_key: Vec<Int> = kinds.iter().flat_map(Value::identity).collect();
    let mut found = match all_shown {
        true => groups::covering(&mut context.builder, &[(&input.rows, &member_key)], Size::OfResult(capacity)),
        false => context.distinct(&input.rows, &member_key, capacity),
    };
    let columns: Vec<Slot> = union::unflatten(&kinds, &found.key).into_iter().map(Slot::Here).collect();
    let key = Key { slots: columns.clone(), covers_nulls: true, whole_sheet: Some(found.rows.clone()) };
    let groups = Relation { keys: vec![key], ..Relation::new(found.rows, columns) };
    Grouping { groups, link: found.links.remove(0), member_key, group_key: found.key }
}

/// Whether grouping would leave the rows on about as many lanes, with their keys as wide.
pub fn saves_nothing(context: &Context, input: &Relation, keys: &[Slot]) -> bool {
    capacity(context, input, keys) == input.rows.capacity
        && scan::referenced_keys(context, keys).is_empty()
        && codes::bundles(context, input, keys).iter().all(|bundle| bundle.path.is_empty())
}

/// Puts each group in the row of another relation that its key identifies, so nothing is sorted.
///
/// # Soundness
/// That relation's keys are distinct already, and a row of it is a group exactly if its count isn't zero.
pub fn at_home(context: &mut Context, input: &Relation, keys: &[Slot]) -> Option<Grouping> {
    let home = linked_home(input, keys).or_else(|| referenced_home(context, keys))?;
    let identifying = home.keys_within(&home.columns, true).next()?;
    context.note("groups in their key's own rows");

    let builder = &mut context.builder;
    let (mut member_key, mut group_key) = (Vec::new(), Vec::new());
    for (member, group) in keys.iter().zip(&home.columns) {
        if identifying.slots.iter().any(|part| part.same(group)) {
            let [member, group] = Value::align([&member.value(builder), &group.value(builder)]);
            member_key.extend(member.identity());
            group_key.extend(group.identity());
        }
    }
    Some(in_rows_of(context, input, member_key, home, group_key))
}

/// The groups as those rows of `home` that some member names. No two of its live rows may have the same `group_key`.
pub fn in_rows_of(
    context: &mut Context,
    input: &Relation,
    member_key: Vec<Int>,
    home: Relation,
    group_key: Vec<Int>,
) -> Grouping {
    let link = context.link("group", (&input.rows, &member_key), (&home.rows, &group_key));
    let builder = &mut context.builder;
    let empty = compare::is_zero(builder, &home.rows, &link.count());
    let rows = Rows { capacity: home.rows.capacity.min(input.rows.capacity), ..builder.narrow(&home.rows, &!&empty) };
    Grouping { groups: Relation { rows, ..home }, link, member_key, group_key }
}

/// The farthest partner that holds all the keys and is identified by them, with them as its columns.
fn linked_home(input: &Relation, keys: &[Slot]) -> Option<Relation> {
    let (hop, keys) = input.home_of(keys)?;
    let home = &input.hops[hop].home;
    linked_home(home, &keys).or_else(|| {
        let is_identified = home.keys_within(&keys, true).next().is_some();
        is_identified.then(|| home.with_columns(keys))
    })
}

/// The table that the keys refer to. A NULL would have no row there.
fn referenced_home(context: &mut Context, keys: &[Slot]) -> Option<Relation> {
    let never_null = |table: usize, columns: &[usize]| {
        columns.iter().all(|&column| !context.catalog.tables[table].columns[column].nullable)
    };
    let mut referenced = scan::referenced_keys(context, keys).into_iter();
    let (table, columns) = referenced.rfind(|(table, columns)| never_null(*table, columns))?;
    if keys.iter().any(Slot::is_nullable) {
        return None;
    }
    let home = scan::scan(context, table, &columns);
    let retyped = home.columns.iter().zip(keys).map(|(slot, key)| slot.retyped(key.data_type()));
    Some(home.with_columns(retyped.collect()))
}

/// The most groups that public facts allow.
pub fn capacity(context: &Context, input: &Relation, keys: &[Slot]) -> usize {
    let size = |part: &Int| usize::try_from(part.max() - part.min() + 1).unwrap_or(usize::MAX);
    let by_values = keys.iter().flat_map(|key| key.source().identity()).map(|part| size(&part));
    let by_values = by_values.fold(1, usize::saturating_mul);
    // Each row of the table gives one group, and more if an outer join made some of its cells NULL.
    let by_table = scan::origin(keys).map_or(usize::MAX, |(table, _)| {
        let rows = context.catalog.tables[table].lanes * context.builder.lane_rows();
        match (keys.iter().filter(|key| key.is_nullable()).count(), keys.len()) {
            (0, _) => rows,
            (1, 1) => rows + 1,
            _ => usize::MAX,
        }
    });
    let released = input.rows.capacity.min(by_values).min(by_table);
    if !context.minds_cost() {
        return released;
    }
    // A foreign key is one of its table's keys, or NULL.
    let referenced = scan::referenced_keys(context, keys).into_iter().filter(|_| keys.len() == 1);
    let by_reference =
        referenced.map(|(table, _)| context.catalog.tables[table].lanes * context.builder.lane_rows() + 1);
    // Keys that depend on one partner have at most one value for each of its rows.
    let bundles = codes::bundles(context, input, keys);
    let by_homes = bundles.iter().map(|bundle| match bundle.path.is_empty() && bundles.len() == 1 {
        true => released,
        false => capacity(context, bundle.path.home(input), &bundle.slots),
    });
    by_reference.fold(released, usize::min).min(by_homes.fold(1, usize::saturating_mul))
}
