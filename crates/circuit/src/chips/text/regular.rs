//! Regular expressions, as machines that give the verdict "no" or "yes".

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::Text;
use super::case::Case;
use super::machine::{Machine, Move, Work, around};
use crate::circuit::{Builder, Flag, Rows};

/// The most nodes of an expression, once its counted repetitions are written out.
const MAX_NODES: usize = 20_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Regular {
    /// One character, from these ranges, which ascend and include their ends.
    OneOf(Vec<(char, char)>),
    /// Any number of any characters.
    Anything,
    Start,
    End,
    Sequence(Vec<Regular>),
    Choice(Vec<Regular>),
    Repeat {
        part: Box<Regular>,
        least: u32,
        most: Option<u32>,
    },
}

impl Regular {
    pub fn any_character() -> Self {
        Self::OneOf(vec![('\0', char::MAX)])
    }

    pub fn literal(text: &str) -> Self {
        Self::Sequence(text.chars().map(|character| Self::OneOf(vec![(character, character)])).collect())
    }
}

/// A test of whether a whole text matches an expression.
#[derive(Debug, PartialEq, Eq)]
pub struct Matcher(Machine);

impl Matcher {
    /// `None` if it takes too many states. With a case, it is the text in that case that must match, and the answer
    /// is also `None` if that depends on whether a sigma is final.
    pub fn new(expression: &Regular, case: Option<Case>) -> Option<Self> {
        let mut work = Work::default();
        let automaton = Deterministic::new(&Graph::new(expression, &mut work)?, &mut work)?;
        let symbol = |character| automaton.symbol(character);
        let is_blind = |a, b| automaton.moves.iter().all(|moves| moves[symbol(a)] == moves[symbol(b)]);
        if case == Some(Case::Lower) && !is_blind('σ', 'ς') {
            return None;
        }
        let images = case.into_iter().flat_map(Case::changes);
        let images = images.map(|(character, image)| (character, image.chars().map(symbol).collect::<Vec<_>>()));
        let images: BTreeMap<_, _> = images.filter(|(character, image)| image[..] != [symbol(*character)]).collect();

        let step = |&state: &usize, character| {
            let read = |state: usize, &symbol: &usize| automaton.moves[state][symbol];
            let next = match images.get(&character) {
                Some(image) => image.iter().fold(state, read),
                None => read(state, &symbol(character)),
            };
            vec![Move::to(next)]
        };
        let cuts = automaton.symbols.iter().map(|(first, _)| *first).chain(around(images.keys().copied()));
        let machine = Machine::new(0, cuts, step, |&state| Some(automaton.accepts[state].into()), work)?;
        Some(Self(machine.stopping_early()))
    }

    pub fn matches(&self, builder: &mut Builder, rows: &Rows, text: &Text) -> Flag {
        // HOLDS: On live rows, the `text machine` lookup makes it one of the verdicts, which are 0 and 1.
        Flag::trusted(self.0.run(builder, rows, text).verdict.expr().clone())
    }
}

enum Node {
    Accept,
    Read { class: usize, next: usize },
    Fork(Vec<usize>),
    AtStart(usize),
    AtEnd(usize),
}

/// Thompson's automaton. It is built from the end, so what comes later in the expression has a lower number.
struct Graph {
    nodes: Vec<Node>,
    classes: BTreeMap<Vec<(char, char)>, usize>,
    /// The reading nodes of the wildcards that every match must pass.
    wildcards: BTreeSet<usize>,
    first: usize,
}

impl Graph {
    fn new(expression: &Regular, work: &mut Work) -> Option<Self> {
        let mut graph = Self { nodes: vec![Node::Accept], classes: BTreeMap::new(), wildcards: [].into(), first: 0 };
        let parts = if let Regular::Sequence(parts) = expression { parts } else { std::slice::from_ref(expression) };
        for part in parts.iter().rev() {
            graph.first = graph.add(part, graph.first, work)?;
            if *part == Regular::Anything {
                graph.wildcards.insert(graph.nodes.len() - 1);
            }
        }
        Some(graph)
    }

    fn push(&mut self, node: Node) -> Option<usize> {
        self.nodes.push(node);
        (self.nodes.len() <= MAX_NODES).then_some(self.nodes.len() - 1)
    }

