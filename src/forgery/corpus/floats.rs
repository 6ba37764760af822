//! The queries that reach floats.

use crate::forgery::query::Query;

pub fn queries() -> Vec<Query> {
    Vec::new()
}
