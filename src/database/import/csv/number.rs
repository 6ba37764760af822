//! Numbers as people write them.

use std::iter;

use super::unit;

/// The largest power of ten that a float reaches, or that its least value needs.
const MAX_EXPONENT: i32 = 330;
/// No float has more significant digits.
const MAX_FLOAT_DIGITS: usize = 767;

pub struct Number<'a> {
    negative: bool,
    /// The digits before the mark, with any separators.
    whole: &'a str,
    fraction: &'a str,
    exponent: Option<i32>,
    separator: Option<char>,
    /// Whether codes and phone numbers are written so too: `+49`, `(030)`, `12-`, `1E5`, `612 345`.
    like_code: bool,
    unit: Option<&'a str>,
}

/// What the numbers of a column have in common.
#[derive(Clone, Copy, Default)]
pub struct NumberStyle {
    /// The most digits before the point, and after it.
    pub whole: usize,
    pub scale: usize,
    /// How many have a fraction.
    pub fractions: usize,
    pub has_exponent: bool,
    pub separator: Option<char>,
    pub like_code: bool,
    pub leading_zero: bool,
    pub has_unit: bool,
    /// Whether some have a currency that goes with decimal points, and some one that may go with commas.
    pub has_point_currency: bool,
    pub has_other_currency: bool,
}

/// Reads a number whose fraction follows `mark`.
pub fn parse(text: &str, mark: char) -> Option<Number<'_>> {
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    let (negative, mut like_code, text) = match (text.strip_prefix(['-', '\u{2212}']), text.strip_prefix('+')) {
        (Some(rest), _) => (true, false, rest),
        (_, Some(rest)) => (false, true, rest),
        _ => bracketed().or(text.strip_suffix('-')).map_or((false, false, text), |rest| (true, true, rest)),
    };
    if !text.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        return None;
    }
    let (text, exponent) = match text.split_once(['e', 'E']) {
        Some((text, power)) => {
            like_code |= !power.starts_with(['+', '-']);
            (text, Some(power.parse().ok().filter(|power| (-MAX_EXPONENT..=MAX_EXPONENT).contains(power))?))
        }
        None => (text, None),
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    if !is_digits(fraction) || whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let separator = whole.chars().find(|letter| !letter.is_ascii_digit());
    if separator.is_some_and(|separator| exponent.is_some() || !is_grouped(whole, separator)) {
        return None;
    }
    like_code |= separator == Some(' ') || text.ends_with(mark);
    Some(Number { negative, whole, fraction, exponent, separator, like_code, unit: None })
}

/// As [`parse`], for a number that may have a currency or a percent sign.
pub fn parse_amount(text: &str, mark: char) -> Option<Number<'_>> {
    parse(text, mark).or_else(|| {
        let amount = unit::split(text)?;
        Some(Number { negative: amount.negative, unit: Some(amount.unit), ..parse(amount.digits, mark)? })
    })
}

pub fn is_infinite(text: &str) -> bool {
    let word = text.strip_prefix(['-', '+']).unwrap_or(text);
    word.eq_ignore_ascii_case("inf") || word.eq_ignore_ascii_case("infinity")
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// In threes, or as India writes them: `12,34,567`.
fn is_grouped(whole: &str, separator: char) -> bool {
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let all_have = |digits: usize| (1..=digits).contains(&first.len()) && middle.iter().all(|own| own.len() == digits);
    ".,' \u{a0}\u{202f}\u{2009}\u{2019}".contains(separator)
        && groups.iter().all(|group| is_digits(group))
        && !first.starts_with('0')
        && last.len() == 3
        && (all_have(3) || separator == ',' && all_have(2))
}

impl Number<'_> {
    fn digits(&self) -> impl Iterator<Item = char> {
        self.whole.chars().filter(char::is_ascii_digit).chain(self.fraction.chars())
    }

    /// How many of the digits stand before the point. It may be more than there are, or negative.
    fn point(&self) -> isize {
        self.whole.bytes().filter(u8::is_ascii_digit).count() as isize + self.exponent.unwrap_or(0) as isize
    }

    /// Whether the nearest float has all its digits, as it does if a program printed it from a float.
    pub fn is_float(&self) -> bool {
        let mut written = String::new();
        self.write(&mut written);
        let significant = |text: &str| {
            let digits: String =
                text.chars().take_while(|&letter| letter != 'e').filter(char::is_ascii_digit).collect();
            digits.trim_matches('0').to_owned()
        };
        let digits = significant(&written);
        written.parse().is_ok_and(|float: f64| {
            significant(&format!("{float:e}")) == digits
                || significant(&format!("{float:.*e}", digits.len().clamp(1, MAX_FLOAT_DIGITS) - 1)) == digits
        })
    }

    /// Writes it with a point, no exponent and no zeros at the end of its fraction.
    pub fn write(&self, out: &mut String) {
        let (point, mut digits) = (self.point(), self.digits());
        out.extend(self.negative.then_some('-'));
        out.extend((point <= 0).then_some('0'));
        out.extend(digits.by_ref().chain(iter::repeat('0')).take(point.max(0) as usize));
        out.push('.');
        out.extend(iter::repeat_n('0', (-point).max(0) as usize).chain(digits));
        out.truncate(out.trim_end_matches('0').len());
        out.truncate(out.trim_end_matches('.').len());
    }
}

impl NumberStyle {
    pub fn with(self, number: &Number) -> Self {
        let scale = number.fraction.len() as isize - number.exponent.unwrap_or(0) as isize;
        let currency = number.unit.filter(|own| !unit::is_percent(own));
        Self {
            whole: self.whole.max(number.point().max(1) as usize),
            scale: self.scale.max(scale.max(0) as usize),
            fractions: self.fractions + usize::from(!number.fraction.is_empty()),
            has_exponent: self.has_exponent || number.exponent.is_some(),
            separator: self.separator.or(number.separator),
            like_code: self.like_code || number.like_code,
            leading_zero: self.leading_zero || number.whole.len() > 1 && number.whole.starts_with('0'),
            has_unit: self.has_unit || number.unit.is_some(),
            has_point_currency: self.has_point_currency || currency.is_some_and(unit::has_decimal_point),
            has_other_currency: self.has_other_currency || currency.is_some_and(|own| !unit::has_decimal_point(own)),
        }
    }
}
