//! Uncorrelated subqueries, reduced to a value in the single row.

use super::context::Context;
use super::relation::Relation;
use super::value::Value;
use crate::chips::link::Link;
use crate::circuit::{Flag, Int};

/// The relation's only value, or NULL if it has no row. With two rows there is no proof.
pub fn scalar(context: &mut Context, relation: &Relation) -> Value {
    let builder = &mut context.builder;
    let (value, single) = (relation.columns[0].value(builder), builder.single_row());
    if relation.rows.sheet == single.sheet {
        let is_live = if relation.rows == single { Flag::constant(true) } else { relation.rows.live.clone() };
        return Value { origin: None, ..value.or_null(&is_live) };
    }
    let link = Link::to_single_row(builder, "subquery", &relation.rows);
    let count = link.count();
    if relation.rows.capacity > 1 {
        builder.require(&single, "a scalar subquery gave more than one row", [&count], |[count]| count <= 1);
        builder.assert_zero(&single, "a scalar subquery has one row", &(&count * (&count - 1)));
    }
    let identity: Vec<Int> = value.identity().iter().map(|part| link.sum_of_one(builder, part)).collect();
    Value { origin: None, ..value.with_identity(&identity) }
}
