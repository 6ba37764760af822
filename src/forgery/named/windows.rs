//! Lies about windows and grouping sets.

use super::Court;

pub fn false_windows(_: &mut Court) {}
