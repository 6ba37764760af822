//! Strings of bytes, as numbers that keep their equality and order.
//!
//! A string of at most `width` bytes is `width` digits in radix 257: each byte plus one, then zeros.
//! The zeros mark the end, so no length is needed. Thirty digits make a cell, most significant first.

mod automaton;
mod case;
mod digits;
mod edit;
mod machine;
mod numeral;
mod occurrence;
pub mod parse;
mod pattern;
mod place;
mod regular;
mod search;
mod slice;
#[cfg(test)]
mod tests;

pub use automaton::MAX_STATES;
pub use case::{Case, capitalized, recased};
pub use digits::{digits, is_utf8};
pub use edit::{Ends, Substitution, reversed, substituted, translated, trimmed};
pub use numeral::numeral;
pub use occurrence::{Anchor, has_part, position_of_part};
pub use pattern::{PatternPiece, matches};
pub use regular::{Matcher, Regular};
pub use search::{MAX_SOUGHT, field, position, replaced};
pub use slice::{Unit, characters, concat, length};

use crate::circuit::{Int, Num};

pub const RADIX: i64 = 257;
pub const DIGITS_PER_CELL: usize = 30;

/// The most that two widths may come to when multiplied, where gates pair each digit of one text with each of another.
pub const MAX_TERMS: usize = 1 << 16;

/// A string in a circuit. Its digits are canonical on live rows: after a zero come only zeros.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    /// The most bytes that it can hold, which is at least one.
    pub width: usize,
    pub cells: Vec<Int>,
}

/// How many digits each cell of a string of this width has.
pub fn cell_digits(width: usize) -> impl Iterator<Item = usize> {
    (0..width).step_by(DIGITS_PER_CELL).map(move |start| DIGITS_PER_CELL.min(width - start))
}

/// The number of values that a cell of so many digits can take.
pub fn cell_size(digits: usize) -> Num {
    Num::from(RADIX).pow(digits as u32)
}

/// The cells of `bytes`, which must fit in `width`.
pub fn encode(bytes: &[u8], width: usize) -> impl Iterator<Item = Num> {
    let mut bytes = bytes.iter();
    cell_digits(width).map(move |digits| {
        let used = digits.min(bytes.len());
        let push = |cell: Num, &byte: &u8| (cell << 8_u32) + cell + Num::from(byte) + Num::ONE;
        let cell = bytes.by_ref().take(used).fold(Num::ZERO, push);
        if used == 0 { cell } else { cell * cell_size(digits - used) }
    })
}

/// Two tuples that are equal and ordered as the strings are. They stop at the cell that shows whether
/// the wider string goes on past the narrower one's width.
pub fn comparable(a: &Text, b: &Text) -> [Vec<Int>; 2] {
    let (narrower, wider) = (a.width.min(b.width), a.width.max(b.width));
    [a, b].map(|text| text.widened(wider).cells.into_iter().take(narrower / DIGITS_PER_CELL + 1).collect())
}

impl Text {
    pub fn constant(bytes: &[u8]) -> Self {
        let width = bytes.len().max(1);
        Self { width, cells: encode(bytes, width).map(Int::constant).collect() }
    }

    /// The same string in a width that is at least its own. It costs no column.
    pub fn widened(&self, width: usize) -> Self {
        let mut own = self.cells.iter().zip(cell_digits(self.width));
        let cell = |digits| own.next().map_or(Int::constant(0), |(cell, own)| cell * cell_size(digits - own));
        Self { width, cells: cell_digits(width).map(cell).collect() }
    }
}
