//! Joins in which each row of one side, the probe, has at most one partner. No row moves.

use super::matching::{self, Side};
use crate::chips::groups;
use crate::chips::link::Link;
use crate::circuit::{Builder, Flag, Rows};
use crate::operators::context::Context;
use crate::operators::relation::{Hop, Key, Relation, Slot};
use crate::operators::scan;

/// The probe's rows that have a partner, with the partner's columns after their own.
/// The `partners` must be unique on their keys.
pub fn join(context: &mut Context, probe: Side, partners: Side, nulls_equal: bool) -> Relation {
    let all: Vec<usize> = (0..probe.keys.len()).collect();
    let certain = certain_places(context, probe, partners, nulls_equal);
    let places = certain.as_ref().unwrap_or(&all);
    let pick = |slots: &[Slot]| places.iter().map(|&place| slots[place].clone()).collect::<Vec<_>>();
    let (probe_keys, partner_keys) = (pick(probe.keys), pick(partners.keys));

    // The partners' keys, and what identifies them, ride along as extra columns.
    let width = partners.relation.columns.len();
    let identifying = partners.relation.keys.iter().flat_map(|key| key.slots.iter().cloned());
    let carried = partners.relation.columns.iter().chain(partners.keys).cloned().chain(identifying).collect();
    let carrying = partners.relation.with_columns(carried);
    let sides = (Side { keys: &probe_keys, ..probe }, Side { relation: &carrying, keys: &partner_keys });
    let (mut joined, mut reached) = attach(context, sides.0, sides.1, nulls_equal);
    let mut identifying = reached.split_off(width + all.len()).into_iter();

    for place in (0..all.len()).filter(|place| !places.contains(place)) {
        let (own, partners) = (&probe.keys[place], &reached[width + place]);
        joined.rows = matching::rows_where_equal(&mut context.builder, &joined.rows, own, partners, nulls_equal);
    }
    if probe.relation.is_unique_on(probe.keys, nulls_equal) {
        let mut next = |own: &Slot| identifying.next().unwrap_or_else(|| own.clone());
        joined.keys.extend(partners.relation.keys.iter().map(|key| key.reached_by(&mut next)));
        joined.rows.capacity = joined.rows.capacity.min(partners.relation.rows.capacity);
    }
    reached.truncate(width);
    joined.with_columns([probe.relation.columns.clone(), reached].concat())
}

/// The equalities, if there are such, that lead each probe row to a row of the partners' sheet for
/// certain. The others are then a filter.
pub fn certain_places(context: &Context, probe: Side, partners: Side, nulls_equal: bool) -> Option<Vec<usize>> {
    partners.relation.keys_within(partners.keys, nulls_equal).find_map(|key| {
        let place = |part: &Slot| partners.keys.iter().position(|slot| slot.same(part));
        let places: Vec<usize> = key.slots.iter().map(place).collect::<Option<_>>()?;
        let keys: Vec<Slot> = places.iter().map(|&place| probe.keys[place].clone()).collect();
        is_certain(context, Side { keys: &keys, ..probe }, key, nulls_equal).then_some(places)
    })
}

/// Whether each probe row, unless its key is NULL, finds that key in the sheet that `key` covers.
fn is_certain(context: &Context, probe: Side, key: &Key, nulls_equal: bool) -> bool {
    let at_home = || {
        let (hop, keys) = probe.relation.home_of(probe.keys)?;
        Some(is_certain(context, Side { relation: &probe.relation.hops[hop].home, keys: &keys }, key, nulls_equal))
    };
    is_same_row(probe, key) || refers_to(context, probe.keys, key, nulls_equal) || at_home() == Some(true)
}

fn is_same_row(probe: Side, key: &Key) -> bool {
    key.whole_sheet.as_ref().is_some_and(|rows| rows.sheet == probe.relation.rows.sheet)
        && probe.keys.len() == key.slots.len()
        && probe.keys.iter().zip(&key.slots).all(|(a, b)| a.same(b))
}

