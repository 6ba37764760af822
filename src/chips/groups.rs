//! The distinct keys of one or more sets of rows.

use super::link::Link;
use super::{compare, tuple};
use crate::circuit::index::RowIndex;
use crate::circuit::{Builder, Cells, ColumnKind, Flag, Int, RowOrder, Rows, Size, exprs};

/// One live row for each key that occurs in a source, and for no other.
pub struct Groups {
    pub rows: Rows,
    pub key: Vec<Int>,
    /// From each source to the groups.
    pub links: Vec<Link>,
}

/// Groups the sources' live rows by key. `size` must cover the number of distinct keys.
///
/// # Soundness
/// The links leave no key out. A count that isn't zero leaves no room for an invented group, and puts
/// every key within its bounds. The live rows come first and ascend strictly, so no group is split.
pub fn distinct(builder: &mut Builder, sources: &[(&Rows, &[Int])], size: Size) -> Groups {
    let all = builder.sheet(size, RowOrder::Interleaved);
    let live = builder.column(all.sheet, "group is live", ColumnKind::Witness);
    let mut columns = vec![live];
    let key: Vec<Int> = (0..sources[0].1.len())
        .map(|place| {
            let (min, max) = Int::hull(sources.iter().map(|(_, key)| &key[place]));
            let column = builder.column(all.sheet, "group key", ColumnKind::Witness);
            columns.push(column);
            Int::bounded(column.into(), min, max)
        })
        .collect();

    let inputs: Vec<_> = sources.iter().map(|&(rows, key)| (rows.clone(), exprs(key))).collect();
    builder.fill(columns, move |witness| {
        let found: Vec<_> = inputs.iter().map(|(rows, key)| RowIndex::of(witness, rows, key).sorted_keys()).collect();
        let (keys, count) = match &found[..] {
            [only] => only.clone(),
            _ => merge(&found),
        };
        [vec![1; count].into()].into_iter().chain(keys).collect()
    });

    let rows = Rows { live: builder.as_flag(&all, live), capacity: size.capacity(), sheet: all.sheet };
    let revived = Flag::trusted(rows.live.expr().next()).and(&!&rows.live);
    builder.gate(rows.sheet, "live groups come first", revived.expr());
    tuple::assert_ascending(builder, &rows, &key, 1);

    let links: Vec<_> = sources.iter().map(|&source| Link::new(builder, "group", source, (&rows, &key))).collect();
    let members = links.iter().map(Link::count).sum();
    compare::assert_non_zero(builder, &rows, "a group has members", &members);
    Groups { rows, key, links }
}

fn merge(found: &[(Vec<Cells>, usize)]) -> (Vec<Cells>, usize) {
    let column = |place: usize| Cells::concat(&found.iter().map(|(keys, _)| keys[place].clone()).collect::<Vec<_>>());
    let total = found.iter().map(|(_, count)| count).sum();
    RowIndex::new((0..found[0].0.len()).map(column).collect(), (0..total).collect()).sorted_keys()
}

/// Links both sides to their common keys, which are packed, as nobody reads them back.
pub fn common_keys(builder: &mut Builder, left: (&Rows, &[Int]), right: (&Rows, &[Int])) -> [Link; 2] {
    let packed = tuple::pack(&[left.1, right.1]);
    if packed[0].is_empty() {
        return [left.0, right.0].map(|rows| Link::to_single_row(builder, "group", rows));
    }
    let size = Size::Fixed(left.0.capacity.saturating_add(right.0.capacity));
    let links = distinct(builder, &[(left.0, &packed[0]), (right.0, &packed[1])], size).links;
    [links[0].clone(), links[1].clone()]
}
