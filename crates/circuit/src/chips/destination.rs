//! A new sheet for tuples that lie in other sheets.

use crate::circuit::{Builder, Cells, ColumnKind, Expr, Int, RowOrder, Rows, Size, Witness, exprs};

/// For fillers: some tuples as columns, and their number.
pub type Tuples = (Vec<Cells>, usize);

/// For fillers: the live rows of a sheet, and the tuple that each has.
pub type Senders = (Rows, Vec<Expr>);

/// Only its live flag is constrained. The bounds of `values` hold once the caller has shown that each
/// live row's `received` is the `sent` of some source's live row.
pub struct Destination {
    pub rows: Rows,
    /// Laid out as the sources' tuples are.
    pub values: Vec<Int>,
    /// Each source's rows, and the parts of its tuple that aren't constant.
    pub sent: Vec<(Rows, Vec<Int>)>,
    /// The same parts of `values`.
    pub received: Vec<Int>,
}

/// `pick` says which of the sources' tuples an honest prover puts there.
///
/// # Soundness
/// A part whose bounds allow one value, the same in every source, has that value on all their live
/// rows. It tells no two of them apart, so it needs neither a column nor a place on the bus.
pub fn declare(
    builder: &mut Builder,
    live_name: &'static str,
    part_name: &'static str,
    sources: &[(&Rows, &[Int])],
    (size, order): (Size, RowOrder),
    pick: fn(&Witness, &[Senders]) -> Tuples,
) -> Destination {
    let all = builder.sheet(size, order);
    let live = builder.column(all.sheet, live_name, ColumnKind::Witness);
    let (mut columns, mut places) = (vec![live], Vec::new());
    let values: Vec<Int> = (0..sources[0].1.len())
        .map(|place| match Int::hull(sources.iter().map(|(_, tuple)| &tuple[place])) {
            (min, max) if min == max => Int::constant(min),
            (min, max) => {
                let column = builder.column(all.sheet, part_name, ColumnKind::Witness);
                columns.push(column);
                places.push(place);
                // HOLDS: On live rows, the caller shows that the tuple is a live source row's, by the `move` bus or by
                // links with positive counts. The hull covers every source.
                Int::bounded(column.into(), min, max)
            }
        })
        .collect();
    let varying = |tuple: &[Int]| places.iter().map(|&place| tuple[place].clone()).collect::<Vec<_>>();
    let sent: Vec<_> = sources.iter().map(|&(rows, tuple)| (rows.clone(), varying(tuple))).collect();

    let inputs: Vec<Senders> = sent.iter().map(|(rows, tuple)| (rows.clone(), exprs(tuple))).collect();
    builder.fill(columns, move |witness| {
        let (parts, count) = pick(witness, &inputs);
        [vec![1; count].into()].into_iter().chain(parts).collect()
    });
    let rows = Rows { live: builder.as_flag(&all, live), capacity: size.capacity(), sheet: all.sheet };
    Destination { rows, received: varying(&values), values, sent }
}

/// The tuples of one or more sources, one source after another.
pub fn end_to_end(all: &[Tuples]) -> Tuples {
    let column = |place: usize| Cells::concat(&all.iter().map(|(parts, _)| parts[place].clone()).collect::<Vec<_>>());
    ((0..all[0].0.len()).map(column).collect(), all.iter().map(|(_, count)| count).sum())
}
