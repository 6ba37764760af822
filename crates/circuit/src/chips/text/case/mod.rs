//! Changes of case. Each character is written in the places of its own bytes, so it must keep their number.

mod unicode;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use self::unicode::{ALPHANUMERIC, CASED, IGNORABLE, KNOWN, LOWER, UPPER};
use super::Text;
use super::machine::{Machine, Move, Work, Writes, around};
use super::place::from_digits;
use crate::circuit::{Builder, Rows};

pub(super) static TO_LOWER: LazyLock<Machine> = LazyLock::new(|| {
    let cuts = around(LOWER.keys().copied()).chain([&*KNOWN, &*CASED, &*IGNORABLE].into_iter().flat_map(edges));
    let step = |context: &Context, character| {
        let choices = context.lowered(character).into_iter();
        choices.filter_map(|(next, image)| Some(Move::to(next).writing(in_place(character, &image)?))).collect()
    };
    let verdict = |context: &Context| (*context != Context::AfterInnerSigma).then_some(0);
    Machine::new(Context::Uncased, cuts, step, verdict, Work::default()).expect("the machine is small")
});

pub(super) static TO_UPPER: LazyLock<Machine> = LazyLock::new(|| {
    let step =
        |_: &(), it| Vec::from_iter(in_place(it, &Case::Upper.of(it)).map(|writes| Move::to(()).writing(writes)));
    Machine::new((), around(UPPER.keys().copied()), step, |_| Some(0), Work::default()).expect("the machine is small")
});

/// The state says whether the last character was part of a word, if that is known.
pub(super) static TO_CAPITALS: LazyLock<Machine> = LazyLock::new(|| {
    let cuts = around(LOWER.keys().chain(UPPER.keys()).copied()).chain(edges(&KNOWN)).chain(edges(&ALPHANUMERIC));
    let step = |is_in_word: &Option<bool>, character| {
        let [lower, upper] = [Case::Lower, Case::Upper].map(|case| case.of(character));
        let image = is_in_word.or((lower == upper).then_some(true)).map(|inside| if inside { lower } else { upper });
        let next = KNOWN.contains(&character).then(|| ALPHANUMERIC.contains(&character));
        Vec::from_iter(image.and_then(|image| in_place(character, &image)).map(|it| Move::to(next).writing(it)))
    };
    Machine::new(Some(false), cuts, step, |_| Some(0), Work::default()).expect("the machine is small")
});

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Lower,
    Upper,
}

impl Case {
    fn table(self) -> &'static BTreeMap<char, String> {
        if self == Self::Lower { &LOWER } else { &UPPER }
    }

    /// The characters that change, and what they become. A sigma is taken not to end a word.
    pub(super) fn changes(self) -> impl Iterator<Item = (char, &'static str)> {
        self.table().iter().map(|(character, image)| (*character, image.as_str()))
    }

    fn of(self, character: char) -> String {
        self.table().get(&character).cloned().unwrap_or_else(|| character.into())
    }

    /// A constant in this case, whatever becomes of its length, unless it has a sigma beside an unknown character.
    pub fn apply(self, text: &str) -> Option<String> {
        if self == Self::Upper {
            return Some(text.chars().map(|character| self.of(character)).collect());
        }
        let mut readings = vec![(Context::Uncased, String::new())];
        for character in text.chars() {
            for (context, mut so_far) in std::mem::take(&mut readings) {
                let mut choices = context.lowered(character).into_iter().peekable();
                while let Some((next, image)) = choices.next() {
                    let before = if choices.peek().is_some() { so_far.clone() } else { std::mem::take(&mut so_far) };
                    readings.push((next, before + &image));
                }
            }
        }
        readings.into_iter().find(|(context, _)| *context != Context::AfterInnerSigma).map(|(_, text)| text)
    }
}

/// The text in one case.
///
/// # Soundness
/// The machine guesses the first bytes of a character's image, and has edges for the later bytes of only those
/// characters whose image begins so. It also guesses whether a sigma ends a word, and has no edge for a later
/// character that says otherwise.
pub fn recased(builder: &mut Builder, rows: &Rows, text: &Text, case: Case) -> Text {
    rewritten(builder, rows, text, if case == Case::Lower { &TO_LOWER } else { &TO_UPPER })
}

/// The text with the first character of each run of letters and figures in upper case, and the others in lower.
pub fn capitalized(builder: &mut Builder, rows: &Rows, text: &Text) -> Text {
    rewritten(builder, rows, text, &TO_CAPITALS)
}

fn rewritten(builder: &mut Builder, rows: &Rows, text: &Text, machine: &Machine) -> Text {
    let message = "a change of case met a letter whose length in bytes would change, or whose case depends on a \
                   neighbour of another script\n  help: replace() that letter first, or match with ILIKE";
    let run = machine.run(builder, rows, text).or_fail(builder, rows, message);
    from_digits(builder, rows, &run.written)
}

fn in_place(character: char, image: &str) -> Option<Writes> {
    match image.chars().eq([character]) {
        true => Some(Writes::Same),
        false => (image.len() == character.len_utf8()).then(|| Writes::text(image)),
    }
}

/// The cuts at which membership of the set changes.
fn edges(set: &BTreeSet<char>) -> impl Iterator<Item = u32> {
    let has = |code: u32| char::from_u32(code).is_some_and(|character| set.contains(&character));
    around(set.iter().copied()).filter(move |&cut| cut == 0 || has(cut - 1) != has(cut))
}

/// The last character that isn't ignorable. A capital sigma becomes `ς` after a cased one, unless another follows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Context {
    Uncased,
    Cased,
    Unknown,
    /// A `σ` that is right only if a cased character follows.
    AfterInnerSigma,
    /// A `ς` that is right only if none does.
    AfterFinalSigma,
}

impl Context {
    fn lowered(self, character: char) -> Vec<(Self, String)> {
        let next = match character {
            _ if IGNORABLE.contains(&character) => return vec![(self, Case::Lower.of(character))],
            _ if CASED.contains(&character) => Self::Cased,
            _ if KNOWN.contains(&character) => Self::Uncased,
            _ => Self::Unknown,
        };
        match (self, character) {
            (Self::AfterInnerSigma, _) if next != Self::Cased => Vec::new(),
            (Self::AfterFinalSigma, _) if next != Self::Uncased => Vec::new(),
            (Self::Cased | Self::AfterInnerSigma, 'Σ') => {
                vec![(Self::AfterInnerSigma, "σ".into()), (Self::AfterFinalSigma, "ς".into())]
            }
            (Self::Unknown, 'Σ') => vec![(Self::AfterInnerSigma, "σ".into())],
            _ => vec![(next, Case::Lower.of(character))],
        }
    }
}
