//! Lies about the functions of text.

use super::Court;

pub fn false_strings(_: &mut Court) {}
