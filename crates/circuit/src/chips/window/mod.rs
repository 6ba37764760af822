//! Rows in a window's order, and what each of them can learn from the others of its partition.
//!
//! The sheet holds the order backwards: the *next* row of the sheet is the *preceding* row of the window. A running
//! value then ends by itself where the live rows do, and needs no constraint for its start.

mod extremes;
mod frame;
mod runs;

pub use self::frame::{Cut, Frame};
use self::runs::Runs;
use super::link::Link;
use super::relocate::{self, Names};
use super::{compare, range, tuple};
use crate::circuit::index::compare as compare_rows;
use crate::circuit::{Builder, Flag, Int, RowOrder, Rows, exprs};

/// A new sheet, linked one to one to the live rows. An honest prover fills it in the order that [`Sorted`] requires.
pub fn arrange(builder: &mut Builder, rows: &Rows, key: &[Int]) -> Link {
    let names = Names { live: "sorted row is live", link: "sort", once: "sorted once" };
    let (sheet, words) = (rows.sheet, exprs(&tuple::pack(&[key])[0]));
    relocate::one_to_one(builder, rows, names, RowOrder::Interleaved, move |witness, origins| {
        let keys = witness.evaluate_all(sheet, &words);
        origins.sort_unstable_by(|&a, &b| compare_rows(&keys, b, &keys, a));
    })
}

/// Rows that ascend by partition, then by order, then by what breaks ties. Rows of one partition that agree on the
/// order are *peers*.
#[derive(Clone)]
pub struct Sorted {
    pub rows: Rows,
    partitions: Runs,
    /// From each row to the preceding one, word by word.
    order_steps: Vec<Int>,
}

impl Sorted {
    /// The tuples lie in the sheet that [`arrange`] made.
    ///
    /// # Soundness
    /// The live rows come first, and each is at least the next. So equal partitions and peers are neighbours, and
    /// zero tests, which leave the prover no choice, say where they end.
    pub fn new(builder: &mut Builder, rows: &Rows, [partition, order, ties]: [&[Int]; 3]) -> Self {
        let all = Runs::whole(rows);
        builder.gate(rows.sheet, "sorted rows come first", all.continued.live.and(&!&rows.live).expr());
        let steps = [partition, order, ties].map(|key| tuple::differences(key, &runs::preceding(key)));
        let step = tuple::leading(builder, &all.continued, &steps.concat());
        range::non_negative(builder, &all.continued, &step);
        let [partition_steps, order_steps, _] = steps;
        Self { rows: rows.clone(), partitions: all.split(builder, &partition_steps), order_steps }
    }

    fn peers(&self, builder: &mut Builder) -> Runs {
        self.partitions.split(builder, &self.order_steps)
    }

    /// The row's place in its partition, from 1.
    pub fn number(&self, builder: &mut Builder) -> Int {
        self.partitions.running_sum(builder, &Int::constant(1))
    }

    /// How many different places in the order its partition has up to this row.
    pub fn dense_rank(&self, builder: &mut Builder) -> Int {
        let is_first_peer = !&self.peers(builder).continued.live;
        let rank = self.partitions.running_sum(builder, &is_first_peer.int());
        rank.narrowed(1, rank.max())
    }

    /// How many rows of the partition lie before the cut.
    pub fn count(&self, builder: &mut Builder, cut: &Cut) -> Int {
        self.total(builder, cut, &Int::constant(1))
    }

    /// The same on all rows of a partition, and on no others: the position after its first row.
    fn partition_id(&self, builder: &mut Builder) -> Int {
        builder.position() + self.number(builder)
    }

    /// From `seekers` to the `members` that have this place among their partition's members, from 1. A seeker without
    /// one leaves no proof.
    ///
    /// # Soundness
    /// A running count gives each member of a partition another place.
    pub fn nth(&self, builder: &mut Builder, seekers: &Rows, members: &Rows, place: &Int) -> Link {
        let (partition, is_member) = (self.partition_id(builder), self.flag_of(members).int());
        let places = self.partitions.running_sum(builder, &is_member);
        Link::new(
            builder,
            "window row",
            (seekers, &[partition.clone(), place.clone()]),
            (members, &[partition, places]),
        )
    }

    /// Whether a live row is among `some`.
    pub fn flag_of(&self, some: &Rows) -> Flag {
        if some.live == self.rows.live { Flag::constant(true) } else { some.live.clone() }
    }

    /// Whether the partition has a row that is so many after this one.
    fn has_row_at(&self, builder: &mut Builder, offset: i64) -> Flag {
        let place = self.number(builder) + offset;
        let spare = if offset <= 0 { place - 1 } else { self.count(builder, &Cut::End) - place };
        !&compare::is_negative(builder, &self.rows, &spare)
    }
}
