//! The formats of `to_char`, `to_date` and `to_timestamp`: PostgreSQL's, or DataFusion's if they have a `%`.

use super::super::unsupported;
use crate::error::{Error, Result};

const MAX_BYTES: usize = 100;
const MONTHS: &str = "January February March April May June July August September October November December";
const DAYS: &str = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";

/// What chooses a word. Each counts from zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Number {
    /// Always zero, for a byte that stands for itself.
    None,
    /// The first two figures of the year, and the last two.
    Hundreds,
    Year,
    IsoHundreds,
    IsoYear,
    Quarter,
    Month,
    Day,
    DayOfYear,
    Week,
    IsoWeek,
    /// From Sunday.
    Weekday,
    Hour,
    HalfOfDay,
    HourOfHalf,
    Minute,
    Second,
    Millisecond,
    /// Those past the millisecond.
    Microsecond,
}

pub struct Piece {
    pub number: Number,
    /// One for each value of the number.
    pub words: Vec<Vec<u8>>,
}

/// PostgreSQL's patterns that have circuits, each before any that begins it.
const PATTERNS: &str = "YYYY YY IYYY IW ID Q MONTH MON MM DAY DDD DD DY D WW HH24 HH12 HH MI SS MS US AM PM";
/// Those that would be taken for two of the others.
const LOOK_ALIKES: [&str; 4] = ["SSSS", "YYY", "IDDD", "Y,YYY"];

pub fn pieces(format: &str) -> Result<Vec<Piece>> {
    if format.is_empty() || format.len() > MAX_BYTES {
        return Err(unsupported("a date's format of this length", format!("use 1 to {MAX_BYTES} bytes")));
    }
    // Each of these has a thousand words, and is slow to plan.
    if ["MS", "US", "3F", "6F"].iter().map(|fine| format.to_uppercase().matches(fine).count()).sum::<usize>() > 2 {
        return Err(unsupported("a date's format with so many fractions of a second", "use at most two"));
    }
    if format.contains('%') { with_percent_signs(format) } else { of_postgres(format) }
}

fn unknown(rest: &str) -> Error {
    let shown: String = rest.chars().take(8).flat_map(char::escape_debug).collect();
    unsupported(format!("a date's format with `{shown}`"), format!("use {PATTERNS}, and put words in double quotes"))
}

fn literal(text: &str) -> impl Iterator<Item = Piece> {
    text.bytes().map(|byte| Piece { number: Number::None, words: vec![vec![byte]] })
}

fn of_postgres(mut rest: &str) -> Result<Vec<Piece>> {
    let mut pieces = Vec::new();
    while let Some(first) = rest.chars().next() {
        if first == '"' {
            let quoted = rest[1..].split_once('"').filter(|(text, _)| !text.contains('\\'));
            let (text, after) = quoted.ok_or_else(|| unknown(rest))?;
            pieces.extend(literal(text));
            rest = after;
        } else if first.is_ascii_alphabetic() || first == '\\' {
            let unpadded = rest.strip_prefix("FM").or_else(|| rest.strip_prefix("fm"));
            let text = unpadded.unwrap_or(rest);
            let begins = |pattern: &&str| text.get(..pattern.len()).is_some_and(|it| it.eq_ignore_ascii_case(pattern));
            let found = PATTERNS.split(' ').find(begins).filter(|&it| it == "YYYY" || !LOOK_ALIKES.iter().any(begins));
            let (written, after) = text.split_at(found.ok_or_else(|| unknown(rest))?.len());
            pieces.extend(pattern(written, unpadded.is_none()).ok_or_else(|| unknown(rest))?);
            rest = after;
        } else {
            let (text, after) = rest.split_at(first.len_utf8());
            pieces.extend(literal(text));
            rest = after;
        }
    }
    Ok(pieces)
}

