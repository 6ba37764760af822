//! Finite machines that read UTF-8, at one lookup a byte. On the way they may write digits and keep totals.
//!
//! A machine is described by what it does with a character ([`Move`]), made minimal, and then spelled out in
//! bytes. It may guess, as `rtrim` guesses that a space is among the last, if no two of its runs read the same
//! text to the end.

mod explore;
mod run;
mod utf8;

use std::sync::Arc;

pub(super) use explore::{Move, Writes};
pub(super) use run::Run;

use super::RADIX;

/// The most rows of one machine's table.
const MAX_ROWS: usize = 1 << 18;

/// How many totals a machine can keep.
const TOTALS: usize = 2;

/// What making one machine has cost, in steps of a few dozen nanoseconds. It depends on nothing but the machine's
/// description, so every verifier refuses the same ones.
#[derive(Default)]
pub(super) struct Work(usize);

impl Work {
    const LIMIT: usize = 1 << 22;

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.0 = self.0.saturating_add(steps);
        (self.0 <= Self::LIMIT).then_some(())
    }
}

/// One row of a machine's table, but for the state that it leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Edge {
    digit: u16,
    next: usize,
    written: u16,
    adds: [i32; TOTALS],
}

impl Edge {
    fn silent(digit: u16, next: usize) -> Self {
        Self { digit, next, written: 0, adds: [0; TOTALS] }
    }
}

/// State 0 is no state. The next `verdicts` states lie past the text's end, and the one after them is the start.
/// The others are numbered as a search by breadth meets them, so equal machines have equal tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    verdicts: usize,
    /// Each state's edges, in the order of their digits.
    edges: Arc<Vec<Vec<Edge>>>,
    /// So many bytes decide the verdict.
    horizon: usize,
    work: usize,
}

impl Machine {
    /// The machine that `step` and `verdict` describe, unless it is too large. `step` must treat all characters
    /// alike from each of the `cuts` to the next. A text has no run if it meets a state without a move for its
    /// character, or ends in one without a verdict.
    pub(super) fn new<S: Clone + Ord>(
        start: S,
        cuts: impl IntoIterator<Item = u32>,
        step: impl Fn(&S, char) -> Vec<Move<S>>,
        verdict: impl Fn(&S) -> Option<usize>,
        mut work: Work,
    ) -> Option<Self> {
        let states = explore::minimal(explore::reachable(start, cuts, step, verdict, &mut work)?, &mut work)?;
        let verdicts = states.iter().filter_map(|state| state.verdict).max().unwrap_or(0) + 1;
        let edges = utf8::spelled(&states, verdicts, &mut work)?;
        Some(Self { verdicts, edges: Arc::new(renumbered(&edges, verdicts)), horizon: usize::MAX, work: work.0 })
    }

    fn start(&self) -> usize {
        self.verdicts + 1
    }

    /// The same machine, whose first total counts the digits that it writes other than zero.
    pub(super) fn counting_written(self) -> Self {
        let mut edges = Arc::unwrap_or_clone(self.edges);
        edges.iter_mut().flatten().for_each(|edge| edge.adds[0] = (edge.written != 0).into());
        Self { edges: Arc::new(edges), ..self }
    }

    /// For a machine that has a run on every text and only gives a verdict: one that reads no further than it must.
    /// A state from which only one verdict can be reached takes any bytes, so the text may be cut inside a character.
    pub(super) fn stopping_early(self) -> Self {
        let (mut edges, count) = (self.edges.to_vec(), self.edges.len());
        let settled = self.settled();
        for (state, verdict) in settled.iter().enumerate().skip(self.start()) {
            let anything = |verdict: usize| {
                let bytes = (1..RADIX as u16).map(move |digit| Edge::silent(digit, count + verdict));
                [Edge::silent(0, verdict + 1)].into_iter().chain(bytes).collect()
            };
            match *verdict {
                Some(verdict) => {
                    edges.resize(count + self.verdicts, Vec::new());
                    [edges[state], edges[count + verdict]] = [anything(verdict), anything(verdict)];
                }
                None => (edges[state].iter_mut().filter(|edge| edge.digit != 0))
                    .for_each(|edge| edge.next = settled[edge.next].map_or(edge.next, |verdict| count + verdict)),
            }
        }
        Self { edges: Arc::new(renumbered(&edges, self.verdicts)), horizon: self.longest_doubt(&settled), ..self }
    }

