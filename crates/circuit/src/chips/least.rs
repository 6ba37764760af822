//! The first rows of an order, without sorting the rest.

use super::link::Link;
use super::{range, tuple};
use crate::circuit::index::compare;
use crate::circuit::{Builder, Cells, ColumnKind, Flag, Int, Num, Rows, Witness, exprs};

/// Flags the `limit` live rows with the least keys, or all of them if there are fewer. Among equal
/// keys any choice has a proof, and the honest one follows the columns that `ties` returns.
///
/// # Soundness
/// At most `limit` rows are kept, and if fewer, none is left out. Kept rows are at most a threshold,
/// and the others at least it. The threshold needs no range check: both steps through it are too
/// short to wrap the field together, so they order a kept row and another whatever it is.
pub fn keep(
    builder: &mut Builder,
    rows: &Rows,
    key: &[Int],
    limit: usize,
    ties: impl Fn(&Witness) -> Vec<Cells> + Send + Sync + 'static,
) -> Flag {
    if limit == 0 || limit >= rows.capacity {
        return Flag::constant(limit > 0);
    }
    let words = tuple::pack(&[key]).remove(0);
    let (source, order) = (rows.clone(), exprs(&words));
    let kept = builder.witness(rows.sheet, "kept", move |witness| {
        let keys = [witness.evaluate_all(source.sheet, &order), ties(witness)].concat();
        let mut live = witness.live_rows(&source);
        if live.len() > limit {
            live.select_nth_unstable_by(limit, |&a, &b| compare(&keys, a, &keys, b));
        }
        let mut kept = vec![0; witness.rows(source.sheet)];
        live.iter().take(limit).for_each(|&row| kept[row] = 1);
        kept.into()
    });
    let kept = builder.as_flag(rows, kept);

    let link = Link::to_single_row(builder, "limit", rows);
    let taken = link.sum(builder, &kept.int());
    let spare = range::non_negative(builder, &link.to, &(-&taken + Num::from(limit as u64)));
    builder.assert_zero(&link.to, "a short result leaves no row out", &(spare * (link.count() - taken)));

    let threshold = last_kept(builder, &link.to, &Rows { live: kept.clone(), ..rows.clone() }, &words);
    let threshold = link.fetch_all(builder, &threshold);
    let gaps: Vec<Int> = threshold.iter().zip(&words).map(|(threshold, word)| threshold - word).collect();
    let gap = tuple::leading(builder, rows, &gaps);
    // Three range checks end to end must not wrap: one on each side, and the keys' own span.
    builder.check_fits(&(&gap * 2));
    range::non_negative(builder, rows, &kept.select(&gap, -&gap));
    kept
}

fn last_kept(builder: &mut Builder, single: &Rows, kept: &Rows, words: &[Int]) -> Vec<Int> {
    let columns: Vec<_> =
        words.iter().map(|_| builder.column(single.sheet, "threshold", ColumnKind::Witness)).collect();
    let (kept, order) = (kept.clone(), exprs(words));
    builder.fill(columns.clone(), move |witness| {
        let keys = witness.evaluate_all(kept.sheet, &order);
        let last = witness.live_rows(&kept).into_iter().max_by(|&a, &b| compare(&keys, a, &keys, b));
        keys.iter().map(|key| key.take(last.as_slice())).collect()
    });
    words.iter().zip(columns).map(|(word, column)| word.with_expr(column.into())).collect()
}
