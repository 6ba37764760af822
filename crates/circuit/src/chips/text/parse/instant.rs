//! Dates, with or without a time of day and an offset.

use super::{ILL_FORMED, Next, Parsed, flag, go, grammar, meaning};
use crate::chips::text::Text;
use crate::chips::text::machine::{Move, Run};
use crate::chips::{calendar, compare, interval};
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// The ways to write a date. Only the first may have a time after it.
const LAYOUTS: [&str; 5] = ["yyyy-mm-dd", "yyyy-mm-d", "yyyy-m-dd", "yyyy-m-d", "yyyymmdd"];

/// The seconds that each character of `hh:mm:ss` stands for, and its greatest figure. A colon has none.
const CLOCK: [(i32, u32); 8] = [(36_000, 2), (3_600, 9), (0, 0), (600, 5), (60, 9), (0, 0), (10, 5), (1, 9)];

const UNHANDLED: &str = "a cast of text met a date or a time in a form that can't be proved, such as one with a named \
                         zone\n  help: cut it to `YYYY-MM-DD hh:mm:ss` with left()";

pub struct Instant {
    /// In ticks since 1970: on the clock that the text shows, or in UTC if it has an offset.
    pub ticks: Parsed,
    pub has_offset: Flag,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    /// What has been read, with a 9 for each figure.
    Date(String),
    /// After so many characters of a time, or with a sign, of an offset.
    Clock {
        read: usize,
        offset: Option<i32>,
        is_past_twenty: bool,
    },
    Fraction(u32),
    Spaces,
    Utc,
}

fn shape(layout: &str) -> String {
    layout.replace(char::is_alphabetic, "9")
}

/// The totals are the seconds since midnight less the offset, and the first `places` figures of their fraction.
/// Without `places` the text is read as a date, and the totals stay zero.
fn step(part: &Part, character: char, shapes: &[String], places: Option<u32>) -> Next<Part> {
    use Part::*;
    let clock = |read, offset| Clock { read, offset, is_past_twenty: false };
    let adding = |next, adds: [i32; 2]| Next::Go(Move::to(next).adding(if places.is_some() { adds } else { [0; 2] }));
    match (part, character, character.to_digit(10)) {
        (Date(read), ' ' | 'T' | 't', _) if *read == shapes[0] => go(clock(0, None)),
        (Date(read), _, figure) => {
            let longer = format!("{read}{}", if figure.is_some() { '9' } else { character });
            let is_date = places.is_none();
            match longer.strip_prefix(['+', '-']).filter(|_| is_date) {
                // Arrow reads years with a sign, and overlooks some characters after a day of one figure.
                Some("9999") => Next::Unhandled,
                Some(year) if "999".starts_with(year) => go(Date(longer)),
                _ if shapes.iter().any(|shape| shape.starts_with(&longer)) => go(Date(longer)),
                _ if read.contains('-') && shapes[1..].contains(read) => Next::Unhandled,
                _ => Next::IllFormed,
            }
        }
        (Clock { read: 8, .. }, '.', _) => go(Fraction(0)),
        (&Fraction(read), _, Some(figure)) => match places.unwrap_or(0).checked_sub(read + 1) {
            Some(after) => adding(Fraction(read + 1), [0, (figure * 10_u32.pow(after)) as i32]),
            None => go(Fraction(read.max(1))),
        },
        (Fraction(0), ..) => Next::IllFormed,
        (Clock { read: 8, .. } | Fraction(_), 'Z' | 'z', _) => go(Utc),
        (Clock { read: 8, .. } | Fraction(_) | Spaces, ' ', _) => go(Spaces),
        (Clock { read: 8, .. } | Fraction(_) | Spaces, '+', _) => go(clock(0, Some(-1))),
        (Clock { read: 8, .. } | Fraction(_) | Spaces, '-', _) => go(clock(0, Some(1))),
        (Clock { read: 8, .. } | Clock { read: 5, offset: Some(_), .. } | Fraction(_) | Spaces | Utc, ..) => {
            Next::Unhandled
        }
        (&Clock { read: read @ (2 | 5), offset, .. }, ':', _) => go(clock(read + 1, offset)),
        // A time without colons, and a leap second.
        (Clock { read: 2, offset: None, .. }, _, Some(_)) | (Clock { read: 6, .. }, '6', _) => Next::Unhandled,
        (&Clock { read, offset, is_past_twenty }, _, figure) => {
            let read = if read == 2 && offset.is_some() { 3 } else { read };
            let (seconds, greatest) = CLOCK[read];
            match figure.filter(|&figure| seconds > 0 && figure <= if is_past_twenty { 3 } else { greatest }) {
                Some(figure) => {
                    let next = Clock { read: read + 1, offset, is_past_twenty: read == 0 && figure == 2 };
                    adding(next, [offset.unwrap_or(1) * seconds * figure as i32, 0])
                }
                None if offset.is_some() => Next::Unhandled,
                None => Next::IllFormed,
            }
        }
    }
}

