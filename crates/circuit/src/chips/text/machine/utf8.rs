//! Spells out a machine's characters in UTF-8. The states inside characters are shared wherever they act alike.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;

use super::explore::{Move, State, Writes};
use super::{Edge, MAX_ROWS, TOTALS, Work};

/// For each length of character: its first bytes, the bits of them that count, and its least code point.
const LEADS: [(RangeInclusive<u8>, u8, u32); 4] =
    [(0x00..=0x7F, 0x7F, 0), (0xC2..=0xDF, 0x1F, 0x80), (0xE0..=0xEF, 0x0F, 0x800), (0xF0..=0xF4, 0x07, 0x1_0000)];

/// A move, and the code points that it is for. Lists of them ascend at both ends.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Span {
    first: u32,
    last: u32,
    action: Move<usize>,
}

/// The bytes of a character that have been read.
#[derive(Clone, Copy)]
struct Prefix {
    bits: u32,
    read: usize,
    length: usize,
}

struct Speller<'a> {
    /// The state that stands for the first one between characters.
    start: usize,
    edges: Vec<Vec<Edge>>,
    rows: usize,
    by_edges: HashMap<Vec<Edge>, usize>,
    /// States after which the rest of the character makes no difference.
    indifferent: HashMap<(usize, usize, Vec<Move<usize>>), usize>,
    leads: HashMap<(usize, Vec<Span>), Vec<Edge>>,
    work: &'a mut Work,
}

/// The edges of all states, numbered as in a machine as far as its start. Bytes that aren't UTF-8 may or may not
/// have a run: no text holds them.
pub fn spelled(states: &[State], verdicts: usize, work: &mut Work) -> Option<Vec<Vec<Edge>>> {
    let start = verdicts + 1;
    let (edges, by_edges) = (vec![Vec::new(); start + states.len()], HashMap::new());
    let mut speller =
        Speller { start, edges, rows: 0, by_edges, indifferent: HashMap::new(), leads: HashMap::new(), work };
    for (number, state) in states.iter().enumerate() {
        let ends = state.moves.iter().skip(1).map(|(next, _)| next - 1).chain([u32::MAX]);
        let spans = state.moves.iter().zip(ends);
        let spans =
            spans.flat_map(|(&(first, ref moves), last)| moves.iter().map(move |&action| Span { first, last, action }));
        let spans: Vec<_> = spans.collect();
        let mut edges = Vec::from_iter(state.verdict.map(|verdict| Edge::silent(0, verdict + 1)));
        for length in 1..=LEADS.len() {
            edges.extend(speller.first_bytes(&spans, length)?);
        }
        speller.count(&edges)?;
        speller.edges[start + number] = edges;
        if let Some(verdict) = state.verdict {
            speller.edges[verdict + 1] = vec![Edge::silent(0, verdict + 1)];
        }
    }
    Some(speller.edges)
}

fn overlapping(spans: &[Span], first: u32, last: u32) -> &[Span] {
    let rest = &spans[spans.partition_point(|span| span.last < first)..];
    &rest[..rest.partition_point(|span| span.first <= last)]
}

/// The code points that have so many bytes.
fn code_points(length: usize) -> (u32, u32) {
    (LEADS[length - 1].2, LEADS.get(length).map_or(char::MAX.into(), |next| next.2 - 1))
}

impl Speller<'_> {
    fn count(&mut self, edges: &[Edge]) -> Option<()> {
        self.rows += edges.len();
        (self.rows <= MAX_ROWS).then_some(())
    }

    fn first_bytes(&mut self, spans: &[Span], length: usize) -> Option<Vec<Edge>> {
        let (first, last) = code_points(length);
        let clipped = |span: &Span| Span { first: span.first.max(first), last: span.last.min(last), ..*span };
        let key = (length, overlapping(spans, first, last).iter().map(clipped).collect::<Vec<_>>());
        if let Some(edges) = self.leads.get(&key) {
            return Some(edges.clone());
        }
        let ((bytes, mask, _), mut edges) = (LEADS[length - 1].clone(), Vec::new());
        for byte in bytes {
            self.branch(&key.1, byte, Prefix { bits: (byte & mask).into(), read: 1, length }, &mut edges)?;
        }
        self.leads.insert(key, edges.clone());
        Some(edges)
    }

    /// The edges for the byte that ends the prefix: one for each digit that may be written there.
    fn branch(&mut self, spans: &[Span], byte: u8, prefix: Prefix, edges: &mut Vec<Edge>) -> Option<()> {
        let open_bits = 6 * (prefix.length - prefix.read);
        let (first, last) = (prefix.bits << open_bits, ((prefix.bits + 1) << open_bits) - 1);
        let (spans, digit) = (overlapping(spans, first, last), u16::from(byte) + 1);
        self.work.spend(1 + spans.len())?;
        let written = |span: &Span| match span.action.writes {
            Writes::Same => digit,
            Writes::Digits(digits) => digits[prefix.read - 1],
        };
        if open_bits == 0 {
            let edge = |it: &Span| Edge {
                digit,
                next: self.start + it.action.next,
                written: written(it),
                adds: it.action.adds,
            };
            edges.extend(spans.iter().map(edge));
            return Some(());
        }
        let (least, greatest) = code_points(prefix.length);
        for choice in spans.iter().map(written).collect::<BTreeSet<_>>() {
            let chosen: Vec<_> = spans.iter().filter(|span| written(span) == choice).copied().collect();
            let next = match chosen.iter().all(|it| it.first <= first.max(least) && last.min(greatest) <= it.last) {
                true => self.indifferent_state(chosen.iter().map(|span| span.action).collect(), prefix)?,
                false => self.inner_state(&chosen, prefix)?,
            };
            edges.push(Edge { digit, next, written: choice, adds: [0; TOTALS] });
        }
        Some(())
    }

    fn indifferent_state(&mut self, actions: Vec<Move<usize>>, prefix: Prefix) -> Option<usize> {
        let key = (prefix.read, prefix.length, actions);
        if let Some(&state) = self.indifferent.get(&key) {
            return Some(state);
        }
        let spans: Vec<_> = key.2.iter().map(|&action| Span { first: 0, last: u32::MAX, action }).collect();
        let state = self.inner_state(&spans, prefix)?;
        self.indifferent.insert(key, state);
        Some(state)
    }

    fn inner_state(&mut self, spans: &[Span], prefix: Prefix) -> Option<usize> {
        let mut edges = Vec::new();
        for bits in 0..0x40 {
            let longer = Prefix { bits: prefix.bits << 6 | u32::from(bits), read: prefix.read + 1, ..prefix };
            self.branch(spans, 0x80 | bits, longer, &mut edges)?;
        }
        if let Some(&state) = self.by_edges.get(&edges) {
            return Some(state);
        }
        self.count(&edges)?;
        self.by_edges.insert(edges.clone(), self.edges.len());
        self.edges.push(edges);
        Some(self.edges.len() - 1)
    }
}
