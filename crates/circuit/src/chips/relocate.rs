//! Moves rows to another sheet.

use super::destination::{self, Destination, Senders, Tuples};
use super::link::Link;
use crate::circuit::{Builder, ColumnKind, Expr, Int, RowOrder, Rows, Size, Witness, exprs};

/// Requires the live rows of `to` to be those of the sources together, in any order.
///
/// # Soundness
/// Every live row counts exactly once on its side of the bus, so the two multisets are equal.
pub fn assert_same_rows(builder: &mut Builder, name: &'static str, sources: &[(&Rows, &[Int])], to: (&Rows, &[Expr])) {
    let bus = builder.bus(name);
    for &(rows, values) in sources {
        assert_eq!(values.len(), to.1.len(), "moved rows keep their length");
        values.iter().for_each(|value| builder.check_fits(value));
        builder.send(rows, bus, &exprs(values));
    }
    builder.receive(to.0, bus, to.1, &Expr::constant(1));
}

/// The sources' live rows in one sheet of the given capacity, with their values.
pub fn concat(builder: &mut Builder, sources: &[(&Rows, &[Int])], capacity: usize) -> (Rows, Vec<Int>) {
    let layout = (Size::Fixed(capacity), RowOrder::Stacked);
    let Destination { rows, values, sent, received } =
        destination::declare(builder, "moved row is live", "moved", sources, layout, live_tuples);
    let sent: Vec<_> = sent.iter().map(|(rows, values)| (rows, &values[..])).collect();
    assert_same_rows(builder, "move", &sent, (&rows, &exprs(&received)));
    (rows, values)
}

fn live_tuples(witness: &Witness, sources: &[Senders]) -> Tuples {
    let of_source = |(rows, tuple): &Senders| -> Tuples {
        let live = witness.live_rows(rows);
        (tuple.iter().map(|part| witness.evaluate(rows.sheet, part).take(&live)).collect(), live.len())
    };
    destination::end_to_end(&sources.iter().map(of_source).collect::<Vec<_>>())
}

/// A sheet just large enough for the live rows, linked to them one to one. Values follow on demand.
pub fn compact(builder: &mut Builder, rows: &Rows) -> Link {
    let names = Names { live: "compacted row is live", link: "compact", once: "compacted once" };
    one_to_one(builder, rows, names, RowOrder::Stacked, |_, _| {})
}

/// Those of the gates and the bus of [`one_to_one`].
pub(super) struct Names {
    pub live: &'static str,
    pub link: &'static str,
    pub once: &'static str,
}

/// A new sheet with a row for each live one. An honest prover has them in the order that `arrange` leaves.
///
/// # Soundness
/// Each new row has a live partner, and each live row is the partner of exactly one.
pub(super) fn one_to_one(
    builder: &mut Builder,
    rows: &Rows,
    names: Names,
    layout: RowOrder,
    arrange: impl Fn(&Witness, &mut [usize]) + Send + Sync + 'static,
) -> Link {
    let all = builder.sheet(Size::Fixed(rows.capacity), layout);
    let [live, origin] = [names.live, "origin"].map(|name| builder.column(all.sheet, name, ColumnKind::Witness));
    let source = rows.clone();
    builder.fill(vec![live, origin], move |witness| {
        let mut origins = witness.live_rows(&source);
        arrange(witness, &mut origins);
        let origins: Vec<i64> = origins.into_iter().map(|row| row as i64).collect();
        vec![vec![1; origins.len()].into(), origins.into()]
    });
    let moved = Rows { live: builder.as_flag(&all, live), capacity: rows.capacity, sheet: all.sheet };
    let position = builder.position();
    let link = Link::new(builder, names.link, (&moved, &[position.with_expr(origin.into())]), (rows, &[position]));
    builder.assert_zero(rows, names.once, &(link.count() - 1));
    link
}
