//! What Unicode says of case. The standard library's tables change with the compiler, which no circuit may, so
//! these are kept in `unicode.txt`, and a test compares the two.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

const TABLES: &str = include_str!("unicode.txt");

pub static LOWER: LazyLock<BTreeMap<char, String>> = LazyLock::new(|| entries("lower").collect());
pub static UPPER: LazyLock<BTreeMap<char, String>> = LazyLock::new(|| entries("upper").collect());

/// The characters whose properties are listed: all of one or two bytes, the further Latin and Greek letters,
/// punctuation and currencies. Listing more would only lengthen the tables of circuits.
pub static KNOWN: LazyLock<BTreeSet<char>> = LazyLock::new(|| characters("known"));
/// Those that have a case, and aren't ignorable.
pub static CASED: LazyLock<BTreeSet<char>> = LazyLock::new(|| characters("cased"));
/// Accents, apostrophes and the like, which neither begin nor end a word as far as a sigma is concerned.
pub static IGNORABLE: LazyLock<BTreeSet<char>> = LazyLock::new(|| characters("ignorable"));
pub static ALPHANUMERIC: LazyLock<BTreeSet<char>> = LazyLock::new(|| characters("alphanumeric"));

fn characters(table: &'static str) -> BTreeSet<char> {
    entries(table).map(|(character, _)| character).collect()
}

fn entries(table: &'static str) -> impl Iterator<Item = (char, String)> {
    let number = |text: &str| u32::from_str_radix(text, 16).expect("the tables are hexadecimal");
    let character = |code: u32| char::from_u32(code).expect("the tables hold characters");
    let lines = TABLES.lines().filter_map(move |line| line.strip_prefix(table));
    lines.flat_map(str::split_whitespace).flat_map(move |entry| {
        let (range, image) = entry.split_once('>').unwrap_or((entry, ""));
        let (range, step) = range.split_once('/').unwrap_or((range, "1"));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        (0..=number(last) - number(first)).step_by(number(step) as usize).map(move |offset| {
            let parts = image.split_terminator('+').zip([offset, 0, 0]);
            (character(number(first) + offset), parts.map(|(part, offset)| character(number(part) + offset)).collect())
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A newer compiler may know more letters. The tables must stay as they are for released circuits all the same.
    #[test]
    fn the_tables_are_those_of_the_standard_library() {
        let is_same_version = char::UNICODE_VERSION == (17, 0, 0);
        for character in ('\0'..=char::MAX).filter(|it| is_same_version || it.is_ascii() || LOWER.contains_key(it)) {
            let image = |table: &BTreeMap<char, String>| table.get(&character).cloned().unwrap_or(character.into());
            assert_eq!(image(&LOWER), character.to_lowercase().to_string());
            assert_eq!(image(&UPPER), character.to_uppercase().to_string());
        }
        for character in KNOWN.iter().filter(|it| is_same_version || it.is_ascii()) {
            let ends_word = |before: &str| format!("{before}{character}Σ").to_lowercase().ends_with('ς');
            assert_eq!(CASED.contains(character), ends_word(""), "{character:?}");
            assert_eq!(IGNORABLE.contains(character), ends_word("a") && !ends_word(""), "{character:?}");
            assert_eq!(ALPHANUMERIC.contains(character), character.is_alphanumeric(), "{character:?}");
        }
    }
}
