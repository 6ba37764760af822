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
use crate::operators::expr::{plain, since_v2, unsupported};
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
    let name = call.func.name();
    let is_float = |argument| exact(argument, schema, name).get_type(schema).is_ok_and(|it| plain(&it).is_floating());
    let adds_floats = !matches!(name, "count" | "min" | "max") && call.params.args.iter().any(is_float);
    if adds_floats || functions::takes_pair(name) || call.func.aliases().iter().any(|it| it == functions::VARIANCE) {
        since_v2(&context.builder, field.name())?;
    }
    let (members, second) = members(context, input, schema, grouping, call)?;
    let value = match second.filter(|_| functions::takes_pair(name)) {
        Some(second) => functions::apply_to_pair(&mut context.builder, name, &members, &second),
        None => functions::apply(&mut context.builder, name, &members, field.data_type()),
    };
    let value = value.map_err(|why| Error::Unsupported(format!("{}: {why}", field.name())))?;
    context.builder.status()?;
    Ok(Value { origin: None, ..value })
}

/// Refuses the forms of an aggregate that have no circuit.
pub fn check(call: &AggregateFunction, _: &DFSchema) -> Result<()> {
    match call.func.name() {
        name if call.params.distinct && functions::takes_pair(name) => {
            Err(unsupported(format!("DISTINCT in {name}()"), "select the distinct pairs in a subquery"))
        }
        _ => Ok(()),
    }
}

/// The rows and values that one aggregate counts: those that pass its `FILTER` and aren't NULL, and
/// with `DISTINCT` one of each. Beside them is the second argument, if there is one.
fn members(
    context: &mut Context,
    input: &Relation,
    schema: &DFSchema,
    grouping: &Grouping,
    call: &AggregateFunction,
) -> Result<(Members, Option<Value>)> {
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
    Ok((members, values.get(1).cloned()))
}

/// DataFusion casts exact numbers to floats before it averages them. The circuit rounds last instead. Nor does it need
/// a float widened to add it.
fn exact<'a>(argument: &'a Expr, schema: &DFSchema, function: &str) -> &'a Expr {
    let rounds_last = !matches!(function, "count" | "min" | "max" | "sum");
    let adds = !matches!(function, "count" | "min" | "max" | "median");
    match argument {
        Expr::Cast(cast) if *cast.field.data_type() == DataType::Float64 => match cast.expr.get_type(schema) {
            Ok(from) if rounds_last && (from.is_integer() || from.is_decimal() || from.is_null()) => &cast.expr,
            Ok(from) if adds && from.is_floating() => &cast.expr,
            _ => argument,
        },
        _ => argument,
    }
}