/// Whether the key is the single row's, or a table's key that the slots are a foreign key to.
fn refers_to(context: &Context, slots: &[Slot], key: &Key, nulls_equal: bool) -> bool {
    let Some(rows) = &key.whole_sheet else { return false };
    if key.slots.is_empty() {
        return slots.is_empty();
    }
    let target = scan::origin(&key.slots).filter(|(table, _)| context.scans.table_in(rows.sheet) == Some(*table));
    !(nulls_equal && slots.iter().any(Slot::is_nullable))
        && target.is_some_and(|target| scan::referenced_keys(context, slots).contains(&target))
}

/// The probe's rows that have a partner, and the partners' columns as those rows see them.
fn attach(context: &mut Context, probe: Side, partners: Side, nulls_equal: bool) -> (Relation, Vec<Slot>) {
    let is_exact = |key: &&Key| {
        key.slots.len() == partners.keys.len() && key.slots.iter().zip(partners.keys).all(|(a, b)| a.same(b))
    };
    let key = partners.relation.keys_within(partners.keys, nulls_equal).find(is_exact);
    let mut joined = probe.relation.with_columns(Vec::new());

    if key.is_some_and(|key| is_same_row(probe, key)) {
        context.note("same rows");
        let builder = &mut context.builder;
        joined.rows = builder.narrow(&joined.rows, &partners.relation.rows.live);
        for key in probe.keys.iter().filter(|key| !nulls_equal && key.is_nullable()) {
            let valid = key.value(builder).valid;
            joined.rows = builder.narrow(&joined.rows, &valid);
        }
        joined.hops.extend(partners.relation.hops.iter().cloned());
        return (joined, partners.relation.columns.clone());
    }

    let referenced = key.filter(|key| refers_to(context, probe.keys, key, nulls_equal));
    if let Some((place, keys)) = probe.relation.home_of(probe.keys) {
        let hop = &mut joined.hops[place];
        let at_home = Side { relation: &hop.home, keys: &keys };
        if referenced.is_none_or(|key| is_certain(context, at_home, key, nulls_equal)) {
            let (home, columns) = attach(context, at_home, partners, nulls_equal);
            if home.rows.live != hop.home.rows.live {
                joined.rows = with_partner_in(&mut context.builder, &joined.rows, &hop.link, &home.rows);
            }
            hop.home = home;
            let columns = columns.iter().map(|slot| hop.reach(slot)).collect();
            return (joined, columns);
        }
    }

    let offered = referenced.and_then(|key| key.whole_sheet.as_ref());
    context.note(if offered.is_some() { "by foreign key" } else { "by sorted keys" });
    let builder = &mut context.builder;
    let sides = [(&probe.relation.rows, probe.keys), (offered.unwrap_or(&partners.relation.rows), partners.keys)];
    let [mut asking, offering] = matching::keyed(builder, sides, nulls_equal);
    if offered.is_none() {
        // "No partner" needs proof: the key's row among both sides' keys counts none.
        let [own, theirs] = groups::common_keys(builder, asking.as_ref(), offering.as_ref());
        let has_partner = Rows { live: Flag::trusted(theirs.count().expr().clone()), ..theirs.to };
        asking.rows = own.rows_with_partner_in(builder, &has_partner);
    }
    let link = Link::new(builder, "join", asking.as_ref(), offering.as_ref());
    joined.rows = match offered {
        Some(offered) if offered.live != partners.relation.rows.live => {
            link.rows_with_partner_in(builder, &partners.relation.rows)
        }
        _ => asking.rows,
    };
    let equal = probe.keys.iter().cloned().zip(partners.keys.iter().cloned()).collect();
    let hop = Hop::new(link, partners.relation, equal);
    let columns = partners.relation.columns.iter().map(|slot| hop.reach(slot)).collect();
    joined.hops.push(hop);
    (joined, columns)
}

/// Those of `rows`, which are some of the link's, whose partner is among `partners`.
fn with_partner_in(builder: &mut Builder, rows: &Rows, link: &Link, partners: &Rows) -> Rows {
    if rows.live == link.from.live {
        return Rows { capacity: rows.capacity, ..link.rows_with_partner_in(builder, partners) };
    }
    let is_among = link.fetch_flag(builder, &partners.live);
    builder.narrow(rows, &is_among)
}
