//! One aggregate: which rows and values it counts.

use arrow::datatypes::{DataType, Field};
use datafusion_common::DFSchema;
use datafusion_expr::expr::AggregateFunction;
use datafusion_expr::{Expr, ExprSchemable};

use super::functions::{self, Members};
use super::grouping::Grouping;
use crate::chips::groups;
use crate::chips::link::Link;
use crate::circuit::{Flag, Rows, Size};
use crate::error::{Error, Result};
use crate::operators::context::Context;
use crate::operators::expr::plain;
use crate::operators::relation::Relation;
use crate::operators::value::Value;

/// The aggregate's value on each group, in the type of `field`.
pub fn of_groups(
    context: &mut Context,
    input: &Relation,
    schema: &DFSchema,
    grouping: &Grouping,
    call: &AggregateFunction,
    field: &Field,
) -> Result<Value> {
    check(call, schema)?;
    let members = members(context, input, schema, grouping, call)?;
    let value = functions::apply(&mut context.builder, call.func.name(), &members, field.data_type());
    let value = value.map_err(|why| Error::Unsupported(format!("{}: {why}", field.name())))?;
    context.builder.status()?;
    Ok(Value { origin: None, ..value })
}

/// Refuses an aggregate of floats that would have to add them.
pub fn check(call: &AggregateFunction, schema: &DFSchema) -> Result<()> {
    let name = call.func.name();
    let is_float = |argument| exact(argument, schema, name).get_type(schema).is_ok_and(|it| plain(&it).is_floating());
    if matches!(name, "count" | "min" | "max") || !call.params.args.iter().any(is_float) {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "{name}() of floating-point numbers, whose sums aren't exact\n  \
         help: cast them to DECIMAL(p, s) first, or declare the column so in schema.sql and commit again"
    )))
}

/// The rows and values that one aggregate counts: those that pass its `FILTER` and aren't NULL, and
/// with `DISTINCT` one of each.
fn members(
    context: &mut Context,
    input: &Relation,
    schema: &DFSchema,
    grouping: &Grouping,
    call: &AggregateFunction,
) -> Result<Members> {
    let filtered = match &call.params.filter {
        Some(predicate) => &context.filter(input, schema, predicate)?,
        None => input,
    };
    let name = call.func.name();
    let arguments = call.params.args.iter().map(|argument| exact(argument, schema, name));
    let slots = context.evaluate_all(filtered, schema, arguments)?;
    let builder = &mut context.builder;
    let mut rows = filtered.rows.clone();
    let mut values = Vec::new();
    for slot in &slots {
        // A plain count needs no more of a value than whether it is NULL.
        if name != "count" || call.params.distinct || slot.is_nullable() {
            let value = slot.value(builder);
            rows = builder.narrow(&rows, &value.valid);
            values.push(value);
        }
    }
    let (link, groups) = (grouping.link.clone(), grouping.groups.rows.clone());
    let never_empty = !grouping.member_key.is_empty() && rows == link.from;
    let mut members = Members { link, rows, groups, never_empty, value: values.first().cloned() };

    if call.params.distinct && !matches!(name, "min" | "max" | "bool_and" | "bool_or") {
        let cells = values.iter().flat_map(|value| value.cells.iter().cloned());
        let tuple: Vec<_> = grouping.member_key.iter().cloned().chain(cells).collect();
        let found = groups::distinct(builder, &[(&members.rows, &tuple)], Size::Fixed(members.rows.capacity));
        let (key, cells) = found.key.split_at(grouping.member_key.len());
        members.link = Link::new(builder, "group", (&found.rows, key), (&grouping.link.to, &grouping.group_key));
        members.rows = Rows::clone(&found.rows);
        members.value = members.value.map(|value| Value {
            valid: Flag::constant(true),
            cells: cells[..value.cells.len()].to_vec(),
            ..value
        });
    }
    Ok(members)
}

/// DataFusion casts exact numbers to floats before it averages them. The circuit rounds last instead.
fn exact<'a>(argument: &'a Expr, schema: &DFSchema, function: &str) -> &'a Expr {
    let rounds_last = !matches!(function, "count" | "min" | "max" | "sum");
    match argument {
        Expr::Cast(cast) if rounds_last && *cast.field.data_type() == DataType::Float64 => {
            let is_exact =
                cast.expr.get_type(schema).is_ok_and(|from| from.is_integer() || from.is_decimal() || from.is_null());
            if is_exact { &cast.expr } else { argument }
        }
        _ => argument,
    }
}
