//! Measures, cuts and joins strings.

use super::digits::{is_continuation, split};
use super::place::place;
use super::{DIGITS_PER_CELL, RADIX, Text, cell_digits, cell_size};
use crate::chips::{compare, interval, lookup, range};
use crate::circuit::{Builder, CircuitVersion, Expr, Int, Num, Rows};

/// The most bytes of a UTF-8 character.
const CHARACTER_BYTES: usize = 4;

/// What a length counts.
#[derive(Clone, Copy)]
pub enum Unit {
    Bytes,
    Characters,
}

pub fn length(builder: &mut Builder, rows: &Rows, text: &Text, unit: Unit) -> Int {
    tally(builder, rows, text, unit).pop().map_or(Int::constant(0), |(_, count)| count)
}

/// The strings one after another.
pub fn concat(builder: &mut Builder, rows: &Rows, texts: &[Text]) -> Text {
    let fits_a_cell = texts.iter().map(|text| text.width).sum::<usize>() <= DIGITS_PER_CELL;
    if builder.version() >= CircuitVersion::V2
        && fits_a_cell
        && let Some((last, earlier)) = texts.split_last()
    {
        return earlier.iter().rev().fold(last.clone(), |tail, head| joined_in_a_cell(builder, rows, head, &tail));
    }
    let (mut pieces, mut start) = (Vec::new(), Int::constant(0));
    for text in texts {
        let digits = tally(builder, rows, text, Unit::Bytes);
        pieces.extend((0..).zip(&digits).map(|(at, (digit, _))| (&start + at, digit.clone())));
        start = builder.tidy(rows.sheet, &(start + &digits[text.width - 1].1));
    }
    place(builder, rows, &pieces, texts.iter().map(|text| text.width).sum())
}

/// Two strings that fit one cell together, without a look at the second one's digits.
///
/// # Soundness
/// The head's tally fixes its length, and `spare places` the power of the radix by which the tail then moves left.
fn joined_in_a_cell(builder: &mut Builder, rows: &Rows, head: &Text, tail: &Text) -> Text {
    let (used, width) = (length(builder, rows, head, Unit::Bytes), head.width + tail.width);
    let powers: Vec<_> = (0..=DIGITS_PER_CELL).map(|spare| [Num::from(spare as u64), cell_size(spare)]).collect();
    let [shift] = lookup::image(builder, rows, "spare places", [&(-&used + head.width as i64)], &powers[..=head.width]);
    let cell = &head.cells[0] * cell_size(tail.width) + &tail.cells[0] * shift;
    Text { width, cells: vec![builder.tidy(rows.sheet, &cell.narrowed(0, cell_size(width) - 1))] }
}

/// The characters numbered `start..start + count` from zero, as far as the UTF-8 text has them.
/// Without a `count`, which is never negative, they run to the text's end.
///
/// # Soundness
/// A byte is kept if its character's number, which the tally fixes, is in the range. The kept bytes
/// are adjacent, and all move left by the number of bytes before them.
pub fn characters(builder: &mut Builder, rows: &Rows, text: &Text, start: &Int, count: Option<&Int>) -> Text {
    let most = Num::from(text.width as u64);
    let end =
        count.map_or(Int::constant(most), |count| interval::clip(builder, rows, &(start + count), Num::ZERO, most));
    let start = interval::clip(builder, rows, start, Num::ZERO, most);
    let bytes = |characters: Num| characters.clamp(Num::ZERO, most).as_usize() * CHARACTER_BYTES;
    let read = text.width.min(bytes(end.max()));
    let width = read.saturating_sub(start.min().as_usize()).min(bytes(count.map_or(most, Int::max)));
    if width == 0 {
        return Text::constant(b"");
    }
    if start.max() == 0 && end.min() == most {
        return text.clone();
    }

    let text = truncated(builder, rows, text, read);
    let (mut kept, mut skipped) = (Vec::new(), Int::constant(0));
    for (at, (digit, begun)) in tally(builder, rows, &text, Unit::Characters).into_iter().enumerate() {
        // So far along, a byte is past the limit or else a zero, for which the answer doesn't matter.
        let mut precedes = |limit: &Int| match at < bytes(limit.max()) {
            true => compare::is_negative(builder, rows, &(&begun - limit - 1)).int(),
            false => Int::constant(0),
        };
        let (before_start, before_end) = (precedes(&start), precedes(&end));
        kept.push(digit * (before_end - &before_start));
        skipped = builder.tidy(rows.sheet, &(skipped + before_start));
    }
    let pieces: Vec<_> = (0..).zip(kept).map(|(at, digit)| (-&skipped + at, digit)).collect();
    place(builder, rows, &pieces, width)
}

/// The first `width` bytes, whether or not they end a character.
///
/// # Soundness
/// The cell that is cut is `head·257ⁿ + tail`, and both parts are range-checked.
pub(super) fn truncated(builder: &mut Builder, rows: &Rows, text: &Text, width: usize) -> Text {
    if width == 0 {
        return Text::constant(b"");
    }
    let width = width.min(text.width);
    let cells = text.cells.iter().zip(cell_digits(text.width)).zip(cell_digits(width)).map(|((cell, own), kept)| {
        if kept == own {
            return cell.clone();
        }
        let (heads, tails) = (cell_size(kept), cell_size(own - kept));
        let key = vec![rows.live.expr().clone(), cell.expr().clone(), Expr::constant(heads), Expr::constant(tails)];
        let made = builder.once(rows.sheet, "head", key, |builder| {
            let head =
                lookup::choice(builder, rows, "head", [cell], (Num::ZERO, heads - 1), move |[cell]| cell / tails);
            range::below(builder, rows, head.expr(), heads);
            range::below(builder, rows, (cell - &head * tails).expr(), tails);
            vec![head]
        });
        made[0].clone()
    });
    Text { width, cells: cells.collect() }
}

/// Each digit, with the number of units that have begun up to and including it.
///
/// # Soundness
/// The table pairs each digit in `0..=256` with the one amount by which it raises the count.
pub(super) fn tally(builder: &mut Builder, rows: &Rows, text: &Text, unit: Unit) -> Vec<(Int, Int)> {
    let begins = move |digit: Num| match (u8::try_from(digit - 1), unit) {
        (Ok(byte), Unit::Characters) => Num::from(!is_continuation(byte)),
        (byte, _) => Num::from(byte.is_ok()),
    };
    let table =
        builder.table("text length", (0..RADIX).map(|digit| vec![digit.into(), begins(digit.into())]).collect());
    let digits = split(builder, rows, text);
    let mut count = Int::constant(0);
    let count_in = |digit: Int| {
        if let Some(digit) = digit.as_constant() {
            count = &count + begins(digit);
        } else {
            let key = [rows.live.expr(), count.expr(), digit.expr(), &Expr::constant(unit as u8)].map(Expr::clone);
            let made = builder.once(rows.sheet, "tally", key.to_vec(), |builder| {
                let next = builder.choose(rows, "count", [&count, &digit], move |[count, digit]| count + begins(digit));
                // HOLDS: On live rows, the `text length` lookup below makes `next − count` either 0 or 1.
                let next = Int::bounded(next.into(), count.min(), count.max() + 1);
                builder.look_up(rows, table, vec![digit.expr().clone(), next.expr() - count.expr()]);
                vec![next]
            });
            count = made[0].clone();
        }
        (digit, count.clone())
    };
    digits.into_iter().map(count_in).collect()
}