    /// For each state, its verdict if it can reach only one.
    fn settled(&self) -> Vec<Option<usize>> {
        let mut sources = vec![Vec::new(); self.edges.len()];
        for (state, edges) in self.edges.iter().enumerate() {
            edges.iter().for_each(|edge| sources[edge.next].push(state));
        }
        let mut reached = vec![Vec::new(); self.edges.len()];
        let mut pending: Vec<_> = (0..self.verdicts).map(|verdict| (verdict + 1, verdict)).collect();
        while let Some((state, verdict)) = pending.pop() {
            if !reached[state].contains(&verdict) {
                reached[state].push(verdict);
                pending.extend(sources[state].iter().map(|&source| (source, verdict)));
            }
        }
        reached.iter().map(|verdicts| if let [only] = verdicts[..] { Some(only) } else { None }).collect()
    }

    /// The most bytes after which the verdict can still be open, plus one, or `usize::MAX` if there is no limit.
    fn longest_doubt(&self, settled: &[Option<usize>]) -> usize {
        let open = |state: &usize| settled[*state].is_none();
        let targets = |state: usize| self.edges[state].iter().map(|edge| edge.next).filter(open);
        let mut waiting = vec![0_usize; self.edges.len()];
        (self.start()..self.edges.len()).flat_map(targets).for_each(|next| waiting[next] += 1);
        let mut layer: Vec<_> =
            [self.start()].into_iter().filter(|start| open(start) && waiting[*start] == 0).collect();
        let mut bytes = 0;
        while !layer.is_empty() {
            bytes += 1;
            let is_ready = |next: &usize| {
                waiting[*next] -= 1;
                waiting[*next] == 0
            };
            layer = layer.into_iter().flat_map(targets).filter(is_ready).collect();
        }
        if waiting.iter().all(|&edges| edges == 0) { bytes } else { usize::MAX }
    }

    /// The edges of the run that reads the digits and then a zero. `path` is left empty if there is none.
    fn find_run(&self, digits: &[u16], path: &mut Vec<(usize, usize)>) {
        let digit = |at: usize| digits.get(at).copied().unwrap_or(0);
        let first = |state: usize, at: usize| (state, self.edges[state].partition_point(|edge| edge.digit < digit(at)));
        path.clear();
        let (mut state, mut index) = first(self.start(), 0);
        while path.len() <= digits.len() {
            (state, index) = match self.edges[state].get(index).filter(|edge| edge.digit == digit(path.len())) {
                Some(edge) => {
                    path.push((state, index));
                    first(edge.next, path.len())
                }
                None => match path.pop() {
                    Some((state, index)) => (state, index + 1),
                    None => return,
                },
            };
        }
    }

    /// Whether no text has two runs: no two edges with one digit leave a state for states that can finish together.
    #[cfg(test)]
    pub(super) fn is_unambiguous(&self) -> bool {
        let pairs = |a: usize, b: usize| {
            let alike = move |x: &'_ Edge| {
                let (x, from) = (*x, self.edges[b].partition_point(|y| y.digit < x.digit));
                self.edges[b][from..].iter().take_while(move |y| y.digit == x.digit).map(move |y| (x, *y))
            };
            self.edges[a].iter().flat_map(alike)
        };
        let forks = (0..self.edges.len()).flat_map(|state| pairs(state, state)).filter(|(x, y)| x != y);
        let (mut pending, mut seen): (Vec<_>, _) = (forks.collect(), std::collections::HashSet::new());
        while let Some((x, y)) = pending.pop() {
            if x.digit == 0 {
                return false;
            }
            if seen.insert((x.next, y.next)) {
                pending.extend(pairs(x.next, y.next));
            }
        }
        true
    }
}

/// The states that the start reaches, in the order in which it does.
fn renumbered(edges: &[Vec<Edge>], verdicts: usize) -> Vec<Vec<Edge>> {
    let mut order: Vec<usize> = (0..verdicts + 2).collect();
    let mut numbers: Vec<_> = (0..edges.len()).map(|state| (state < order.len()).then_some(state)).collect();
    let mut renumbered = Vec::new();
    while let Some(&state) = order.get(renumbered.len()) {
        let mut number = |old: usize| {
            *numbers[old].get_or_insert_with(|| {
                order.push(old);
                order.len() - 1
            })
        };
        renumbered.push(edges[state].iter().map(|edge| Edge { next: number(edge.next), ..*edge }).collect());
    }
    renumbered
}

/// The cuts that set each of the characters apart from its neighbours.
pub(super) fn around(characters: impl IntoIterator<Item = char>) -> impl Iterator<Item = u32> {
    characters.into_iter().flat_map(|character| [character.into(), u32::from(character) + 1])
}