    /// The node from which the part is read, and then `next` is reached.
    fn add(&mut self, part: &Regular, mut next: usize, work: &mut Work) -> Option<usize> {
        work.spend(1)?;
        match part {
            Regular::OneOf(ranges) => {
                work.spend(ranges.len() / 8)?;
                let fresh = self.classes.len();
                let class = *self.classes.entry(ranges.clone()).or_insert(fresh);
                self.push(Node::Read { class, next })
            }
            Regular::Anything => self.add_loop(&Regular::any_character(), next, work),
            Regular::Start => self.push(Node::AtStart(next)),
            Regular::End => self.push(Node::AtEnd(next)),
            Regular::Sequence(parts) => parts.iter().rev().try_fold(next, |next, part| self.add(part, next, work)),
            Regular::Choice(parts) => {
                let firsts = parts.iter().map(|part| self.add(part, next, work)).collect::<Option<_>>()?;
                self.push(Node::Fork(firsts))
            }
            Regular::Repeat { part, least, most } => {
                let after = next;
                if most.is_none() {
                    next = self.add_loop(part, next, work)?;
                }
                for _ in *least..most.unwrap_or(*least) {
                    let once_more = self.add(part, next, work)?;
                    next = self.push(Node::Fork(vec![once_more, after]))?;
                }
                (0..*least).try_fold(next, |next, _| self.add(part, next, work))
            }
        }
    }

    fn add_loop(&mut self, part: &Regular, next: usize, work: &mut Work) -> Option<usize> {
        let fork = self.push(Node::Accept)?;
        self.nodes[fork] = Node::Fork(vec![self.add(part, fork, work)?, next]);
        Some(fork)
    }

    /// The reading nodes that these lead to without reading, and whether the text may end here.
    fn closure(&self, nodes: Vec<usize>, is_start: bool, work: &mut Work) -> Option<(Vec<usize>, bool)> {
        let mut pending: Vec<_> = nodes.into_iter().map(|node| (node, false)).collect();
        let (mut seen, mut reading, mut accepts) = (BTreeSet::new(), BTreeSet::new(), false);
        while let Some((node, has_ended)) = pending.pop() {
            work.spend(2)?;
            if !seen.insert((node, has_ended)) {
                continue;
            }
            match &self.nodes[node] {
                Node::Accept => accepts = true,
                Node::Read { .. } => reading.extend((!has_ended).then_some(node)),
                Node::Fork(nexts) => pending.extend(nexts.iter().map(|&next| (next, has_ended))),
                Node::AtStart(next) => pending.extend(is_start.then_some((*next, has_ended))),
                Node::AtEnd(next) => pending.push((*next, true)),
            }
        }
        // The furthest wildcard can absorb whatever the nodes before it would read on their way to it.
        let furthest = reading.iter().copied().find(|node| self.wildcards.contains(node)).unwrap_or(usize::MAX);
        Some((reading.range(..=furthest).copied().collect(), accepts))
    }
}

/// The automaton of a graph's sets of nodes. A symbol stands for the characters that all classes treat alike.
struct Deterministic {
    /// The symbol from each code point up to the next one listed.
    symbols: Vec<(u32, usize)>,
    moves: Vec<Vec<usize>>,
    accepts: Vec<bool>,
}

impl Deterministic {
    fn new(graph: &Graph, work: &mut Work) -> Option<Self> {
        let ranges = graph.classes.keys().flatten();
        let cuts: BTreeSet<u32> = ranges.flat_map(|&(first, last)| [first.into(), u32::from(last) + 1]).collect();
        work.spend((cuts.len() + 1).saturating_mul(graph.classes.len()))?;
        let (mut members, mut numbers, mut symbols) = (Vec::new(), HashMap::new(), Vec::new());
        for cut in [0].into_iter().chain(cuts.into_iter().filter(|&cut| cut > 0)) {
            let mut is_member = vec![false; graph.classes.len()];
            for (ranges, &class) in &graph.classes {
                let range = ranges.get(ranges.partition_point(|&(_, last)| u32::from(last) < cut));
                is_member[class] = range.is_some_and(|&(first, _)| u32::from(first) <= cut);
            }
            let symbol = numbers.entry(is_member).or_insert_with_key(|is_member| {
                members.push(is_member.clone());
                members.len() - 1
            });
            symbols.push((cut, *symbol));
        }

        let mut states = vec![graph.closure(vec![graph.first], true, work)?];
        let (mut numbers, mut moves) = (HashMap::from([(states[0].clone(), 0)]), Vec::new());
        while let Some((nodes, _)) = states.get(moves.len()).cloned() {
            let mut targets = Vec::new();
            for is_member in &members {
                work.spend(4 + nodes.len())?;
                let read = nodes.iter().filter_map(|&node| match graph.nodes[node] {
                    Node::Read { class, next } if is_member[class] => Some(next),
                    _ => None,
                });
                let number = numbers.entry(graph.closure(read.collect(), false, work)?).or_insert_with_key(|state| {
                    states.push(state.clone());
                    states.len() - 1
                });
                targets.push(*number);
            }
            moves.push(targets);
        }
        Some(Self { symbols, moves, accepts: states.into_iter().map(|(_, accepts)| accepts).collect() })
    }

    fn symbol(&self, character: char) -> usize {
        self.symbols[self.symbols.partition_point(|&(first, _)| first <= character.into()) - 1].1
    }
}
