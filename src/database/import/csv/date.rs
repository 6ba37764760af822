//! Dates and times as people write them.

use std::fmt::Write;

use chrono::{Datelike, NaiveDate};

use super::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// As in POSIX, a year of two digits is one of the hundred from this one on.
pub const FIRST_SHORT_YEAR: u32 = 1969;

pub struct Moment<'a> {
    date: NaiveDate,
    time: Option<Time<'a>>,
    short_year: bool,
    like_version: bool,
    /// The separator, if only their order tells the date's numbers apart.
    ordered_by: Option<char>,
}

pub struct Time<'a> {
    clock: [u32; 3],
    fraction: &'a str,
    zone: &'a str,
}

/// What the dates of a column have in common.
#[derive(Clone, Copy, Default)]
pub struct DateStyle {
    pub has_time: bool,
    pub has_nanoseconds: bool,
    pub with_zone: bool,
    pub without_zone: bool,
    pub short_year: bool,
    /// Whether some date is written as the version `1.2.10` is.
    pub like_version: bool,
    /// The first and the last.
    years: Option<(i32, i32)>,
    /// Whether the order matters to some date, and to some that isn't written with dots.
    pub needs_order: bool,
    pub undotted: bool,
}

/// `order` matters only where neither a year of four digits comes first nor the month has a name.
pub fn parse(text: &str, order: DateOrder) -> Option<Moment<'_>> {
    if !(6..=64).contains(&text.len()) {
        return None;
    }
    let (day, time) = match text.find(':') {
        Some(colon) => {
            let day = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
            (day.strip_suffix(['T', ' '])?.trim_end_matches([',', ' ']), Some(parse_time(&text[day.len()..])?))
        }
        None => (text, None),
    };
    let mut words = day.split(['-', '/', '.', ',', ' ']).filter(|word| !word.is_empty());
    let [Some(a), Some(b), Some(c), None] = [(); 4].map(|()| words.next()) else { return None };
    let is_year_first = a.len() == 4 && number(a, 4).is_some() || order == DateOrder::YearFirst && c.len() <= 2;
    let is_terse = time.is_none() && day.split('.').eq([a, b, c]) && [a, b, c].iter().any(|word| word.len() == 1);
    let (year, month, day, ordered_by) = match (month_named(a), month_named(b)) {
        (Some(month), _) => (c, month, ordinal(b)?, None),
        (_, Some(month)) if is_year_first => (a, month, ordinal(c)?, None),
        (_, Some(month)) => (c, month, ordinal(a)?, None),
        _ => {
            let is_only = |&separator: &char| day.split(separator).eq([a, b, c]);
            let separator = ['-', '/', '.'].into_iter().find(is_only)?;
            let ordered_by = (number(a, 2) != number(b, 2)).then_some(separator);
            match order {
                _ if is_year_first => (a, number(b, 2)?, number(c, 2)?, (a.len() < 4).then_some(separator)),
                DateOrder::DayFirst => (c, number(b, 2)?, number(a, 2)?, ordered_by),
                DateOrder::MonthFirst => (c, number(a, 2)?, number(b, 2)?, ordered_by),
                DateOrder::YearFirst => return None,
            }
        }
    };
    let full_year = match year.len() {
        2 => FIRST_SHORT_YEAR + (number(year, 2)? + 100 - FIRST_SHORT_YEAR % 100) % 100,
        4 => number(year, 4)?,
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(full_year as i32, month, day)?;
    let short_year = year.len() == 2;
    Some(Moment { date, time, short_year, like_version: short_year && is_terse, ordered_by })
}

/// A time of day on its own. Its minutes and seconds have two digits, unlike a score or a ratio such as `16:9`.
pub fn parse_clock(text: &str) -> Option<Time<'_>> {
    let is_padded = || text.split(':').skip(1).all(|part| part.bytes().take_while(u8::is_ascii_digit).count() == 2);
    parse_time(text).filter(|time| time.zone.is_empty() && time.fraction.len() <= 9 && is_padded())
}

