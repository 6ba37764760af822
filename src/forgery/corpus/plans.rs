//! The queries that reach the planner's cheaper ways.

use crate::forgery::query::Query;

pub fn queries() -> Vec<Query> {
    Vec::new()
}