fn with_percent_signs(mut rest: &str) -> Result<Vec<Piece>> {
    const SAME: &str = "Y=YYYY y=YY G=IYYY V=IW u=ID q=Q B=FMMonth b=Mon h=Mon m=MM -m=FMMM A=FMDay a=Dy j=DDD d=DD \
        -d=FMDD H=HH24 -H=FMHH24 I=HH12 -I=FMHH12 M=MI S=SS 3f=MS 6f=US p=AM P=am F=YYYY-MM-DD D=MM/DD/YY \
        T=HH24:MI:SS R=HH24:MI %=%";
    let mut pieces = Vec::new();
    while let Some((text, after)) = rest.split_once('%') {
        let mut known = SAME.split(' ').filter_map(|pair| pair.split_once('='));
        let (name, same) =
            known.find(|(name, _)| after.starts_with(name)).ok_or_else(|| unknown(&rest[text.len()..]))?;
        pieces.extend(literal(text).chain(of_postgres(same)?));
        rest = &after[name.len()..];
    }
    pieces.extend(literal(rest));
    Ok(pieces)
}

/// The case in which a pattern is written is that of its names.
fn pattern(written: &str, is_padded: bool) -> Option<Vec<Piece>> {
    let (upper, is_lower) = (written.to_ascii_uppercase(), written == written.to_ascii_lowercase());
    if written != upper && !is_lower && !["Month", "Mon", "Day", "Dy"].contains(&written) {
        return None;
    }
    let figures = |number, width: usize, values: &mut dyn Iterator<Item = u32>| {
        let width = if is_padded { width } else { 0 };
        Piece { number, words: values.map(|value| format!("{value:0width$}").into_bytes()).collect() }
    };
    let names = |number, names: &str, longest: usize| {
        let width = if is_padded { longest } else { 0 };
        let cased = |name: &str| match format!("{name:width$.longest$}") {
            name if written == upper => name.to_ascii_uppercase(),
            name if is_lower => name.to_ascii_lowercase(),
            name => name,
        };
        Piece { number, words: names.split(' ').map(cased).map(String::into_bytes).collect() }
    };
    let four_figures = |hundreds, year| {
        let both = |number| Piece { number, words: (0..100).map(|value| format!("{value:02}").into_bytes()).collect() };
        is_padded.then(|| vec![both(hundreds), both(year)])
    };
    Some(vec![match upper.as_str() {
        "YYYY" => return four_figures(Number::Hundreds, Number::Year),
        "IYYY" => return four_figures(Number::IsoHundreds, Number::IsoYear),
        "US" | "MS" if !is_padded => return None,
        "US" => {
            return Some([Number::Millisecond, Number::Microsecond].map(|it| figures(it, 3, &mut (0..1000))).into());
        }
        "MS" => figures(Number::Millisecond, 3, &mut (0..1000)),
        "YY" => figures(Number::Year, 2, &mut (0..100)),
        "Q" => figures(Number::Quarter, 1, &mut (1..=4)),
        "MONTH" => names(Number::Month, MONTHS, 9),
        "MON" => names(Number::Month, MONTHS, 3),
        "MM" => figures(Number::Month, 2, &mut (1..=12)),
        "DDD" => figures(Number::DayOfYear, 3, &mut (1..=366)),
        "DD" => figures(Number::Day, 2, &mut (1..=31)),
        "WW" => figures(Number::Week, 2, &mut (1..=53)),
        "IW" => figures(Number::IsoWeek, 2, &mut (1..=53)),
        "DAY" => names(Number::Weekday, DAYS, 9),
        "DY" => names(Number::Weekday, DAYS, 3),
        "D" => figures(Number::Weekday, 1, &mut (1..=7)),
        "ID" => figures(Number::Weekday, 1, &mut [7].into_iter().chain(1..7)),
        "HH24" => figures(Number::Hour, 2, &mut (0..24)),
        "HH12" | "HH" => figures(Number::HourOfHalf, 2, &mut [12].into_iter().chain(1..12)),
        "AM" | "PM" => names(Number::HalfOfDay, "AM PM", 2),
        "MI" => figures(Number::Minute, 2, &mut (0..60)),
        "SS" => figures(Number::Second, 2, &mut (0..60)),
        _ => return None,
    }])
}
