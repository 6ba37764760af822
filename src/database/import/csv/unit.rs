//! The currency or the percent sign beside a number.

const SIGNS: &str = "$¢£¥֏฿៛﷼＄￡￥￦円元원";
/// These count only with a space between them and the number, as `EUR12` may be a code.
const NAMES: [&str; 34] = [
    "AED", "AUD", "BRL", "CAD", "CHF", "CNY", "CZK", "DKK", "EUR", "GBP", "HKD", "HUF", "INR", "JPY", "KRW", "MXN",
    "NOK", "NZD", "PLN", "RUB", "SEK", "SGD", "USD", "ZAR", "Fr.", "Ft", "Kč", "kr", "kr.", "lei", "Rs", "Rs.", "zł",
    "руб.",
];
/// Where these are written, commas separate thousands.
const WITH_DECIMAL_POINT: [&str; 8] = ["$", "US$", "£", "¥", "￥", "₹", "USD", "GBP"];

pub struct Amount<'a> {
    pub unit: &'a str,
    pub negative: bool,
    /// The number without its sign.
    pub digits: &'a str,
}

/// Takes apart `-$5`, `$-5`, `($5)`, `$ (5)`, `5- €`, `+5%` and their like.
pub fn split(text: &str) -> Option<Amount<'_>> {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let Some((first, last)) = text.find(is_digit).zip(text.rfind(is_digit)) else {
        // A spreadsheet's format for accounts shows zero as `$ -`.
        let unit = text.strip_prefix('-').or(text.strip_suffix('-'))?.trim();
        return is_currency(unit).then_some(Amount { unit, negative: false, digits: "0" });
    };
    let first = first - usize::from(text[..first].ends_with(['.', ',']));
    let (before, digits, after) = (&text[..first], &text[first..=last], &text[last + 1..]);
    let is_filler = |letter: char| letter.is_whitespace() || is_sign(letter);
    let (unit, side) = match (before.trim_matches(is_filler), after.trim_matches(is_filler)) {
        (unit, "") => (unit, before),
        ("", unit) => (unit, after),
        _ => return None,
    };
    let signs = |side: &str| side.replace(|letter| !is_sign(letter), "");
    let negative = match (signs(before).as_str(), signs(after).as_str()) {
        ("" | "+", "") => false,
        ("-" | "\u{2212}" | "\u{2013}", "") | ("", "-") | ("(", ")") => true,
        _ => return None,
    };
    let is_apart = !NAMES.contains(&unit) || side.contains(char::is_whitespace);
    (is_percent(unit) || is_currency(unit) && is_apart).then_some(Amount { unit, negative, digits })
}

fn is_sign(letter: char) -> bool {
    "+-\u{2212}\u{2013}()".contains(letter)
}

pub fn is_percent(unit: &str) -> bool {
    matches!(unit, "%" | "％")
}

/// A sign, with the letters that tell `R$` from `HK$`, or a name.
fn is_currency(unit: &str) -> bool {
    let sign = unit.trim_start_matches(|letter: char| letter.is_ascii_uppercase());
    let is_known = |letter: char| SIGNS.contains(letter) || ('\u{20a0}'..='\u{20cf}').contains(&letter);
    NAMES.contains(&unit) || unit.len() - sign.len() <= 3 && sign.parse().is_ok_and(is_known)
}

pub fn has_decimal_point(unit: &str) -> bool {
    WITH_DECIMAL_POINT.contains(&unit)
}
