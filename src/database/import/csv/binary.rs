//! Bytes as PostgreSQL writes them: `\x48690a`.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, StringArray};

/// None unless the text is `\x` and pairs of hexadecimal digits.
pub fn parse(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.strip_prefix("\\x")?.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((16 * digit(high)? + digit(low)?) as u8)).collect()
}

pub fn decode(texts: &StringArray) -> ArrayRef {
    Arc::new(texts.iter().map(|text| parse(text?)).collect::<BinaryArray>())
}
