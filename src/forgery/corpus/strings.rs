//! The queries that reach the functions of text.

use crate::forgery::query::Query;

pub fn queries() -> Vec<Query> {
    Vec::new()
}
