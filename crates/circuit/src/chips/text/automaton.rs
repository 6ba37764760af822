//! Finite automata over a string's digits, at one lookup a digit.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::RADIX;
use crate::circuit::{Builder, Flag, Int, Num, Rows, number};

/// The most states of an automaton. Each takes up to 257 rows of a table.
pub const MAX_STATES: usize = 256;

/// States 0 and 1 lie past the string's end, and are the verdicts "no" and "yes".
const START: usize = 2;

/// For each state and digit, the next state, unless the digit is forbidden there.
#[derive(Clone)]
pub struct Automaton(Arc<Vec<Vec<Option<usize>>>>);

impl Automaton {
    /// The states that `step` reaches from `start`, unless they are too many. A string has no proof
    /// if `step` forbids one of its bytes, or if it ends in a state that has no `verdict`.
    pub fn explore<S: Clone + Ord>(
        start: S,
        step: impl Fn(&S, u8) -> Option<S>,
        verdict: impl Fn(&S) -> Option<bool>,
    ) -> Option<Self> {
        let mut numbers = BTreeMap::from([(start.clone(), START)]);
        let mut states = vec![start];
        let mut moves = vec![vec![Some(0)], vec![Some(1)]];
        while let Some(state) = states.get(moves.len() - START).cloned() {
            let mut number = |next: S| {
                *numbers.entry(next).or_insert_with_key(|next| {
                    states.push(next.clone());
                    states.len() - 1 + START
                })
            };
            let bytes = (0..=u8::MAX).map(|byte| step(&state, byte).map(&mut number));
            moves.push([verdict(&state).map(usize::from)].into_iter().chain(bytes).collect());
            if states.len() > MAX_STATES {
                return None;
            }
        }
        Some(Self(Arc::new(moves)))
    }

    /// The verdict on a string of `digits`, which need no constraint of their own.
    ///
    /// # Soundness
    /// Each `(state, digit, next)` is a row of the table, which has one `next` for each state and
    /// digit, and no digit outside `0..=256`. The first state is a constant. A last step reads a zero,
    /// so that a string which fills its width reaches a verdict too.
    pub fn run(&self, builder: &mut Builder, rows: &Rows, name: &'static str, digits: &[Int]) -> Flag {
        let table = builder.table(name, self.entries());
        let ends = |verdict| self.0[START..].iter().any(|moves| moves[0] == Some(verdict));
        let sole_verdict = (!ends(0) || !ends(1)).then(|| Flag::constant(ends(1)).int());

        let mut state = Int::constant(START as u64);
        let end = Int::constant(0);
        for (digit, known) in digits.iter().map(|digit| (digit, None)).chain([(&end, sole_verdict)]) {
            if let Some(next) = state.as_constant().zip(digit.as_constant()).and_then(|(at, by)| self.next(at, by)) {
                state = Int::constant(next as u64);
                continue;
            }
            let next = known.unwrap_or_else(|| {
                let automaton = self.clone();
                let next = move |[state, digit]: [Num; 2]| Num::from(automaton.next(state, digit).unwrap_or(0) as u64);
                // HOLDS: On live rows, the lookup below makes it a `next` of the table, and each is a state's number.
                Int::bounded(builder.choose(rows, "state", [&state, digit], next).into(), 0, self.0.len() as u64)
            });
            builder.look_up(rows, table, vec![state.expr().clone(), digit.expr().clone(), next.expr().clone()]);
            state = next;
        }
        // HOLDS: The last step reads a zero, and every such entry of the table leads to a verdict, which is state 0 or
        // 1. The lookup enforces that on live rows.
        Flag::trusted(state.expr().clone())
    }

    fn next(&self, state: Num, digit: Num) -> Option<usize> {
        *self.0.get(number::index(state)?)?.get(number::index(digit)?)?
    }

    fn entries(&self) -> Vec<Vec<Num>> {
        let mut entries = Vec::new();
        for (state, moves) in self.0.iter().enumerate() {
            for (digit, next) in (0..RADIX).zip(moves) {
                entries.extend(next.map(|next| vec![(state as u64).into(), digit.into(), (next as u64).into()]));
            }
        }
        entries
    }
}
