//! A machine's states and moves by characters, and the fewest states that behave alike.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{TOTALS, Work};

/// The most states between characters, before equal ones are merged.
const MAX_STATES: usize = 4096;

/// The digits that a move writes in the places of its character's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Writes {
    Same,
    Digits([u16; 4]),
}

impl Writes {
    pub const NOTHING: Self = Self::Digits([0; 4]);

    /// Text of no more bytes than the character has. The places that it leaves get zeros.
    pub fn text(text: &str) -> Self {
        Self::Digits(std::array::from_fn(|at| text.as_bytes().get(at).map_or(0, |&byte| u16::from(byte) + 1)))
    }
}

/// What a machine may do with one character.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move<S> {
    pub next: S,
    pub writes: Writes,
    /// Added to the totals at the character's last byte.
    pub adds: [i32; TOTALS],
}

impl<S> Move<S> {
    pub fn to(next: S) -> Self {
        Self { next, writes: Writes::NOTHING, adds: [0; TOTALS] }
    }

    pub fn writing(self, writes: Writes) -> Self {
        Self { writes, ..self }
    }

    pub fn adding(self, adds: [i32; TOTALS]) -> Self {
        Self { adds, ..self }
    }

    pub(super) fn leading_to<T>(&self, next: T) -> Move<T> {
        Move { next, writes: self.writes, adds: self.adds }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub verdict: Option<usize>,
    /// The moves from each code point up to the next one listed. Neighbours differ.
    pub moves: Vec<(u32, Vec<Move<usize>>)>,
}

impl State {
    fn new(verdict: Option<usize>, moves: impl Iterator<Item = (u32, Vec<Move<usize>>)>) -> Self {
        let mut moves: Vec<_> = moves.collect();
        moves.dedup_by(|later, earlier| later.1 == earlier.1);
        moves.shrink_to_fit();
        Self { verdict, moves }
    }

    fn renamed(&self, names: &[usize]) -> Self {
        let renamed = |moves: &[Move<usize>]| moves.iter().map(|it| it.leading_to(names[it.next])).collect();
        Self::new(self.verdict, self.moves.iter().map(|(first, moves)| (*first, renamed(moves))))
    }
}

/// The start comes first.
pub fn reachable<S: Clone + Ord>(
    start: S,
    cuts: impl IntoIterator<Item = u32>,
    step: impl Fn(&S, char) -> Vec<Move<S>>,
    verdict: impl Fn(&S) -> Option<usize>,
    work: &mut Work,
) -> Option<Vec<State>> {
    // Surrogates are no characters, so a cut among them takes effect after them.
    let character = |cut| if (0xD800..0xE000).contains(&cut) { Some('\u{E000}') } else { char::from_u32(cut) };
    let cuts: BTreeSet<char> = cuts.into_iter().filter_map(character).chain(['\0']).collect();
    let (mut numbers, mut found, mut states) = (BTreeMap::from([(start.clone(), 0)]), vec![start], Vec::new());
    while let Some(state) = found.get(states.len()).cloned() {
        work.spend(cuts.len())?;
        let mut numbered = |it: Move<S>| {
            let number = numbers.entry(it.next.clone()).or_insert_with_key(|next| {
                found.push(next.clone());
                found.len() - 1
            });
            it.leading_to(*number)
        };
        let moves = cuts.iter().map(|&cut| (cut.into(), step(&state, cut).into_iter().map(&mut numbered).collect()));
        states.push(State::new(verdict(&state), moves));
        if found.len() > MAX_STATES {
            return None;
        }
    }
    Some(states)
}

/// Moore's method: all states are taken for one, and told apart by their moves until no more can be.
pub fn minimal(states: Vec<State>, work: &mut Work) -> Option<Vec<State>> {
    let (mut classes, mut count) = (vec![0; states.len()], 1);
    loop {
        work.spend(states.iter().map(|state| state.moves.len()).sum())?;
        let mut numbers = HashMap::new();
        let refined = states.iter().map(|state| {
            let fresh = numbers.len();
            *numbers.entry(state.renamed(&classes)).or_insert(fresh)
        });
        classes = refined.collect();
        if std::mem::replace(&mut count, numbers.len()) == numbers.len() {
            let mut merged: Vec<_> = numbers.into_iter().collect();
            merged.sort_by_key(|(_, class)| *class);
            return Some(merged.into_iter().map(|(state, _)| state).collect());
        }
    }
}
