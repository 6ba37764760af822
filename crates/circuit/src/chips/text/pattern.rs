//! Matches strings against constant patterns.

use std::collections::BTreeSet;

use super::automaton::Automaton;
use super::digits::{is_continuation, split};
use super::slice::truncated;
use super::{Text, comparable};
use crate::chips::tuple;
use crate::circuit::{Builder, Flag, Rows};

/// A piece of a pattern. Characters are those of UTF-8.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PatternPiece {
    Byte(u8),
    OneCharacter,
    Anything,
}

/// A flag that is 1 exactly where the whole text matches, or `None` if that takes too many states.
pub fn matches(builder: &mut Builder, rows: &Rows, text: &Text, pattern: &[PatternPiece]) -> Option<Flag> {
    let mut pattern = pattern.to_vec();
    pattern.dedup_by(|a, b| [*a, *b] == [PatternPiece::Anything; 2]);
    if pattern.iter().filter(|&&token| token != PatternPiece::Anything).count() > text.width {
        return Some(Flag::constant(false));
    }
    let byte = |token: &PatternPiece| if let PatternPiece::Byte(byte) = token { Some(*byte) } else { None };
    let literal: Vec<u8> = pattern.iter().map_while(byte).collect();
    let compared = match pattern[literal.len()..] {
        [] => text.clone(),
        [PatternPiece::Anything] => truncated(builder, rows, text, literal.len()),
        _ => return by_automaton(builder, rows, text, &pattern),
    };
    let [a, b] = comparable(&compared, &Text::constant(&literal));
    Some(tuple::equal(builder, rows, &a, &b))
}

/// A state is the set of the pattern's prefixes, by length, that match what has been read.
fn by_automaton(builder: &mut Builder, rows: &Rows, text: &Text, pattern: &[PatternPiece]) -> Option<Flag> {
    let step = |matched: &BTreeSet<usize>, byte: u8| {
        let mut next = BTreeSet::new();
        for &length in matched {
            let stays = match pattern[..length].last() {
                Some(PatternPiece::Anything) => true,
                Some(PatternPiece::OneCharacter) => is_continuation(byte),
                _ => false,
            };
            let advances = match pattern.get(length) {
                Some(PatternPiece::Byte(wanted)) => byte == *wanted,
                Some(PatternPiece::OneCharacter) => !is_continuation(byte),
                _ => false,
            };
            next.extend(stays.then_some(length).into_iter().chain(advances.then_some(length + 1)));
        }
        Some(settle(pattern, next))
    };
    let verdict = |matched: &BTreeSet<usize>| Some(matched.contains(&pattern.len()));
    let automaton = Automaton::explore(settle(pattern, [0].into()), step, verdict)?;
    let digits = split(builder, rows, text);
    Some(automaton.run(builder, rows, "pattern", &digits))
}

/// Passes the furthest wildcard that has been reached, and forgets what lies before it: the wildcard
/// can absorb whatever a shorter prefix would need.
fn settle(pattern: &[PatternPiece], mut matched: BTreeSet<usize>) -> BTreeSet<usize> {
    matched.extend(
        matched.last().filter(|&&length| pattern.get(length) == Some(&PatternPiece::Anything)).map(|at| at + 1),
    );
    match matched.iter().rfind(|&&length| pattern[..length].last() == Some(&PatternPiece::Anything)) {
        Some(&passed) => matched.split_off(&passed),
        None => matched,
    }
}
