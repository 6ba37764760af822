//! Lies about the planner's cheaper ways.

use super::Court;

pub fn false_plans(_: &mut Court) {}
