//! What a single cell looks like, however its file may spell things.

use super::{DateOrder, date, missing, number};

pub fn is_number_or_date(text: &str) -> bool {
    ['.', ','].into_iter().any(|mark| number::parse(text, mark).is_some())
        || [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().any(|order| date::parse(text, order).is_some())
}

/// A number or a date, or else an amount or a time, which may also be the name of a column.
pub fn is_figure(text: &str) -> bool {
    is_number_or_date(text)
        || ['.', ','].into_iter().any(|mark| number::parse_amount(text, mark).is_some())
        || number::is_infinite(text)
        || date::parse_clock(text).is_some()
}

pub fn is_word(text: &str) -> bool {
    !text.is_empty() && !missing::is_mark(text) && !is_figure(text)
}

pub fn truth(text: &str) -> Option<bool> {
    let is = |word: &str| text.eq_ignore_ascii_case(word) || text.eq_ignore_ascii_case(&word[..1]);
    (is("true") || is("false")).then(|| is("true"))
}

/// `12.5 kg`, `$12M` or `$5 USD`.
pub fn has_other_unit(text: &str) -> bool {
    let number = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
    let unit = &text[number.len()..];
    let is_unit = unit.starts_with(char::is_whitespace) || !is_number_or_date(number);
    !is_figure(text) && is_unit && (1..=3).contains(&unit.trim().chars().count()) && is_figure(number)
}
