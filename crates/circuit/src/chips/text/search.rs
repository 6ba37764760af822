//! Finds a constant in a text, to locate it, replace it or split at it. Each function gives `None` for a constant
//! that is too long.

use super::machine::{Machine, Move, Work, around};
use super::place::place;
use super::{MAX_TERMS, RADIX, Text};
use crate::chips::{compare, interval};
use crate::circuit::{Builder, Expr, Int, Num, Rows};

/// The most characters of what is sought.
pub const MAX_SOUGHT: usize = 256;

/// The most digits that a replacement may have to insert, over all the places at which a match could end.
const MAX_INSERTED: usize = 16_384;

/// Knuth, Morris and Pratt's search. A state is how many characters of the sought text have just been read.
struct Search {
    sought: Vec<char>,
    /// For each state, the next shorter one that holds too.
    fallbacks: Vec<usize>,
}

impl Search {
    fn new(sought: &str) -> Option<Self> {
        let mut search = Self { sought: sought.chars().collect(), fallbacks: vec![0, 0] };
        if search.sought.len() > MAX_SOUGHT {
            return None;
        }
        for read in 1..search.sought.len() {
            search.fallbacks.push(search.after(search.fallbacks[read], search.sought[read]));
        }
        Some(search)
    }

    fn after(&self, mut read: usize, character: char) -> usize {
        while read > 0 && self.sought[read] != character {
            read = self.fallbacks[read];
        }
        read + usize::from(self.sought[read] == character)
    }

    fn machine(&self, step: impl Fn(usize, char) -> Move<usize>) -> Option<Machine> {
        let verdict = |&read: &usize| Some((read == self.sought.len()).into());
        let cuts = around(self.sought.iter().copied());
        Machine::new(0, cuts, |&read, character| vec![step(read, character)], verdict, Work::default())
    }
}

/// The number of the character at which the first match begins, from 1, or 0 if there is none.
///
/// # Soundness
/// The machine counts characters until a match has ended, and its verdict says whether one has.
pub fn position(builder: &mut Builder, rows: &Rows, text: &Text, sought: &str) -> Option<Int> {
    let search = Search::new(sought)?;
    let length = search.sought.len();
    if length == 0 {
        return Some(Int::constant(1));
    }
    let step = |read, it| if read == length { Move::to(read) } else { Move::to(search.after(read, it)).adding([1, 0]) };
    let run = search.machine(step)?.run(builder, rows, text);
    Some((&run.verdict * (run.total(0) - (length as i64 - 1))).narrowed(0, text.width as u64))
}

/// The matches of a text that isn't empty, from the left and without overlap.
struct Matches {
    digits: Vec<Int>,
    counts: Vec<Int>,
}

impl Matches {
    fn find(builder: &mut Builder, rows: &Rows, text: &Text, sought: &str) -> Option<Self> {
        let search = Search::new(sought)?;
        let step = |read, character| match search.after(read, character) {
            read if read == search.sought.len() => Move::to(0).adding([1, 0]),
            read => Move::to(read),
        };
        let run = search.machine(step)?.run(builder, rows, text);
        let counts = run.totals[0].iter().enumerate().map(|(bytes, count)| match bytes / sought.len() {
            0 => Int::constant(0),
            most => count.narrowed(0, most as u64),
        });
        Some(Self { counts: counts.collect(), digits: run.digits })
    }

    /// How many matches lie within the first so many bytes.
    fn within(&self, bytes: usize) -> &Int {
        &self.counts[bytes.min(self.digits.len())]
    }

    /// 1 if a match ends with exactly so many bytes, and else 0.
    fn end_at(&self, bytes: usize) -> Int {
        self.within(bytes) - self.within(bytes - 1)
    }
}

/// The text with every match of `old` replaced by `new`.
///
/// # Soundness
/// The machine counts the matches that have ended. They don't overlap, so a byte lies in one exactly if the count
/// rises within the next `old.len()` bytes. Such a byte gives way to the byte of `new` with the same offset, and the
/// rest of `new` follows the match's end. Everything moves by what the matches before it have gained or lost.
pub fn replaced(builder: &mut Builder, rows: &Rows, text: &Text, old: &str, new: &str) -> Option<Text> {
    if old.is_empty() || old.len() > text.width {
        return Some(text.clone());
    }
    let (gain, surplus) = (new.len() as i64 - old.len() as i64, new.len().saturating_sub(old.len()));
    let terms = new.len().saturating_mul(text.width);
    if surplus.saturating_mul(text.width) > MAX_INSERTED || terms > MAX_TERMS {
        return None;
    }
    builder.count_constants(terms);
    let matches = Matches::find(builder, rows, text, old)?;
    let new: Vec<i64> = new.bytes().map(|byte| i64::from(byte) + 1).collect();
    let mut pieces = Vec::new();
    for (at, digit) in matches.digits.iter().enumerate() {
        let to = matches.within(at) * gain + at as i64;
        let is_matched = matches.within(at + old.len()) - matches.within(at);
        let overlaid = new.iter().zip((1..=old.len()).rev()).map(|(&new, left)| matches.end_at(at + left) * new);
        let inserted = new.iter().skip(old.len()).zip(1..).map(|(&new, by)| (&to + by, matches.end_at(at + 1) * new));
        pieces.extend(inserted);
        let parts = overlaid.chain([digit * (-&is_matched + 1)]);
        let written: Expr = parts.map(|part| part.expr().clone()).sum();
        // HOLDS: On live rows at most one part isn't zero, and that is a digit of the text or of `new`.
        pieces.push((
            to,
            written.as_constant().map_or_else(|| Int::bounded(written.clone(), 0, RADIX - 1), Int::constant),
        ));
    }
    Some(place(builder, rows, &pieces, text.width + text.width / old.len() * surplus))
}

/// The part of the text that the delimiters give this number, from 1, or from −1 for the last. Without such a part it
/// is empty.
///
/// # Soundness
/// The machine counts the delimiters that have ended. A byte is kept if enough end before it, and no further one has
/// begun by then. The kept bytes are adjacent, and all move left by the number of bytes before them.
pub fn field(builder: &mut Builder, rows: &Rows, text: &Text, delimiter: &str, number: &Int) -> Option<Text> {
    let from_end = compare::is_negative(builder, rows, number);
    if delimiter.is_empty() {
        let is_whole = compare::is_zero(builder, rows, &from_end.select(number + 1, number - 1));
        return Some(Text { cells: text.cells.iter().map(|cell| is_whole.select(cell, 0)).collect(), ..*text });
    }
    let matches = Matches::find(builder, rows, text, delimiter)?;
    let passed = from_end.select(matches.within(text.width) + 1, -1) + number;
    let passed = interval::clip(builder, rows, &passed, Num::MINUS_ONE, Num::from(text.width as u64));
    let (mut kept, mut skipped) = (Vec::new(), Int::constant(0));
    for (at, digit) in matches.digits.iter().enumerate() {
        let before_start = compare::less_than(builder, rows, matches.within(at), &passed).int();
        let before_end = compare::less_than(builder, rows, matches.within(at + delimiter.len()), &(&passed + 1)).int();
        kept.push(digit * (before_end - &before_start));
        skipped = builder.tidy(rows.sheet, &(skipped + before_start));
    }
    let pieces: Vec<_> = (0..).zip(kept).map(|(at, digit)| (-&skipped + at, digit)).collect();
    Some(place(builder, rows, &pieces, text.width))
}
