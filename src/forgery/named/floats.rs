//! Lies about floats.

use super::Court;

pub fn false_floats(_: &mut Court) {}
