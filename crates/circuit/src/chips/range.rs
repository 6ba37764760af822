//! Range checks, by limbs that are looked up in one shared table.

use crate::circuit::number::{self, LARGEST};
use crate::circuit::{Builder, Cells, ColumnKind, Expr, Int, Num, Rows};

/// The widest range that is rounded up to whole limbs. Three of them still don't wrap the field.
const WIDEST_ROUNDED: Num = Num::from_words(1 << 123, 0);

/// Requires `value ≥ 0`, and returns it with that bound.
///
/// # Soundness
/// A negative value is a field element above any that the limbs can sum to.
#[track_caller]
pub fn non_negative(builder: &mut Builder, rows: &Rows, value: &Int) -> Int {
    builder.check_fits(value);
    if value.min() < 0 {
        let size = rounded_up(builder, value.max().max(Num::ZERO) + 1);
        below(builder, rows, value.expr(), size);
    }
    value.narrowed(0, LARGEST)
}

/// Requires `min ≤ value ≤ max`, checking only what the value's bounds leave open.
#[track_caller]
pub fn clamp(builder: &mut Builder, rows: &Rows, value: &Int, min: Num, max: Num) -> Int {
    builder.check_fits(value);
    let narrowed = value.narrowed(min, max);
    // One side alone saves a lookup only when the value can't be much wider than the range.
    let one_sided = rounded_up(builder, value.max() - value.min() + 1) <= rounded_up(builder, max - min + 1);
    match (value.min() < min, value.max() > max) {
        (false, false) => {}
        (true, false) if one_sided => drop(non_negative(builder, rows, &(value - min))),
        (false, true) if one_sided => drop(non_negative(builder, rows, &(-value + max))),
        _ => drop(exactly(builder, rows, value.expr(), min, max)),
    }
    narrowed
}

/// Requires an unconstrained expression to lie in `min..=max`.
#[track_caller]
pub fn exactly(builder: &mut Builder, rows: &Rows, value: &Expr, min: Num, max: Num) -> Int {
    below(builder, rows, &(value - &Expr::constant(min)), max - min + 1);
    // HOLDS: On live rows, the range check above puts `value − min` in `0..=max − min`.
    Int::bounded(value.clone(), min, max)
}

/// Bounds an unconstrained expression from `min` to at least `max`, at the lowest cost.
#[track_caller]
pub fn roughly(builder: &mut Builder, rows: &Rows, value: &Expr, min: Num, max: Num) -> Int {
    let size = rounded_up(builder, max - min + 1);
    exactly(builder, rows, value, min, min + size - 1)
}

/// The cheapest size of range that is at least `size`: a power of the limb table's size.
pub fn rounded_up(builder: &Builder, size: Num) -> Num {
    let base = Num::from(builder.lane_rows() as u64);
    let mut power = base;
    while power < size {
        if power > WIDEST_ROUNDED / base {
            return size;
        }
        power *= base;
    }
    power
}

/// Requires `0 ≤ value < size`.
///
/// # Soundness
/// `value = Σ weightᵢ·limbᵢ + rest`. Every limb is in the table, and so are `rest` and its distance
/// from its own maximum. The weights are chosen so that the largest such sum is `size − 1`, and each
/// is at most one more than the sum of what lies under it, so that no value is skipped.
#[track_caller]
pub fn below(builder: &mut Builder, rows: &Rows, value: &Expr, size: Num) {
    builder.check_fits(&Int::constant(size));
    if value.as_constant().is_some_and(|value| (Num::ZERO..size).contains(&value)) || size > LARGEST {
        return;
    }
    let key = vec![rows.live.expr().clone(), value.clone(), Expr::constant(size)];
    builder.once(rows.sheet, "range", key, |builder| {
        let top = builder.lane_rows() as i64 - 1;
        let (mut weights, mut most) = (Vec::new(), size - 1);
        while most > Num::from(top) {
            let weight = (most + 1) / Num::from(top + 1);
            most -= weight * Num::from(top);
            weights.push(weight);
        }
        let limbs: Vec<_> = weights.iter().map(|_| builder.column(rows.sheet, "limb", ColumnKind::Witness)).collect();
        let sum: Expr = limbs.iter().zip(&weights).map(|(&limb, &weight)| Expr::from(limb).scaled(weight)).sum();
        let rest = value - &sum;

        let (owned, value) = (rows.clone(), value.clone());
        builder.fill(limbs.clone(), move |witness| {
            witness.columns_by_chunks(owned.sheet, weights.len(), |chunk| {
                let live = witness.evaluate_rows(owned.live.expr(), chunk.clone());
                split(&live, &witness.evaluate_rows(&value, chunk), &weights, top)
            })
        });

        let table = builder.limb_table();
        let headroom = (most < Num::from(top)).then(|| &rest + &Expr::constant(Num::from(top) - most));
        for part in limbs.into_iter().map(Expr::from).chain([rest]).chain(headroom) {
            builder.look_up(rows, table, vec![part]);
        }
        Vec::new()
    });
    builder.credit_range_checks(rows.sheet, std::panic::Location::caller());
}

/// Takes the largest limbs that fit, from the heaviest down.
fn split(live: &Cells, values: &Cells, weights: &[Num], top: i64) -> Vec<Cells> {
    let mut limbs = vec![vec![0; values.len()]; weights.len()];
    for row in (0..values.len()).filter(|&row| !live.is_zero(row)) {
        let mut rest = values.get(row);
        for (limbs, &weight) in limbs.iter_mut().zip(weights) {
            if rest >= weight {
                limbs[row] = match number::narrow(rest) {
                    Some(rest) => (rest / weight.as_i64()).min(top),
                    None => (rest / weight).min(top.into()).as_i64(),
                };
                rest -= weight * Num::from(limbs[row]);
            }
        }
    }
    limbs.into_iter().map(Cells::from).collect()
}
