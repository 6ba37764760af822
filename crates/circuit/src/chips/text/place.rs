//! Builds a string from digits whose places vary from row to row.

use super::digits::remember;
use super::{DIGITS_PER_CELL, RADIX, Text, cell_size};
use crate::circuit::{Builder, Cells, CircuitVersion, ColumnKind, Expr, Int, Num, Rows, exprs, number};

/// The string that has each `(place, digit)`, and zeros elsewhere. The caller guarantees that the
/// digits other than zero fill the first few of `width` places, one each. Zeros may be put anywhere.
pub(super) fn place(builder: &mut Builder, rows: &Rows, pieces: &[(Int, Int)], width: usize) -> Text {
    let (mut places, mut moving) = (vec![Vec::new(); width], Vec::new());
    for piece @ (place, digit) in pieces.iter().filter(|(_, digit)| digit.as_constant() != Some(Num::ZERO)) {
        match place.as_constant() {
            Some(place) => {
                if let Some(parts) = number::index(place).and_then(|place| places.get_mut(place)) {
                    parts.push(digit.expr().clone());
                }
            }
            None => moving.push(piece),
        }
    }
    if !moving.is_empty() {
        let (min, max) = Int::hull(moving.iter().map(|(place, _)| place));
        let [first, end] = [min, max + 1].map(|at| at.clamp(Num::ZERO, Num::from(width as u64)).as_usize());
        let moved = gather(builder, rows, &moving, first, end - first);
        places[first..end].iter_mut().zip(moved).for_each(|(parts, digit)| parts.push(digit));
    }

    let cells = places.chunks(DIGITS_PER_CELL).map(|places| {
        let weighed = places.iter().rev().zip(0..).flat_map(|(parts, at)| parts.iter().map(move |part| (part, at)));
        let cell: Expr = weighed.map(|(part, at)| part.scaled(cell_size(at))).sum();
        // HOLDS: On live rows, the caller puts at most one digit other than zero in each place, and `moved digits`
        // keeps it there. So the cell is `places.len()` digits in radix 257.
        let bounded = || Int::bounded(cell.clone(), 0, cell_size(places.len()) - 1);
        let cell = builder.tidy(rows.sheet, &cell.as_constant().map_or_else(bounded, Int::constant));
        if builder.version() >= CircuitVersion::V2 {
            let digits: Vec<Expr> = places.iter().map(|parts| parts.iter().cloned().sum()).collect();
            if digits.iter().all(|digit| digit.degree() <= 1) {
                remember(builder, rows, cell.expr(), &digits);
            }
        }
        cell
    });
    Text { width, cells: cells.collect() }
}

/// The string of these digits, which the caller guarantees to be canonical.
pub(super) fn from_digits(builder: &mut Builder, rows: &Rows, digits: &[Int]) -> Text {
    let pieces: Vec<_> = (0_i64..).map(Int::constant).zip(digits.iter().cloned()).collect();
    place(builder, rows, &pieces, digits.len())
}

/// For each of `count` places from `first`, the sum of the digits put there.
///
/// # Soundness
/// Digits cross the bus as amounts, under their row's position and their place. Each place takes its
/// own total off once, so it can be nothing but that sum.
fn gather(builder: &mut Builder, rows: &Rows, pieces: &[&(Int, Int)], first: usize, count: usize) -> Vec<Expr> {
    let pieces: Vec<[Expr; 2]> =
        pieces.iter().map(|(place, digit)| [(place - first as i64).expr().clone(), digit.expr().clone()]).collect();
    let key = [vec![rows.live.expr().clone(), Expr::constant(count as u64)], pieces.concat()].concat();
    let made = builder.once(rows.sheet, "moved digits", key, |builder| {
        let columns: Vec<_> =
            (0..count).map(|_| builder.column(rows.sheet, "moved digit", ColumnKind::Witness)).collect();
        let (owned, sources) = (rows.clone(), pieces.clone());
        builder.fill(columns.clone(), move |witness| {
            witness.columns_by_chunks(owned.sheet, count, |chunk| {
                let evaluate = |expr: &Expr| witness.evaluate_rows(expr, chunk.clone());
                scatter(&evaluate(owned.live.expr()), sources.iter().map(|piece| piece.each_ref().map(evaluate)), count)
            })
        });

        let (bus, row) = (builder.bus("moved digits"), builder.position().expr().clone());
        for [place, digit] in &pieces {
            builder.receive(rows, bus, &[row.clone(), place.clone()], &-digit);
        }
        for (place, &column) in (0..).zip(&columns) {
            builder.receive(rows, bus, &[row.clone(), Expr::constant(place)], &column.into());
        }
        // HOLDS: On live rows, the bus makes each column the sum of the digits put in its place. The caller of `place`
        // puts at most one there that isn't zero.
        columns.into_iter().map(|column| Int::bounded(column.into(), 0, RADIX - 1)).collect()
    });
    exprs(&made)
}

fn scatter(live: &Cells, pieces: impl Iterator<Item = [Cells; 2]>, count: usize) -> Vec<Cells> {
    let mut sums = vec![vec![0_i64; live.len()]; count];
    for [places, digits] in pieces {
        for row in (0..live.len()).filter(|&row| !live.is_zero(row)) {
            if let Some(sums) = number::index(places.get(row)).and_then(|place| sums.get_mut(place)) {
                sums[row] = sums[row].wrapping_add(digits.get(row).as_i64());
            }
        }
    }
    sums.into_iter().map(Cells::from).collect()
}
