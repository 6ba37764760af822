//! Dates and times to and from text, by a literal format.

use std::collections::BTreeSet;

use super::super::date_parts::Clock;
use super::super::functions::Call;
use super::super::types::SECONDS_PER_DAY;
use super::super::{constant, unsupported};
use super::template::{self, Number, Piece};
use super::year_of_our_era;
use crate::chips::calendar::{self, words};
use crate::chips::divide;
use crate::circuit::{Flag, Int, Num};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

/// A reading adds up its words in seconds, as if every month had 31 days.
const MONTH: i64 = 31 * SECONDS_PER_DAY;
const YEAR: i64 = 12 * MONTH;
/// The widest text that is read. Each byte takes a lookup.
const MAX_TEXT_BYTES: usize = 256;

pub fn to_char(Call { builder, rows, args, data_type, .. }: Call) -> Result<Value> {
    let (value, pieces) = (&args[0], template::pieces(&constant::string(&args[1], "a date's format")?)?);
    let mut clock = Clock::of(builder, rows, value)?;
    let mut chosen = Vec::new();
    for Piece { number, words } in &pieces {
        let number = number_on(&mut clock, *number, &value.valid).ok_or_else(|| {
            unsupported(
                format!("a date in the format of a {}", sql_type(&value.data_type)),
                "use only the time's parts",
            )
        })?;
        chosen.push((number, &words[..]));
    }
    Ok(Value::text(data_type.clone(), value.valid.clone(), words::write(builder, rows, &chosen)))
}

fn number_on(clock: &mut Clock, number: Number, valid: &Flag) -> Option<Int> {
    let mut divided = |part: &str, divisor: i64| {
        let mut number = clock.part(part)?;
        if part.ends_with("year") {
            number = year_of_our_era(clock.builder, clock.rows, &valid.select(number, 1));
        }
        Some(clock.floor(&number, divisor))
    };
    Some(match number {
        Number::None => Int::constant(0),
        Number::Hundreds => divided("year", 100)?.quotient,
        Number::Year => divided("year", 100)?.remainder,
        Number::IsoHundreds => divided("isoyear", 100)?.quotient,
        Number::IsoYear => divided("isoyear", 100)?.remainder,
        Number::HalfOfDay => divided("hour", 12)?.quotient,
        Number::HourOfHalf => divided("hour", 12)?.remainder,
        Number::Millisecond => divided("millisecond", 1000)?.remainder,
        Number::Microsecond => divided("microsecond", 1000)?.remainder,
        Number::Quarter => clock.part("quarter")? - 1,
        Number::Month => clock.part("month")? - 1,
        Number::Day => clock.part("day")? - 1,
        Number::DayOfYear => clock.part("doy")? - 1,
        Number::Week => {
            let day = clock.part("doy")? - 1;
            clock.floor(&day, 7).quotient
        }
        Number::IsoWeek => clock.part("week")? - 1,
        Number::Weekday => clock.part("dow")?,
        Number::Hour => clock.part("hour")?,
        Number::Minute => clock.part("minute")?,
        Number::Second => clock.part("second")?,
    })
}

/// The day, and the seconds into it, that the first argument spells in the format of the second.
pub fn read(Call { builder, rows, args, name, .. }: Call) -> Result<[Int; 2]> {
    let [text, format] = args else { return Err(unsupported(format!("{name}() with several formats"), "give one")) };
    if !text.is_text() {
        return Err(unsupported(format!("{name}() of a {} by a format", sql_type(&text.data_type)), "cast it to text"));
    }
    if text.width > MAX_TEXT_BYTES {
        let what = format!("{name}() of text that may have more than {MAX_TEXT_BYTES} bytes");
        return Err(unsupported(what, "shorten it with left()"));
    }
    let format = constant::string(format, "a date's format")?;
    let places = choices(&template::pieces(&format)?).ok_or_else(|| {
        let help = "use each of the year, month, day, hour, minute and second at most once, and no other part";
        unsupported(format!("{name}() by the format '{}'", format.escape_debug()), help)
    })?;
    // PostgreSQL ignores what follows the format, such as a date's time.
    let breaks: &[u8] = if format.contains('%') { b"" } else { b" T" };
    let message = format!("{name}() met text that isn't in the format '{}'", format.escape_debug());
    let with_text = builder.narrow(rows, &text.valid);
    let total = words::read(builder, &with_text, &text.as_text(), &places, breaks, message);
    let total = builder.tidy(rows.sheet, &text.valid.select(total, 0));

    let days = divide::floor(builder, rows, &total, SECONDS_PER_DAY.into());
    let months = divide::floor(builder, rows, &days.quotient, Num::new(31));
    let years = divide::floor(builder, rows, &months.quotient, Num::new(12));
    Ok([calendar::date(builder, rows, &years.quotient, &years.remainder, &months.remainder), days.remainder])
}

/// `None` unless the words of each text add up to one time, with no part running over into the next.
fn choices(pieces: &[Piece]) -> Option<Vec<words::Choices>> {
    let mut numbers = BTreeSet::new();
    if !pieces.iter().all(|piece| piece.number == Number::None || numbers.insert(piece.number))
        || (numbers.contains(&Number::Hour)
            && [Number::HalfOfDay, Number::HourOfHalf].iter().any(|it| numbers.contains(it)))
    {
        return None;
    }
    let of_piece = |(place, piece): (usize, &Piece)| {
        let (unit, is_year) = match piece.number {
            Number::None => (0, false),
            Number::Hundreds => (100 * YEAR, true),
            Number::Year => (YEAR, true),
            Number::Month => (MONTH, false),
            Number::Day => (SECONDS_PER_DAY, false),
            Number::HalfOfDay => (SECONDS_PER_DAY / 2, false),
            Number::Hour | Number::HourOfHalf => (3600, false),
            Number::Minute => (60, false),
            Number::Second => (1, false),
            _ => return None,
        };
        let is_number = |piece: &Piece| piece.words[0][0].is_ascii_digit();
        let may_be_short = !is_year && piece.number != Number::None && !pieces.get(place + 1).is_some_and(is_number);
        let mut choices = words::Choices::new();
        for (value, word) in (0..).zip(&piece.words) {
            // Two figures name a year from 1970 to 2069.
            let is_alone = piece.number == Number::Year && !numbers.contains(&Number::Hundreds);
            let worth = unit * if is_alone { 1970 + (value + 30) % 100 } else { value };
            let word = if piece.number == Number::None { &word[..] } else { word.trim_ascii_end() };
            let word = word.to_ascii_lowercase();
            let full = if unit > 0 && word.len() == 1 { [b"0", &word[..]].concat() } else { word };
            choices.extend(full.strip_prefix(b"0").filter(|_| may_be_short).map(|short| (short.to_vec(), worth)));
            choices.insert(full, worth);
        }
        Some(choices)
    };
    pieces.iter().enumerate().map(of_piece).collect()
}
