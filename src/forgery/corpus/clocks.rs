//! The queries that reach time zones and the calendar.

use crate::forgery::query::Query;

pub fn queries() -> Vec<Query> {
    Vec::new()
}
