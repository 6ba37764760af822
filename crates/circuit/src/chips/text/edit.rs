//! Drops, replaces and reorders single characters.

use std::collections::{BTreeMap, BTreeSet};

use super::Text;
use super::machine::{Machine, Move, Work, Writes, around};
use super::place::{from_digits, place};
use crate::circuit::{Builder, Rows};

/// Which ends of a text are meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    Left,
    Right,
    Both,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trimming {
    Leading,
    Kept,
    /// After unwanted characters that were kept, which is right only if a wanted one follows.
    Gap,
    Trailing,
}

pub(super) fn trimmer(unwanted: &str, ends: Ends) -> Option<Machine> {
    use Trimming::*;
    let unwanted: BTreeSet<char> = unwanted.chars().collect();
    let step = |state: &Trimming, character| {
        let keep = |next| Move::to(next).writing(Writes::Same);
        match (state, unwanted.contains(&character)) {
            (Leading | Trailing, true) => vec![Move::to(*state)],
            (Trailing, false) => Vec::new(),
            (Kept, true) if ends != Ends::Left => vec![keep(Gap), Move::to(Trailing)],
            (Gap, true) => vec![keep(Gap)],
            _ => vec![keep(Kept)],
        }
    };
    let (start, cuts) = (if ends == Ends::Right { Kept } else { Leading }, around(unwanted.iter().copied()));
    Machine::new(start, cuts, step, |state| (*state != Gap).then_some(0), Work::default())
}

/// The text without the `unwanted` characters at its ends, or `None` if those are too many.
///
/// # Soundness
/// The machine guesses at each run of unwanted characters whether it is the last. If it drops the run, it has no edge
/// for a wanted character after it. If it keeps the run, it has no verdict until one has come.
pub fn trimmed(builder: &mut Builder, rows: &Rows, text: &Text, unwanted: &str, ends: Ends) -> Option<Text> {
    Some(written(builder, rows, text, trimmer(unwanted, ends)?, ends != Ends::Right))
}

/// The text with each listed character replaced, or dropped if it has no image. No image may have more bytes than
/// its character. `None` if the characters are too many.
pub fn translated(
    builder: &mut Builder,
    rows: &Rows,
    text: &Text,
    images: &BTreeMap<char, Option<char>>,
) -> Option<Text> {
    let step = |_: &(), character| {
        let writes = images.get(&character).map_or(Writes::Same, |image| Writes::text(&String::from_iter(image)));
        vec![Move::to(()).writing(writes)]
    };
    let machine = Machine::new((), around(images.keys().copied()), step, |_| Some(0), Work::default())?;
    let shrinks = images.iter().any(|(character, image)| image.map_or(0, char::len_utf8) < character.len_utf8());
    Some(written(builder, rows, text, machine, shrinks))
}

/// What becomes of the characters of one class.
pub struct Substitution {
    /// Ranges that ascend and include their ends.
    pub class: Vec<(char, char)>,
    /// Whether neighbours are replaced together.
    pub takes_runs: bool,
    pub is_first_only: bool,
    /// An ASCII character, or nothing.
    pub by: Option<u8>,
}

/// The text after the substitution, or `None` if its class is too intricate.
pub fn substituted(builder: &mut Builder, rows: &Rows, text: &Text, substitution: &Substitution) -> Option<Text> {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum State {
        Searching,
        InRun,
        Done,
    }
    let Substitution { class, takes_runs, is_first_only, by } = substitution;
    let after = if *is_first_only { State::Done } else { State::Searching };
    let by = Writes::text(&String::from_iter(by.map(char::from)));
    let step = |&state: &State, character: char| {
        let range = class.get(class.partition_point(|&(_, last)| last < character));
        vec![match (state, range.is_some_and(|&(first, _)| first <= character)) {
            (State::Searching, true) => Move::to(if *takes_runs { State::InRun } else { after }).writing(by),
            (State::InRun, true) => Move::to(state),
            (State::InRun, false) => Move::to(after).writing(Writes::Same),
            _ => Move::to(state).writing(Writes::Same),
        }]
    };
    let cuts = class.iter().flat_map(|&(first, last)| [first.into(), u32::from(last) + 1]);
    Some(written(builder, rows, text, Machine::new(State::Searching, cuts, step, |_| Some(0), Work::default())?, true))
}

/// What the machine writes. If it leaves gaps, each digit moves to the place that the count of those before it gives.
fn written(builder: &mut Builder, rows: &Rows, text: &Text, machine: Machine, leaves_gaps: bool) -> Text {
    if !leaves_gaps {
        let run = machine.run(builder, rows, text);
        return from_digits(builder, rows, &run.written);
    }
    let run = machine.counting_written().run(builder, rows, text);
    let pieces: Vec<_> = run.totals[0].iter().cloned().zip(run.written).collect();
    place(builder, rows, &pieces, text.width)
}

/// The characters in the opposite order.
///
/// # Soundness
/// Byte `j` of a character of `n` bytes, at place `i` of a text of `length` bytes, belongs at `length − i + 2j − n`.
/// The machine writes `2j − n`, raised so that it isn't zero, and counts the length.
pub fn reversed(builder: &mut Builder, rows: &Rows, text: &Text) -> Text {
    const RAISED: u16 = 5;
    let step = |_: &(), character: char| {
        let offsets = [0, 1, 2, 3].map(|byte| RAISED + 2 * byte - character.len_utf8() as u16);
        vec![Move::to(()).writing(Writes::Digits(offsets))]
    };
    let machine = Machine::new((), [0x80, 0x800, 0x1_0000], step, |_| Some(0), Work::default());
    let run = machine.expect("the machine is small").counting_written().run(builder, rows, text);
    let places = run.written.iter().zip(i64::from(RAISED)..).map(|(offset, at)| run.total(0) + offset - at);
    let pieces: Vec<_> = places.zip(run.digits.iter().cloned()).collect();
    place(builder, rows, &pieces, text.width)
}
