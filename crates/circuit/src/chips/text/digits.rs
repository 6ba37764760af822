//! Splits strings into their digits.

use super::automaton::Automaton;
use super::{RADIX, Text, cell_digits, cell_size};
use crate::circuit::{Builder, Cells, ColumnKind, Expr, Flag, Int, Num, Rows};

/// The digits that one machine word holds.
const DIGITS_PER_WORD: usize = 7;

/// The digits of cells that nothing constrains yet. They are proved canonical and, if `utf8` is set,
/// to spell valid UTF-8.
///
/// # Soundness
/// The automaton takes only digits in `0..=256`, only zeros after a zero, and no end inside a character.
pub fn digits(builder: &mut Builder, rows: &Rows, text: &Text, utf8: bool) -> Vec<Int> {
    let digits = split(builder, rows, text);
    let step = |state: &Awaited, byte| if utf8 { state.after(byte) } else { Some(Awaited::NOTHING) };
    let automaton = Automaton::explore(Awaited::NOTHING, step, |state| (state.bytes == 0).then_some(false));
    automaton.expect("UTF-8 has eight states").run(builder, rows, "well-formed text", &digits);
    digits
}

/// A flag that is 1 exactly where well-formed bytes are valid UTF-8.
pub fn is_utf8(builder: &mut Builder, rows: &Rows, text: &Text) -> Flag {
    let digits = split(builder, rows, text);
    let step = |state: &Option<Awaited>, byte| Some(state.and_then(|state| state.after(byte)));
    let automaton = Automaton::explore(Some(Awaited::NOTHING), step, |state| Some(*state == Some(Awaited::NOTHING)));
    automaton.expect("UTF-8 has eight states").run(builder, rows, "pattern", &digits)
}

/// Whether a byte of UTF-8 belongs to a character that an earlier byte began.
pub(super) fn is_continuation(byte: u8) -> bool {
    (Awaited::CONTINUATION.0..=Awaited::CONTINUATION.1).contains(&byte)
}

/// Digits that sum to the text's cells. The caller must look every one of them up in a table of
/// `0..=256`, on the same rows. That makes them the only such digits, as 257³⁰ doesn't wrap the field.
pub(super) fn split(builder: &mut Builder, rows: &Rows, text: &Text) -> Vec<Int> {
    let cells = text.cells.iter().zip(cell_digits(text.width));
    cells.flat_map(|(cell, count)| split_cell(builder, rows, cell.expr(), count)).collect()
}

/// Lets [`split`] return the digits that a cell has been summed from, where it would choose them again.
pub(super) fn remember(builder: &mut Builder, rows: &Rows, cell: &Expr, digits: &[Expr]) {
    // HOLDS: On live rows, each caller of `split` looks every digit up in a table that has none outside `0..=256`.
    let bounded =
        |digit: &Expr| digit.as_constant().map_or_else(|| Int::bounded(digit.clone(), 0, RADIX - 1), Int::constant);
    builder.once(rows.sheet, "digits", split_key(rows, cell, digits.len()), |_| digits.iter().map(bounded).collect());
}

fn split_key(rows: &Rows, cell: &Expr, count: usize) -> Vec<Expr> {
    vec![rows.live.expr().clone(), cell.clone(), Expr::constant(count as u64)]
}

/// The last digit is what the others leave of the cell, so it needs neither a column nor a gate.
fn split_cell(builder: &mut Builder, rows: &Rows, cell: &Expr, count: usize) -> Vec<Int> {
    if let Some(cell) = cell.as_constant().filter(|cell| (Num::ZERO..cell_size(count)).contains(cell)) {
        return (0..count).rev().map(|after| Int::constant(cell / cell_size(after) % Num::from(RADIX))).collect();
    }
    builder.once(rows.sheet, "digits", split_key(rows, cell, count), |builder| {
        let columns: Vec<_> = (1..count).map(|_| builder.column(rows.sheet, "digit", ColumnKind::Witness)).collect();
        let (owned, source) = (rows.clone(), cell.clone());
        builder.fill(columns.clone(), move |witness| {
            witness.columns_by_chunks(owned.sheet, count - 1, |chunk| {
                let live = witness.evaluate_rows(owned.live.expr(), chunk.clone());
                leading_digits(&live, &witness.evaluate_rows(&source, chunk), count)
            })
        });
        let mut digits: Vec<Expr> = columns.into_iter().map(Expr::from).collect();
        let leading: Expr = digits.iter().zip((1..count).rev()).map(|(digit, at)| digit.scaled(cell_size(at))).sum();
        digits.push(builder.lower(rows.sheet, &(cell - &leading), 1));
        // HOLDS: On live rows, each caller of `split` looks every digit up, in an automaton's table or in
        // `text length`. Neither has a digit outside `0..=256`.
        digits.into_iter().map(|digit| Int::bounded(digit, 0, RADIX - 1)).collect()
    })
}

/// All the digits of each live cell but the last.
fn leading_digits(live: &Cells, cells: &Cells, count: usize) -> Vec<Cells> {
    let word_size = cell_size(DIGITS_PER_WORD);
    let mut digits = vec![vec![0; cells.len()]; count];
    for row in (0..cells.len()).filter(|&row| !live.is_zero(row)) {
        let mut rest = cells.get(row).max(Num::ZERO);
        for places in digits.rchunks_mut(DIGITS_PER_WORD) {
            let higher = rest / word_size;
            let mut word = (rest - higher * word_size).as_i64();
            rest = higher;
            for place in places.iter_mut().rev() {
                place[row] = word % RADIX;
                word /= RADIX;
            }
        }
    }
    digits.into_iter().take(count - 1).map(Cells::from).collect()
}

/// What is missing of a UTF-8 character: how many bytes, and the range of the first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Awaited {
    bytes: u8,
    first: (u8, u8),
}

impl Awaited {
    const CONTINUATION: (u8, u8) = (0x80, 0xBF);
    const NOTHING: Self = Self { bytes: 0, first: Self::CONTINUATION };

    /// The narrower ranges leave out overlong forms, surrogates, and all beyond U+10FFFF.
    fn after(self, byte: u8) -> Option<Self> {
        let (bytes, first) = match (self.bytes, byte) {
            (0, 0x00..=0x7F) => (0, Self::CONTINUATION),
            (0, 0xC2..=0xDF) => (1, Self::CONTINUATION),
            (0, 0xE0) => (2, (0xA0, 0xBF)),
            (0, 0xED) => (2, (0x80, 0x9F)),
            (0, 0xE1..=0xEF) => (2, Self::CONTINUATION),
            (0, 0xF0) => (3, (0x90, 0xBF)),
            (0, 0xF4) => (3, (0x80, 0x8F)),
            (0, 0xF1..=0xF3) => (3, Self::CONTINUATION),
            (1.., _) if (self.first.0..=self.first.1).contains(&byte) => (self.bytes - 1, Self::CONTINUATION),
            _ => return None,
        };
        Some(Self { bytes, first })
    }
}
