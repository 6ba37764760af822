//! The greatest tuple of a frame. No tuple may be below that of zeros, which stands for an empty frame.

use super::{Cut, Sorted};
use crate::chips::tuple;
use crate::circuit::{Builder, Int};

impl Sorted {
    /// From the partition's start to a cut that can end a frame.
    pub fn greatest_before(&self, builder: &mut Builder, end: &Cut, own: &[Int]) -> Vec<Int> {
        let running = self.partitions.running_greatest(builder, own);
        running.iter().map(|part| self.before(builder, end, part)).collect()
    }

    /// Among the rows from `first` to `last` after this one. The cost grows with the logarithm of their number.
    pub fn greatest_between(&self, builder: &mut Builder, first: i64, last: i64, own: &[Int]) -> Vec<Int> {
        if first < 0 && last > 0 {
            let [earlier, later] = [first, last].map(|reach| self.greatest_within(builder, reach, own));
            return self.greater(builder, &earlier, &later);
        }
        let (near, far) = if last <= 0 { (last, first) } else { (first, last) };
        let greatest = self.greatest_within(builder, far - near, own);
        self.shifted(builder, near, &greatest)
    }

    /// From this row to the one that is `reach` after it. Each step joins two spans, and so can double the length.
    fn greatest_within(&self, builder: &mut Builder, reach: i64, own: &[Int]) -> Vec<Int> {
        let (wanted, mut length, mut greatest) = ((reach.abs() + 1).min(self.rows.capacity as i64), 1, own.to_vec());
        while length < wanted {
            let step = length.min(wanted - length);
            let further = self.shifted(builder, step * reach.signum(), &greatest);
            (length, greatest) = (length + step, self.greater(builder, &greatest, &further));
        }
        greatest
    }

    /// The tuple of the row that is `offset` after this one, or zeros if the partition has none.
    fn shifted(&self, builder: &mut Builder, offset: i64, own: &[Int]) -> Vec<Int> {
        if offset == 0 {
            return own.to_vec();
        }
        let (place, exists) = (self.number(builder) + offset, self.has_row_at(builder, offset));
        let seekers = builder.narrow(&self.rows, &exists);
        let theirs = self.nth(builder, &seekers, &self.rows, &place).fetch_all(builder, own);
        theirs.into_iter().map(|part| exists.select(part, 0)).collect()
    }

    fn greater(&self, builder: &mut Builder, a: &[Int], b: &[Int]) -> Vec<Int> {
        let is_less = tuple::less_than(builder, &self.rows, a, b);
        let chosen = a.iter().zip(b).map(|(a, b)| is_less.select(b, a));
        chosen.map(|part| part.with_expr(builder.lower(self.rows.sheet, part.expr(), 1))).collect()
    }
}
