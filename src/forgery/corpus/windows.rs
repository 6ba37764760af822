//! The queries that reach windows and grouping sets.

use crate::forgery::query::Query;

pub fn queries() -> Vec<Query> {
    Vec::new()
}
