//! Numbers with an exponent, infinities and NaN.

use super::number::{figures, taking, ten_to};
use super::{ILL_FORMED, Next, flag, go, grammar, meaning};
use crate::chips::text::Text;
use crate::chips::text::machine::Move;
use crate::chips::{compare, interval, lookup};
use crate::circuit::{Builder, Flag, Int, Num, Rows};

const WORDS: [&str; 2] = ["infinity", "nan"];

/// What a text says of a float. Where it isn't a finite number that `fits`, the numerator is zero.
pub struct Scientific {
    pub is_valid: Flag,
    /// Unset for a finite number whose numerator or denominator would have too many figures.
    pub fits: Flag,
    pub numerator: Int,
    pub denominator: Int,
    /// −1 or 1 for an infinity, and else 0.
    pub infinity: Int,
    pub is_nan: Flag,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Before,
    Signed,
    BarePoint,
    /// `has_begun` is set once a figure other than zero has come.
    Figures {
        has_begun: bool,
        has_point: bool,
    },
    ExponentMark,
    ExponentSign(i32),
    /// Its sign, and its value while that is one figure.
    Exponent(i32, i32),
    FullExponent,
    /// So many letters of one of the words.
    Word(usize, usize),
    /// Spaces after a finite number, or after one of the words.
    After(Option<usize>),
}

impl Part {
    /// If the text may end here: after which word, if any.
    fn ending(self) -> Option<Option<usize>> {
        match self {
            Self::Figures { .. } | Self::Exponent(..) | Self::FullExponent => Some(None),
            Self::Word(word, 3 | 8) => Some(Some(word)),
            Self::After(word) => Some(word),
            _ => None,
        }
    }
}

/// The first total counts the figures, and the second is the power of ten that they are multiplied by.
fn step(&(part, is_negative): &(Part, bool), character: char) -> Next<(Part, bool)> {
    use Part::*;
    let at = |part| (part, is_negative);
    let raising = |part, by: i32| Next::Go(Move::to(at(part)).adding([0, by]));
    let spells = |word: usize, read: usize| WORDS[word][read..].starts_with(character.to_ascii_lowercase());
    let figure_after = |had_begun: bool, has_point: bool, figure: u32| match had_begun || figure > 0 {
        true => taking(at(Figures { has_begun: true, has_point }), figure, -i32::from(has_point)),
        false => raising(Figures { has_begun: false, has_point }, -i32::from(has_point)),
    };
    match (part, character, character.to_digit(10)) {
        (Before, ..) if character.is_ascii_whitespace() => go(at(Before)),
        _ if character.is_ascii_whitespace() => part.ending().map_or(Next::IllFormed, |word| go(at(After(word)))),
        (Before, '+' | '-', _) => go((Signed, character == '-')),
        (Before | Signed, _, Some(figure)) => figure_after(false, false, figure),
        (BarePoint, _, Some(figure)) => figure_after(false, true, figure),
        (Figures { has_begun, has_point }, _, Some(figure)) => figure_after(has_begun, has_point, figure),
        (Before | Signed, '.', _) => go(at(BarePoint)),
        (Figures { has_begun, has_point: false }, '.', _) => go(at(Figures { has_begun, has_point: true })),
        (Figures { .. }, 'e' | 'E', _) => go(at(ExponentMark)),
        (ExponentMark, '+' | '-', _) => go(at(ExponentSign(if character == '-' { -1 } else { 1 }))),
        (ExponentMark, _, Some(figure)) => raising(Exponent(1, figure as i32), figure as i32),
        (ExponentSign(sign) | Exponent(sign, 0), _, Some(figure)) => {
            raising(Exponent(sign, figure as i32), sign * figure as i32)
        }
        (Exponent(sign, tens), _, Some(figure)) => raising(FullExponent, sign * (9 * tens + figure as i32)),
        (FullExponent, _, Some(_)) => Next::Unhandled,
        (Before | Signed, ..) => (0..2).find(|&word| spells(word, 0)).map_or(Next::IllFormed, |it| go(at(Word(it, 1)))),
        (Word(word, read), ..) if spells(word, read) => go(at(Word(word, read + 1))),
        _ => Next::IllFormed,
    }
}

/// The number as a fraction whose parts have at most `most` figures, which is below 75.
///
/// # Soundness
/// The machine fixes the figures and the exponent. Three comparisons say whether they fit, and `powers of ten` gives
/// the one factor that the exponent stands for.
pub fn scientific(builder: &mut Builder, rows: &Rows, text: &Text, most: usize, unhandled: &str) -> Scientific {
    let verdict = |&(part, is_negative): &(Part, bool)| match part.ending() {
        None => Some(ILL_FORMED),
        // A NaN's sign has no meaning in SQL, and does in Arrow's order.
        Some(Some(1)) if is_negative => None,
        Some(word) => Some(1 + 2 * word.map_or(0, |word| word + 1) + usize::from(is_negative)),
    };
    let run = grammar((Part::Before, false), step, verdict).run(builder, rows, text).or_fail(builder, rows, unhandled);
    let meanings = [[1, 1, 0, 0], [1, -1, 0, 0], [1, 0, 1, 0], [1, 0, -1, 0], [1, 0, 0, 1]].map(|it| it.map(Num::new));
    let [is_valid, sign, infinity, is_nan] = meaning(builder, rows, &run.verdict, &meanings);

    let (count, exponent, limit) = (run.total(0), run.total(1), most as i64);
    let has_power = interval::within(builder, rows, exponent, (-limit).into(), limit.into());
    let [is_short, is_small] =
        [count.clone(), count + exponent].map(|it| compare::is_negative(builder, rows, &(it - limit - 1)));
    let fits = builder.narrow(rows, &has_power.and(&is_short).and(&is_small)).live;
    let powers = (-limit..=limit).map(|it| [it.into(), ten_to(it.max(0) as usize), ten_to((-it).max(0) as usize)]);
    let [factor, denominator] =
        lookup::image(builder, rows, "powers of ten", [&fits.select(exponent, 0)], &powers.collect::<Vec<_>>());
    let numerator = &(figures(builder, rows, &run, &fits, most).expr() * factor.expr()) * sign.expr();
    // HOLDS: On live rows the figures are zero unless they fit, and then they and the factor's zeros are at most
    // `most` together. The sign is −1, 0 or 1.
    let numerator = Int::bounded(builder.lower(rows.sheet, &numerator, 1), -ten_to(most), ten_to(most));
    let is_valid = flag(&is_valid);
    Scientific { fits: fits.or(&!&is_valid), is_valid, numerator, denominator, infinity, is_nan: flag(&is_nan) }
}
