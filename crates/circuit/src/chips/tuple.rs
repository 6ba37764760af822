//! Equality and lexicographic order of tuples of integers.

use super::{compare, range};
use crate::circuit::{Builder, Flag, Int, Num, Rows, number};

/// The most bits packed into one word. It leaves room for differences and their range checks.
const WORD_BITS: u32 = 244;

/// Packs tuples of one length into as few words as their bounds allow, all in the same way. Packed
/// tuples are equal, and ordered, exactly as the originals are.
pub fn pack(tuples: &[&[Int]]) -> Vec<Vec<Int>> {
    let mut packed = vec![Vec::<Int>::new(); tuples.len()];
    let mut word_size: Option<Num> = None;
    for place in 0..tuples.first().map_or(0, |tuple| tuple.len()) {
        let (min, max) = Int::hull(tuples.iter().map(|tuple| &tuple[place]));
        if min == max {
            continue;
        }
        let size = max - min + 1;
        let shared = word_size.filter(|&word| number::bits(word) + number::bits(size) <= WORD_BITS);
        word_size = Some(shared.map_or(size, |word| word * size));
        for (words, tuple) in packed.iter_mut().zip(tuples) {
            // Leaving the minimum in keeps small values small, and so cheap to commit.
            let word = match shared.and_then(|_| words.pop()) {
                Some(word) => word * size + &tuple[place],
                None => tuple[place].clone(),
            };
            words.push(word);
        }
    }
    packed
}

/// `a − b`, word by word.
pub fn differences(a: &[Int], b: &[Int]) -> Vec<Int> {
    assert_eq!(a.len(), b.len(), "compared tuples have one length");
    let packed = pack(&[a, b]);
    packed[0].iter().zip(&packed[1]).map(|(a, b)| a - b).collect()
}

/// The first of the differences that isn't zero, or zero. Its sign orders the tuples.
pub fn leading(builder: &mut Builder, rows: &Rows, differences: &[Int]) -> Int {
    let Some((last, earlier)) = differences.split_last() else { return Int::constant(0) };
    earlier.iter().rev().fold(last.clone(), |later, difference| {
        let tied = compare::is_zero(builder, rows, difference);
        builder.tidy(rows.sheet, &tied.select(later, difference))
    })
}

/// A number with the sign of `a − b`.
pub fn order(builder: &mut Builder, rows: &Rows, a: &[Int], b: &[Int]) -> Int {
    leading(builder, rows, &differences(a, b))
}

pub fn less_than(builder: &mut Builder, rows: &Rows, a: &[Int], b: &[Int]) -> Flag {
    let order = order(builder, rows, a, b);
    compare::is_negative(builder, rows, &order)
}

pub fn equal(builder: &mut Builder, rows: &Rows, a: &[Int], b: &[Int]) -> Flag {
    differences(a, b).iter().fold(Flag::constant(true), |all, difference| {
        let tied = compare::is_zero(builder, rows, difference);
        builder.tidy_flag(rows.sheet, &all.and(&tied))
    })
}

/// Requires each live row's `key` to exceed that of the row before it by at least `step`, which is
/// 0 or 1. The live rows of the interleaved sheet must come first.
pub fn assert_ascending(builder: &mut Builder, rows: &Rows, key: &[Int], step: i64) {
    // HOLDS: A live flag is 0 or 1 on every row, so the next row's is too. Past the last row, a column reads as zero.
    let followed = Rows { live: Flag::trusted(rows.live.expr().next()), ..rows.clone() };
    let next: Vec<Int> = key.iter().map(|part| part.with_expr(part.expr().next())).collect();
    let order = order(builder, &followed, &next, key);
    range::non_negative(builder, &followed, &(order - step));
}
