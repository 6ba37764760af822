//! Links a probe to its unique partners. `unique::attach` gives the argument for each way.

use super::matching::{self, Side};
use crate::chips::groups;
use crate::chips::link::Link;
use crate::circuit::{Builder, Flag, Rows};
use crate::operators::context::Context;
use crate::operators::scan;

/// The link to the `offered` rows, among which every key is found, and the probe's rows that have a live partner.
pub fn by_foreign_key(
    context: &mut Context,
    probe: Side,
    partners: Side,
    offered: &Rows,
    nulls_equal: bool,
) -> (Link, Rows) {
    let whole = rows_with_key(context, probe).filter(|_| !nulls_equal);
    let bare = Rows { live: Flag::constant(true), ..probe.relation.rows.clone() };
    let sides = [(if whole.is_some() { &bare } else { &probe.relation.rows }, probe.keys), (offered, partners.keys)];
    let [asking, offering] = matching::keyed(&mut context.builder, sides, nulls_equal);
    let link =
        context.link("join", (whole.as_ref().map_or(&asking.rows, |(_, rows)| rows), &asking.tuple), offering.as_ref());
    let builder = &mut context.builder;
    let found = match offered.live == partners.relation.rows.live {
        true => link.from.clone(),
        false => link.rows_with_partner_in(builder, &partners.relation.rows),
    };
    let rows = match whole {
        Some((present, _)) if present.live != probe.relation.rows.live => {
            builder.narrow(&probe.relation.rows, &found.live)
        }
        _ => Rows { capacity: probe.relation.rows.capacity, ..found },
    };
    (link, rows)
}

/// If the probe's key is a nullable column of the table that it lies in: that table's rows, and those that have a key.
/// Linking all of these takes no product, and every join through that column can share the link.
///
/// # Soundness
/// The certificate's `valid is a flag of present rows` makes the column's flag 0 or 1 on every row, and 0 on dummies.
/// It covers the probe's rows that have a key, and the probe's own live flag is multiplied in afterwards.
fn rows_with_key(context: &mut Context, probe: Side) -> Option<(Rows, Rows)> {
    let [key] = probe.keys else { return None };
    let (table, column) = scan::origin(probe.keys)?;
    if !context.minds_cost()
        || !key.is_here()
        || !key.is_nullable()
        || context.scans.table_in(probe.relation.rows.sheet) != Some(table)
    {
        return None;
    }
    let stored = scan::scan(context, table, &column);
    let keyed = Rows { live: key.source().valid.clone(), ..stored.rows.clone() };
    stored.columns[0].same(key).then_some((stored.rows, keyed))
}

/// The link, and the probe's rows that have a partner, which are all that it links.
pub fn by_sorted_keys(context: &mut Context, probe: Side, partners: Side, nulls_equal: bool) -> (Link, Rows) {
    let [mut asking, offering] = matching::keyed_briefly(context, [probe, partners], nulls_equal);
    let builder = &mut context.builder;
    // "No partner" needs proof: the key's row among both sides' keys counts none.
    let [own, theirs] = groups::common_keys(builder, asking.as_ref(), offering.as_ref());
    // HOLDS: The partners are unique on their keys, so each live group counts 0 or 1 of them. On dead groups the
    // count is free, unlike a true live flag, but it is only fetched, and dead rows offer nothing.
    let has_partner = Rows { live: Flag::trusted(theirs.count().expr().clone()), ..theirs.to };
    asking.rows = own.rows_with_partner_in(builder, &has_partner);
    (Link::new(builder, "join", asking.as_ref(), offering.as_ref()), asking.rows)
}

/// Those of `rows`, which are some of the link's, whose partner is among `partners`.
///
/// # Soundness
/// The bus fixes the fetched flag on the link's live rows alone. Elsewhere it is zeroed, by
/// `dead rows have no partner` or by the product with `rows`, so no row that was dropped earlier comes back.
pub fn with_partner_in(builder: &mut Builder, rows: &Rows, link: &Link, partners: &Rows) -> Rows {
    if rows.live == link.from.live {
        return Rows { capacity: rows.capacity, ..link.rows_with_partner_in(builder, partners) };
    }
    let is_among = link.fetch_flag(builder, &partners.live);
    builder.narrow(rows, &is_among)
}
