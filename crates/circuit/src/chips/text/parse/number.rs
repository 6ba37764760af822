//! Integers and decimals.

use super::{ILL_FORMED, Next, Parsed, SPACES, flag, go, grammar, meaning};
use crate::chips::compare;
use crate::chips::text::Text;
use crate::chips::text::machine::{Move, Run, Writes};
use crate::circuit::layout::MAX_DEGREE;
use crate::circuit::{Builder, Expr, Flag, Int, Num, Rows};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Before,
    Signed,
    Zeros,
    Whole,
    /// A point that no figure came before.
    BarePoint,
    /// After so many places. One more than the scale means that the rounding is settled.
    Fraction(usize),
    After,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reading {
    part: Part,
    is_negative: bool,
    places: usize,
    rounds_up: bool,
}

/// A move that appends a figure to the number, and counts it in the first total.
pub(super) fn taking<S>(next: S, figure: u32, exponent: i32) -> Next<S> {
    Next::Go(Move::to(next).writing(Writes::Digits([figure as u16, 0, 0, 0])).adding([1, exponent]))
}

/// The number that the taken figures spell where `is_short` is set, and zero elsewhere. That flag must imply that
/// they are at most `most`, which is below 76.
///
/// # Soundness
/// At each digit the number is multiplied by 10 if the count rises, and the written figure is added. With more
/// figures it may wrap the field, but is then multiplied by zero.
pub(super) fn figures(builder: &mut Builder, rows: &Rows, run: &Run, is_short: &Flag, most: usize) -> Int {
    let mut number = Expr::constant(0);
    for (figure, counts) in run.written.iter().zip(run.totals[0].windows(2)) {
        number = &(&number * ((&counts[1] - &counts[0]) * 9 + 1).expr()) + figure.expr();
        if number.degree() >= MAX_DEGREE {
            number = builder.store(rows.sheet, &number);
        }
    }
    let number = builder.lower(rows.sheet, &(&number * is_short.expr()), 1);
    // HOLDS: On live rows, the `text machine` lookup writes a figure in `0..=9` where the count rises by one, and
    // zero where it stays. The flag leaves only numbers of at most `most` figures, and each takes a byte.
    let bounded = || Int::bounded(number.clone(), 0, ten_to(most.min(run.digits.len())) - 1);
    number.as_constant().map_or_else(bounded, Int::constant)
}

pub(super) fn ten_to(exponent: usize) -> Num {
    Num::new(10).pow(exponent as u32)
}

/// An integer, or with a `scale`, a decimal in units of its last place, with halves rounded away from zero. It is valid
/// only with at most `precision` figures, which is below 75, but the rounding may make it `10^precision`.
pub fn exact_number(builder: &mut Builder, rows: &Rows, text: &Text, precision: usize, scale: Option<usize>) -> Parsed {
    use Part::*;
    let (has_point, scale) = (scale.is_some(), scale.unwrap_or(0));
    let step = |&reading: &Reading, character: char| {
        let at = |part| Reading { part, ..reading };
        let is_space = if has_point { SPACES.contains(character) } else { character.is_ascii_whitespace() };
        match (reading.part, character, character.to_digit(10)) {
            (Before, ..) if is_space => go(reading),
            (Zeros | Whole | Fraction(_) | After, ..) if is_space => go(at(After)),
            (Before, '+' | '-', _) => go(Reading { is_negative: character == '-', ..at(Signed) }),
            (Before | Signed | Zeros, '0', _) => go(at(Zeros)),
            (Before | Signed | Zeros | Whole, _, Some(figure)) => taking(at(Whole), figure, 0),
            (Before | Signed, '.', _) if has_point => go(at(BarePoint)),
            (Zeros | Whole, '.', _) if has_point => go(at(Fraction(0))),
            (Fraction(read), _, Some(_)) if read > scale => go(reading),
            (BarePoint | Fraction(_), _, Some(figure)) => match reading.places + 1 {
                places if places <= scale => taking(Reading { places, ..at(Fraction(places)) }, figure, 0),
                read => go(Reading { rounds_up: figure >= 5, ..at(Fraction(read)) }),
            },
            _ => Next::IllFormed,
        }
    };
    let verdict = |it: &Reading| match it.part {
        Before | Signed | BarePoint => Some(ILL_FORMED),
        _ => Some(1 + 2 * (it.places + usize::from(it.rounds_up)) + usize::from(it.is_negative)),
    };
    let start = Reading { part: Before, is_negative: false, places: 0, rounds_up: false };
    let run = grammar(start, step, verdict).run(builder, rows, text);

    let meanings = (0..=scale + 1).flat_map(|read| {
        let (places, rounds_up) = (read.min(scale), Num::from(read > scale));
        [Num::ONE, Num::MINUS_ONE]
            .map(|sign| [Num::ONE, (places as u64).into(), sign * ten_to(scale - places), sign * rounds_up])
    });
    let [is_formed, places, unit, rounding] = meaning(builder, rows, &run.verdict, &meanings.collect::<Vec<_>>());
    let whole_figures = run.total(0) - places;
    let is_short = compare::is_negative(builder, rows, &(whole_figures - (precision.saturating_sub(scale) + 1) as i64));
    let most = ten_to(precision.min(text.width + scale));
    let scaled = figures(builder, rows, &run, &is_short, precision).expr() * unit.expr();
    // HOLDS: On live rows the figures are zero, or have at most `precision − scale` before the point, and no more than
    // the text has bytes. The unit brings them to `scale` places, and the rounding adds at most one.
    let value = Int::bounded(&scaled + rounding.expr(), -most, most);
    Parsed { is_valid: flag(&is_formed).and(&is_short), value }
}