/// The days since 1970 of the date as it is written, the run, and whether the text has an offset.
///
/// # Soundness
/// The verdict names the layout, in which the machine has seen figures at the places of the year, month and day.
/// So those are sums of the text's own digits. The calendar gives the month's first day and that of the next, between
/// which the day must lie.
fn read(builder: &mut Builder, rows: &Rows, text: &Text, places: Option<u32>) -> (Parsed, Run, Flag) {
    let layouts = if places.is_some() { &LAYOUTS[..1] } else { &LAYOUTS[..] };
    let shapes: Vec<_> = layouts.iter().map(|layout| shape(layout)).collect();
    let with_offset = LAYOUTS.len() + 1;
    let verdict = |part: &Part| match part {
        Part::Date(read) => Some(shapes.iter().position(|shape| shape == read).map_or(ILL_FORMED, |at| at + 1)),
        Part::Clock { read: 8, .. } | Part::Fraction(1..) => Some(1),
        Part::Clock { read: 2 | 5, offset: Some(_), .. } | Part::Utc => Some(with_offset),
        _ => Some(ILL_FORMED),
    };
    let machine = grammar(Part::Date(String::new()), |part, it| step(part, it, &shapes, places), verdict);
    let run = machine.run(builder, rows, text).or_fail(builder, rows, UNHANDLED);

    let meanings: [[Num; 6]; 6] = std::array::from_fn(|verdict| {
        std::array::from_fn(|part| Num::from(part < layouts.len() && part == verdict % 5 || [part, verdict] == [5; 2]))
    });
    let [is_laid_out @ .., has_offset] = meaning(builder, rows, &run.verdict, &meanings);
    let [year, month, day] = [('y', 9999), ('m', 99), ('d', 99)].map(|(letter, most)| {
        let field = |layout: &str| {
            let figures = layout.chars().zip(&run.digits).filter(|(place, _)| *place == letter);
            figures.fold(Int::constant(0), |number, (_, digit)| number * 10 + digit - (i64::from(b'0') + 1))
        };
        let number: Int = layouts.iter().zip(&is_laid_out).map(|(layout, is)| is * field(layout)).sum();
        // HOLDS: On live rows at most one layout is flagged, and the machine has read figures at its places.
        Int::bounded(builder.lower(rows.sheet, number.expr(), 1), 0, most)
    });

    // An ill-formed text has the month 0.
    let is_month = interval::within(builder, rows, &month, Num::ONE, Num::new(12));
    let months = (year - 1970) * 12 + month;
    let [first, next] = [-1, 0].map(|by| calendar::add_months(builder, rows, &Int::constant(0), &(&months + by)));
    let days = first + &day - 1;
    let is_day = (!&compare::is_zero(builder, rows, &day)).and(&compare::less_than(builder, rows, &days, &next));
    (Parsed { is_valid: is_month.and(&is_day), value: days }, run, flag(&has_offset))
}

/// The days since 1970 of the date that is written, whatever time and offset follow it.
pub fn date(builder: &mut Builder, rows: &Rows, text: &Text) -> Parsed {
    read(builder, rows, text, None).0
}

/// An instant in ticks of `10^−places` seconds, with at most 9 places. Further figures are dropped.
pub fn instant(builder: &mut Builder, rows: &Rows, text: &Text, places: u32) -> Instant {
    let (Parsed { is_valid, value: days }, run, has_offset) = read(builder, rows, text, Some(places));
    let value = (days * 86_400 + run.total(0)) * 10_i64.pow(places) + run.total(1);
    Instant { ticks: Parsed { is_valid, value }, has_offset }
}
