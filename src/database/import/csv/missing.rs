//! The marks that people and programs write where they have no value.

/// In any case. They come from R, SQL, Python, spreadsheets, SAS and statistical offices.
const MARKS: [&str; 26] = [
    "NA", "N/A", "N.A.", "<NA>", "NULL", "(NULL)", "\\N", "NaN", "-NaN", "NaT", "#N/A", "#NA", "#DIV/0!", "#VALUE!",
    "#REF!", "#NUM!", "#NAME?", "#NULL!", "?", "-", "--", "\u{2013}", "\u{2014}", ".", "..", "...",
];

pub fn is_mark(text: &str) -> bool {
    // Python writes `None`, while a person's `none` may well be zero.
    !text.starts_with(|first: char| first.is_ascii_digit())
        && (text == "None" || MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text)))
}

pub fn is_nan(text: &str) -> bool {
    text.parse().is_ok_and(f64::is_nan)
}
