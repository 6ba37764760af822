//! How far a time zone's clocks are ahead of UTC, by a public table of its changes.

use super::ERA_DAYS;
use crate::chips::{lookup, range};
use crate::circuit::{Builder, Expr, Int, Num, Rows};

/// An offset that changes over time. Offsets and times are in seconds.
pub struct Offsets {
    /// No other offsets share it.
    pub id: u64,
    /// Before any change.
    pub first: i64,
    /// From when each later offset holds, in ascending order.
    pub changes: Vec<(i64, i64)>,
    /// The time of one of the changes. Those in the 400 years from there repeat for ever, as the calendar does.
    pub repeats_from: Option<i64>,
}

/// The offset at `time`. Both count ticks, of which a second has `per_second`.
///
/// # Soundness
/// The table cuts time into runs that don't overlap, and the time must lie between the ends of the one that is looked
/// up. A time past the table is first moved back by a range-checked number of eras. That number must be zero unless
/// the run is in the era that repeats, which only one number reaches.
pub fn offset(builder: &mut Builder, rows: &Rows, time: &Int, per_second: Num, offsets: &Offsets) -> Int {
    builder.check_fits(time);
    let (era, repeats_from) = (per_second * Num::from(ERA_DAYS * 86_400), offsets.repeats_from);
    let repeats_from = repeats_from.map(|start| per_second * Num::from(start));
    let eras_in =
        move |time: Num| repeats_from.map_or(Num::ZERO, |start| (time - start).div_euclid(era).max(Num::ZERO));
    let (fewest, most) = (eras_in(time.min()), eras_in(time.max()));
    let (low, high) = match repeats_from {
        Some(start) if fewest < most => (time.min().min(start), start + era - 1),
        _ => (time.min() - fewest * era, time.max() - most * era),
    };
    let runs = offsets.runs(per_second, low, high);
    if runs.iter().all(|run| run[2] == runs[0][2]) {
        return Int::constant(runs.first().map_or(Num::ZERO, |run| run[2]));
    }

    let key =
        vec![rows.live.expr().clone(), time.expr().clone(), Expr::constant(per_second), Expr::constant(offsets.id)];
    let made = builder.once(rows.sheet, "zone", key, |builder| {
        let eras = if fewest < most {
            let column = builder.choose(rows, "eras back", [time], move |[time]| eras_in(time));
            range::roughly(builder, rows, &column.into(), Num::ZERO, most)
        } else {
            Int::constant(most)
        };
        let time = time - &eras * era;
        let starts: Vec<Num> = runs.iter().map(|run| run[0]).collect();
        let start = move |[time]: [Num; 1]| starts[starts.partition_point(|&start| start <= time).saturating_sub(1)];
        // The lookup below makes it the start of a run.
        let first = lookup::choice(builder, rows, "start of a run", [&time], (low, high), start);
        let [last, offset] = if fewest < most {
            let [last, offset, is_early] = lookup::image(builder, rows, "runs of a zone", [&first], &runs);
            builder.assert_zero(rows, "only late runs repeat", &(eras * is_early));
            [last, offset]
        } else {
            lookup::image(builder, rows, "runs of a zone", [&first], &Vec::from_iter(runs.iter().map(|run| &run[..3])))
        };
        range::non_negative(builder, rows, &(&time - first));
        range::non_negative(builder, rows, &(last - time));
        vec![offset]
    });
    made[0].clone()
}

impl Offsets {
    /// The runs that cover `low..=high`, as `[first, last, offset, whether it is before the era that repeats]`.
    fn runs(&self, per_second: Num, low: Num, high: Num) -> Vec<[Num; 4]> {
        let ticks = |seconds: i64| per_second * Num::from(seconds);
        let starts = [(low, self.first)].into_iter().chain(self.changes.iter().map(|&(at, to)| (ticks(at), to)));
        let ends = self.changes.iter().map(|&(at, _)| ticks(at) - 1).chain([high]);
        let run = |((first, offset), last): ((Num, i64), Num)| {
            let is_early = self.repeats_from.is_none_or(|start| last < ticks(start));
            [first.max(low), last.min(high), ticks(offset), is_early.into()]
        };
        starts.zip(ends).map(run).filter(|[first, last, ..]| first <= last).collect()
    }
}
