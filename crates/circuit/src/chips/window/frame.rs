//! A row's frame: the rows of its partition between two cuts.

use super::Sorted;
use crate::chips::link::Link;
use crate::chips::{compare, range, tuple};
use crate::circuit::index::compare as compare_rows;
use crate::circuit::{Builder, Flag, Int, Num, Rows, exprs};

/// A place between two rows of a partition, as one row sees it.
#[derive(Clone)]
pub enum Cut {
    Start,
    BeforePeers,
    BeforeRow,
    AfterRow,
    AfterPeers,
    End,
    /// After so many rows, with a link to the last of them from the rows for which there is one.
    After(Int, Box<Link>),
}

#[derive(Clone)]
pub struct Frame {
    pub sorted: Sorted,
    pub start: Cut,
    pub end: Cut,
    /// Set where `end` lies after `start`, and clear where it lies before. Either will do where they meet.
    pub is_forward: Flag,
    /// Whether every row lies in its own frame.
    pub holds_row: bool,
}

impl Frame {
    pub fn rows(&self) -> &Rows {
        &self.sorted.rows
    }

    /// The sum of `addend` over the frame, which may be empty.
    pub fn total(&self, builder: &mut Builder, addend: &Int) -> Int {
        let addend = if addend.expr() == self.rows().live.expr() { &Int::constant(1) } else { addend };
        let total = self.sorted.total(builder, &self.end, addend) - self.sorted.total(builder, &self.start, addend);
        let total = self.is_forward.select(total, 0);
        // HOLDS: Where the cuts are in order, their difference is a sum over this many rows. The expression is a
        // placeholder for their number.
        let count = Int::bounded(total.expr().clone(), self.holds_row, self.rows().capacity.max(1) as u64);
        let bounds = count * addend;
        total.narrowed(bounds.min(), bounds.max())
    }

    /// From each row to the first of its partition. The other rows are on offer too, and nothing is linked to them.
    pub fn partitions(&self, builder: &mut Builder) -> Link {
        self.sorted.nth(builder, self.rows(), self.rows(), &Int::constant(1))
    }
}

impl Sorted {
    /// The sum of `addend` over the rows of the partition before the cut.
    pub fn total(&self, builder: &mut Builder, cut: &Cut, addend: &Int) -> Int {
        match (cut, addend.as_constant()) {
            (Cut::Start, _) => Int::constant(0),
            (Cut::After(count, _), Some(factor)) => count * factor,
            _ => {
                let running = self.partitions.running_sum(builder, addend);
                let (min, max) = Int::hull([&running, &Int::constant(0)]);
                let earlier = (&running - addend).narrowed(min, max);
                match cut {
                    Cut::BeforeRow => earlier,
                    Cut::BeforePeers => self.peers(builder).first(builder, &earlier),
                    _ => self.before(builder, cut, &running),
                }
            }
        }
    }

    /// The value on the last row before a cut that can end a frame, or zero if there is no such row.
    pub(super) fn before(&self, builder: &mut Builder, cut: &Cut, value: &Int) -> Int {
        match cut {
            Cut::AfterRow => value.clone(),
            Cut::AfterPeers => self.peers(builder).last(builder, value),
            Cut::End => self.partitions.last(builder, value),
            Cut::After(_, last) => {
                let fetched = last.fetch(builder, value);
                self.flag_of(&last.from).select(fetched, 0)
            }
            Cut::Start | Cut::BeforePeers | Cut::BeforeRow => unreachable!("such a cut only starts a frame"),
        }
    }

    /// The cut after the row that is `offset` after this one, or the partition's edge if that is nearer.
    pub fn cut_after(&self, builder: &mut Builder, offset: i64) -> Cut {
        if offset == 0 {
            return Cut::AfterRow;
        }
        let (place, exists) = (self.number(builder) + offset, self.has_row_at(builder, offset));
        let (edge, seekers) = match offset < 0 {
            true => (Int::constant(0), builder.narrow(&self.rows, &exists)),
            false => (self.count(builder, &Cut::End), self.rows.clone()),
        };
        let count = exists.select(&place, edge).narrowed(0, self.rows.capacity as u64);
        let last = self.nth(builder, &seekers, &self.rows, if offset < 0 { &place } else { &count });
        Cut::After(count, Box::new(last))
    }

    /// The cut after the rows whose `key` is less than this row's `bound`, or with `or_equal` at most that. The key
    /// must ascend within each partition.
    ///
    /// # Soundness
    /// The prover counts those rows. Unless the count is zero, a row has that place, and its key is below the bound.
    /// Unless it is the partition's size, the key of the row after that isn't.
    pub fn cut_at(&self, builder: &mut Builder, key: &[Int], bound: &[Int], or_equal: bool) -> Cut {
        let (runs, sheet, tuples) = (self.partitions.clone(), self.rows.sheet, [exprs(key), exprs(bound)]);
        let column = builder.witness(sheet, "rows before a cut", move |witness| {
            let [keys, bounds] = tuples.each_ref().map(|tuple| witness.evaluate_all(sheet, tuple));
            let mut counts = vec![0; witness.rows(sheet)];
            for run in runs.ranges(witness) {
                let in_order: Vec<usize> = run.rev().collect();
                for &row in &in_order {
                    let is_before =
                        |&other: &usize| (compare_rows(&keys, other, &bounds, row) as i8) < i8::from(or_equal);
                    counts[row] = in_order.partition_point(is_before) as i64;
                }
            }
            counts.into()
        });
        // HOLDS: On live rows it is zero, or else `window row` makes it the place of a row in its partition. The zero
        // tests and the link work in the field, without these bounds.
        let count = Int::bounded(column.into(), 0, self.rows.capacity as u64);
        let rest = self.count(builder, &Cut::End) - &count;
        let mut neighbour = |gap: &Int, place: Int, sign: i64, least: bool| {
            let is_at_edge = compare::is_field_zero(builder, &self.rows, gap.expr());
            let seekers = builder.narrow(&self.rows, &!&is_at_edge);
            let link = self.nth(builder, &seekers, &self.rows, &place);
            let theirs = link.fetch_all(builder, key);
            let order = tuple::order(builder, &seekers, &theirs, bound);
            range::non_negative(builder, &seekers, &(order * sign - Num::from(least)));
            link
        };
        let last = neighbour(&count, count.clone(), -1, !or_equal);
        neighbour(&rest, &count + 1, 1, or_equal);
        Cut::After(count, Box::new(last))
    }
}
