//! Lies about time zones and the calendar.

use super::Court;

pub fn false_clocks(_: &mut Court) {}
