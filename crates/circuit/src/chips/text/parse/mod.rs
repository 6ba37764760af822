//! Reads numbers, booleans, dates and times from text, by Arrow's grammars.
//!
//! A machine's verdict says whether the text is well formed, and how it is laid out. Text that Arrow might read and
//! the machine can't has no run, so that it never passes for ill formed.

mod float;
mod instant;
mod number;

pub use float::{Scientific, scientific};
pub use instant::{Instant, date, instant};
pub use number::exact_number;

use super::Text;
use super::machine::{Machine, Move, Work, around};
use crate::chips::lookup;
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// Unicode's `White_Space`.
const SPACES: &str = "\t\n\u{B}\u{C}\r \u{85}\u{A0}\u{1680}\u{2000}\u{2001}\u{2002}\u{2003}\u{2004}\u{2005}\u{2006}\
                      \u{2007}\u{2008}\u{2009}\u{200A}\u{2028}\u{2029}\u{202F}\u{205F}\u{3000}";

/// The verdict on text that is ill formed.
const ILL_FORMED: usize = 0;

pub struct Parsed {
    pub is_valid: Flag,
    /// In its bounds, but meaningless, where the text isn't valid.
    pub value: Int,
}

/// What a grammar does with a character.
enum Next<S> {
    Go(Move<S>),
    IllFormed,
    Unhandled,
}

fn go<S>(state: S) -> Next<S> {
    Next::Go(Move::to(state))
}

/// The machine of a grammar that tells apart only ASCII characters and spaces. It never guesses.
fn grammar<S: Clone + Ord>(
    start: S,
    step: impl Fn(&S, char) -> Next<S>,
    verdict: impl Fn(&S) -> Option<usize>,
) -> Machine {
    let step = |state: &Option<S>, character| match state.as_ref().map(|state| step(state, character)) {
        Some(Next::Go(Move { next, writes, adds })) => vec![Move { next: Some(next), writes, adds }],
        Some(Next::Unhandled) => Vec::new(),
        Some(Next::IllFormed) | None => vec![Move::to(None)],
    };
    let (cuts, verdict) =
        ((0..=0x80).chain(around(SPACES.chars())), |it: &Option<S>| it.as_ref().map_or(Some(ILL_FORMED), &verdict));
    Machine::new(Some(start), cuts, step, verdict, Work::default()).expect("a grammar has few states")
}

/// Whether the verdict is on well-formed text, and the numbers that it stands for. The first of `meanings` is that of
/// verdict 1, and an ill-formed text has zeros.
fn meaning<const N: usize>(builder: &mut Builder, rows: &Rows, verdict: &Int, meanings: &[[Num; N]]) -> [Int; N] {
    let meanings = [[Num::ZERO; N]].into_iter().chain(meanings.iter().copied());
    let entries: Vec<Vec<Num>> =
        (0..).zip(meanings).map(|(verdict, it)| [Num::new(verdict)].into_iter().chain(it).collect()).collect();
    lookup::image(builder, rows, "verdicts", [verdict], &entries)
}

/// A part of a [`meaning`] that is 0 or 1 for every verdict.
fn flag(part: &Int) -> Flag {
    assert!(part.min() >= 0 && part.max() <= 1, "a flag's meanings are 0 and 1");
    // HOLDS: On live rows it is within its bounds, which were just checked.
    Flag::trusted(part.expr().clone())
}

/// `true`, `yes`, `on`, `1` and their opposites, in any case, or the beginning of only one of them.
pub fn boolean(builder: &mut Builder, rows: &Rows, text: &Text) -> Parsed {
    const WORDS: [[&str; 4]; 2] = [["false", "no", "off", "0"], ["true", "yes", "on", "1"]];
    let begins = |words: &[&str], read: &str| words.iter().any(|word| word.starts_with(read));
    let step = |(read, has_ended): &(String, bool), character: char| {
        let longer = format!("{read}{}", character.to_ascii_lowercase());
        match SPACES.contains(character) {
            true => go((read.clone(), !read.is_empty())),
            false if !has_ended && begins(WORDS.as_flattened(), &longer) => go((longer, false)),
            false => Next::IllFormed,
        }
    };
    let verdict = |(read, _): &(String, bool)| match WORDS.map(|words| begins(&words, read)) {
        [true, false] => Some(1),
        [false, true] => Some(2),
        _ => Some(ILL_FORMED),
    };
    let run = grammar((String::new(), false), step, verdict).run(builder, rows, text);
    let [is_valid, value] = meaning(builder, rows, &run.verdict, &[[1, 0], [1, 1]].map(|it| it.map(Num::new)));
    Parsed { is_valid: flag(&is_valid), value }
}
