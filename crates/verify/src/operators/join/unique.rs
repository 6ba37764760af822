//! Joins in which each row of one side, the probe, has at most one partner. No row moves.

use super::linking::{self, with_partner_in};
use super::matching::{self, Side};
use crate::operators::context::Context;
use crate::operators::relation::{Hop, Key, Relation, Slot};
use crate::operators::scan;

/// The probe's rows that have a partner, with the partner's columns after their own.
/// The `partners` must be unique on their keys.
///
/// # Soundness
/// The caller guarantees that uniqueness, from public facts. `attach` then finds exactly the probe's rows
/// that have a partner. Each pair lies in its probe row, so none can appear twice.
///
/// If only some of the equalities are used to find the partner, they cover a whole `Key` of the partners, so
/// there is still at most one candidate. The others are tested on that candidate's own values. If it fails
/// them, no other row could have passed, so no pair is left out.
///
/// The probe's own keys stay true, since no row is repeated. If the probe is unique on the join's keys too,
/// no two of its rows share a partner. Only then do the partners' keys and capacity hold for the result.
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
///
/// # Soundness
/// The places cover a whole `Key` of the partners, so those equalities alone leave at most one candidate.
/// That the candidate exists matters only to an honest prover: were it missing, there would be no proof,
/// rather than a wrong one.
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
///
/// # Soundness
/// The caller guarantees that no two live partners share a key that can match. The first two ways below need
/// more: a `Key` with a `whole_sheet`, which is unique among all the rows that any relation in that sheet
/// could have live, whatever a filter has dropped. The certificate proves that of a table's key, a grouping's
/// constraints prove it of its groups, and the single row has no second. In every way, a pair lies in its
/// probe row, so it can't appear twice.
///
/// ## Same rows
/// Both sides lie in one sheet, and their keys are the same cells of such a `Key`. No other row has this
/// row's key, so its only possible partner is itself, and the result's live flag is the product of both
/// sides'. The prover chooses nothing, so it can't deny a partner, swap one or leave a pair out. A dummy is
/// dead on both sides. A NULL key is dropped by its `valid` flag, unless NULLs are equal. Then `keys_within`
/// admits only a key that is unique among NULLs too, and such a row rightly matches itself.
///
/// ## By foreign key
/// Every probe row without a NULL key is linked to the table's row with that key, even if a filter has dropped
/// it, and fetches that row's live flag. The certificate's foreign key guarantees that the row exists, so an
/// honest prover is never stuck. A join to the single row goes the same way, with an empty key.
///
/// - No partner claimed where there is one, or a pair left out: the probe row must send its key, one row
///   alone offers it, and the flag is fetched from that row. No filtered-out twin can stand in for it.
/// - A wrong partner: the key and all that is fetched are one tuple, which only that row offers.
/// - A dummy as the partner of key 0: only present rows offer. Nor can a dead probe row fetch a flag of 1 and
///   wake, because of `dead rows have no partner`.
/// - NULL matching NULL or 0: `matching::keyed` keeps NULL keys from asking and from offering. Where NULLs
///   are equal, `refers_to` admits no nullable probe key, and the `valid` flag is part of the key.
///
/// ## By sorted keys
/// Nothing says that a partner exists, so its absence needs proof too. Both sides are linked to their common
/// keys, and each group counts its partners, which by uniqueness is 0 or 1. Each probe row fetches that count
/// as its new live flag, and the rows that remain are linked to the partners.
///
/// - No partner claimed where there is one, or a pair left out: a live partner must send to the only group of
///   its key, so the count there is 1, and the probe row can fetch from no other group.
/// - A wrong partner, or one where there is none: the count is exact, and the `join` link needs a live
///   partner that offers the same key and values.
/// - A dummy as the partner of key 0: dead rows aren't counted and offer nothing. A dead group's count is
///   free, but it offers nothing either. `dead rows have no partner` keeps dead probe rows dead.
/// - NULL matching NULL or 0: `matching::keyed` leaves NULL keys out on both sides, or where NULLs are equal,
///   puts the `valid` flag in the key.
///
/// ## In an earlier partner's rows
/// If the keys all come from the partner of an earlier join, the join is made in that partner's relation, its
/// *home*, in one of these ways. A `Hop` guarantees that each live probe row is linked to one live row of the
/// home, which has the same key. So the probe row has a partner exactly if that row has, and it fetches the
/// home's new live flag and the partner's columns through the same link.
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
        joined.add_hops(builder, &partners.relation.hops);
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
    let (link, rows) = match offered {
        Some(offered) => linking::by_foreign_key(context, probe, partners, offered, nulls_equal),
        None => linking::by_sorted_keys(context, probe, partners, nulls_equal),
    };
    joined.rows = rows;
    let equal = probe.keys.iter().cloned().zip(partners.keys.iter().cloned()).collect();
    let hop = Hop::new(link, partners.relation, equal);
    let columns = partners.relation.columns.iter().map(|slot| hop.reach(slot)).collect();
    joined.add_hops(&mut context.builder, &[hop]);
    (joined, columns)
}