fn number(text: &str, most_digits: usize) -> Option<u32> {
    (text.len() <= most_digits && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().ok())?
}

fn ordinal(text: &str) -> Option<u32> {
    number(["st", "nd", "rd", "th"].iter().find_map(|ending| text.strip_suffix(ending)).unwrap_or(text), 2)
}

fn month_named(word: &str) -> Option<u32> {
    let is_short_for = |name: &&str| {
        word.len() == 3 && name[..3].eq_ignore_ascii_case(word)
            || name.eq_ignore_ascii_case(word)
            || *name == "september" && word.eq_ignore_ascii_case("sept")
    };
    MONTHS.iter().position(is_short_for).map(|place| place as u32 + 1)
}

fn parse_time(text: &str) -> Option<Time<'_>> {
    let end = text.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter)).unwrap_or(text.len());
    let (clock, rest) = (&text[..end], text[end..].trim_start());
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let mut parts = clock.split(':');
    let half = ["am", "pm"].iter().position(|half| rest.get(..2).is_some_and(|own| own.eq_ignore_ascii_case(half)));
    let mut hour = number(parts.next()?, 2)?;
    let minute = parts.next().map_or(half.map(|_| 0), |minute| number(minute, 2))?;
    let second = parts.next().map_or(fraction.is_empty().then_some(0), |second| number(second, 2))?;
    if let Some(half) = half {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as u32)?;
    }
    let zone = match rest[half.map_or(0, |_| 2)..].trim_start() {
        "Z" | "UTC" | "GMT" => "Z",
        zone => zone,
    };
    let is_offset = |digits: &str| {
        matches!(digits.len(), 2 | 4 | 5) && digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b':')
    };
    let is_valid = parts.next().is_none()
        && fraction.bytes().all(|byte| byte.is_ascii_digit())
        && (matches!(zone, "" | "Z") || zone.strip_prefix(['+', '-']).is_some_and(is_offset));
    (is_valid && hour < 24 && minute < 60 && second < 60).then_some(Time {
        clock: [hour, minute, second],
        fraction,
        zone,
    })
}

impl Moment<'_> {
    /// Writes it as ISO 8601 does.
    pub fn write(&self, out: &mut String) {
        let date = self.date;
        // Writing to a string can't fail.
        let _ = write!(out, "{:04}-{:02}-{:02}", date.year(), date.month(), date.day());
        if let Some(time) = &self.time {
            out.push('T');
            time.write(out);
        }
    }
}

impl Time<'_> {
    pub fn write(&self, out: &mut String) {
        let Self { clock: [hour, minute, second], fraction, zone } = self;
        let point = if fraction.is_empty() { "" } else { "." };
        let _ = write!(out, "{hour:02}:{minute:02}:{second:02}{point}{fraction}{zone}");
    }
}

impl DateStyle {
    pub fn years_spanned(&self) -> i32 {
        self.years.map_or(0, |(first, last)| last - first)
    }

    pub fn with(self, moment: &Moment) -> Self {
        let (time, year) = (moment.time.as_ref(), moment.date.year());
        let has_zone = time.is_some_and(|time| !time.zone.is_empty());
        Self {
            has_time: self.has_time || time.is_some(),
            has_nanoseconds: self.has_nanoseconds
                || time.is_some_and(|own| own.fraction.trim_end_matches('0').len() > 6),
            with_zone: self.with_zone || has_zone,
            without_zone: self.without_zone || !has_zone,
            short_year: self.short_year || moment.short_year,
            like_version: self.like_version || moment.like_version,
            years: Some(self.years.map_or((year, year), |(first, last)| (first.min(year), last.max(year)))),
            needs_order: self.needs_order || moment.ordered_by.is_some(),
            undotted: self.undotted || moment.ordered_by.is_some_and(|separator| separator != '.'),
        }
    }
}
