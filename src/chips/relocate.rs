//! Moves rows to another sheet.

use super::link::Link;
use crate::circuit::{Builder, Cells, ColumnKind, Expr, Int, RowOrder, Rows, Size, exprs};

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
    let all = builder.sheet(Size::Fixed(capacity), RowOrder::Stacked);
    let live = builder.column(all.sheet, "moved row is live", ColumnKind::Witness);
    let (mut columns, mut places) = (vec![live], Vec::new());
    let values: Vec<Int> = (0..sources[0].1.len())
        .map(|place| match Int::hull(sources.iter().map(|(_, values)| &values[place])) {
            (min, max) if min == max => Int::constant(min),
            (min, max) => {
                let column = builder.column(all.sheet, "moved", ColumnKind::Witness);
                columns.push(column);
                places.push(place);
                Int::bounded(column.into(), min, max)
            }
        })
        .collect();
    let varying = |values: &[Int]| places.iter().map(|&place| values[place].clone()).collect::<Vec<_>>();
    let sent: Vec<_> = sources.iter().map(|&(rows, values)| (rows.clone(), varying(values))).collect();

    let inputs = sent.clone();
    builder.fill(columns, move |witness| {
        let live: Vec<_> = inputs.iter().map(|(rows, _)| witness.live_rows(rows)).collect();
        let column = |place: usize| {
            let parts = inputs.iter().zip(&live);
            let parts =
                parts.map(|((rows, values), live)| witness.evaluate(rows.sheet, values[place].expr()).take(live));
            Cells::concat(&parts.collect::<Vec<_>>())
        };
        let count = live.iter().map(Vec::len).sum();
        [vec![1; count].into()].into_iter().chain((0..inputs[0].1.len()).map(column)).collect()
    });

    let rows = Rows { live: builder.as_flag(&all, live), capacity, sheet: all.sheet };
    let sent: Vec<_> = sent.iter().map(|(rows, values)| (rows, &values[..])).collect();
    assert_same_rows(builder, "move", &sent, (&rows, &exprs(&varying(&values))));
    (rows, values)
}

/// A sheet just large enough for the live rows, linked to them one to one. Values follow on demand.
///
/// # Soundness
/// Each new row has a live partner, and each live row is the partner of exactly one.
pub fn compact(builder: &mut Builder, rows: &Rows) -> Link {
    let all = builder.sheet(Size::Fixed(rows.capacity), RowOrder::Stacked);
    let [live, origin] =
        ["compacted row is live", "origin"].map(|name| builder.column(all.sheet, name, ColumnKind::Witness));
    let source = rows.clone();
    builder.fill(vec![live, origin], move |witness| {
        let origins: Vec<i64> = witness.live_rows(&source).into_iter().map(|row| row as i64).collect();
        vec![vec![1; origins.len()].into(), origins.into()]
    });
    let compacted = Rows { live: builder.as_flag(&all, live), capacity: rows.capacity, sheet: all.sheet };
    let position = builder.position();
    let link = Link::new(builder, "compact", (&compacted, &[position.with_expr(origin.into())]), (rows, &[position]));
    builder.assert_zero(rows, "compacted once", &(link.count() - 1));
    link
}
