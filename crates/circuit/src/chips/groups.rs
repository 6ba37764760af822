//! The distinct keys of one or more sets of rows.

use super::destination::{self, Destination, Senders, Tuples};
use super::link::Link;
use super::{range, tuple};
use crate::circuit::index::RowIndex;
use crate::circuit::{Builder, Flag, Int, Num, RowOrder, Rows, Size, Witness};

/// One live row for each key that occurs in a source, and for no other.
#[derive(Clone)]
pub struct Groups {
    pub rows: Rows,
    pub key: Vec<Int>,
    /// From each source to the groups.
    pub links: Vec<Link>,
}

/// Groups the sources' live rows by key. `size` must cover the number of distinct keys.
pub fn distinct(builder: &mut Builder, sources: &[(&Rows, &[Int])], size: Size) -> Groups {
    let groups = covering(builder, sources, size);
    assert_distinct(builder, &groups.rows, &groups.key);
    groups
}

/// Completes [`covering`].
///
/// # Soundness
/// The live rows come first and ascend strictly, so no group is split.
pub fn assert_distinct(builder: &mut Builder, rows: &Rows, key: &[Int]) {
    // HOLDS: A live flag is 0 or 1 on every row, so the next row's is too. Past the last row, a column reads as zero.
    let revived = Flag::trusted(rows.live.expr().next()).and(&!&rows.live);
    builder.gate(rows.sheet, "live groups come first", revived.expr());
    tuple::assert_ascending(builder, rows, key, 1);
}

/// [`distinct`], except that the caller must see to it that no key has two rows.
///
/// # Soundness
/// The links leave no key out. Positive counts leave no room for an invented group, and so put every
/// key within its bounds. Counts that are merely not zero wouldn't do: invented keys could ascend
/// twice round the field, with counts of 1 on the first lap and −1 on the second.
pub fn covering(builder: &mut Builder, sources: &[(&Rows, &[Int])], size: Size) -> Groups {
    let layout = (size, RowOrder::Interleaved);
    let Destination { rows, values, sent, received } =
        destination::declare(builder, "group is live", "group key", sources, layout, sorted_keys);
    let links: Vec<_> =
        sent.iter().map(|(source, key)| Link::new(builder, "group", (source, key), (&rows, &received))).collect();
    let members: Int = links.iter().map(Link::count).sum();
    range::roughly(builder, &rows, members.expr(), Num::ONE, members.max().max(Num::ONE));
    Groups { rows, key: values, links }
}

fn sorted_keys(witness: &Witness, sources: &[Senders]) -> Tuples {
    let mut found: Vec<_> = sources.iter().map(|(rows, key)| RowIndex::of(witness, rows, key).sorted_keys()).collect();
    if found.len() == 1 {
        return found.remove(0);
    }
    let (keys, count) = destination::end_to_end(&found);
    RowIndex::new(keys, (0..count).collect()).sorted_keys()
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::circuit::CircuitVersion;
    use crate::circuit::check::{Constraint, broken};
    use crate::circuit::number::{self, MODULUS};
    use crate::circuit::witness::Step;

    #[test]
    fn a_group_cannot_be_split_by_going_twice_round_the_field() {
        let mut builder = Builder::new(6, CircuitVersion::NEWEST);
        let widest = Num::ONE << 243;
        let source = builder.sheet(Size::Fixed(2), RowOrder::Stacked);
        let live = Flag::trusted(builder.public(source.sheet, "live", vec![1, 1].into()).expr().clone());
        let key = Int::bounded(builder.public(source.sheet, "key", vec![5, 5].into()).expr().clone(), 0, widest);
        let stride = range::rounded_up(&builder, widest);
        let lap: Vec<Num> = std::iter::successors(Some(Num::new(5)), |key| Some(key + stride))
            .take_while(|&key| key < MODULUS)
            .map(number::centre)
            .collect();
        distinct(&mut builder, &[(&Rows { live, ..source }, &[key])], Size::Fixed(2 * lap.len()));
        let blueprint = builder.finish().unwrap();

        let (circuit, mut witness) = (blueprint.outline(), blueprint.empty_witness());
        let second_lap = (0..lap.len()).map(|row| if row == 0 { 1 } else { -1 });
        let counts: Vec<i64> = lap.iter().map(|_| 1).chain(second_lap).collect();
        for step in blueprint.steps() {
            let Step::Fill { outputs, filler } = step else { continue };
            for (&column, honest) in outputs.iter().zip(filler(&witness)) {
                let cells = match circuit.column(column).name {
                    "group is live" => vec![1; counts.len()].into(),
                    "group key" => lap.iter().chain(&lap).copied().collect(),
                    "link count" => counts.clone().into(),
                    _ => honest,
                };
                witness.set(column, cells);
            }
        }
        assert_eq!(broken(circuit, &witness), BTreeSet::from([Constraint::Bus("range")]));
    }
}
