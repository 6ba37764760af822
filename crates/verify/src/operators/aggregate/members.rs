//! One aggregate: which rows and values it counts.

use arrow::datatypes::{DataType, Field};
use datafusion_common::DFSchema;
use datafusion_expr::expr::AggregateFunction;
use datafusion_expr::{Expr, ExprSchemable};

use super::functions::{self, Members, Source};
use super::grouping::Grouping;
use crate::chips::groups;
use crate::chips::link::Link;
use crate::chips::window::Frame;
use crate::circuit::{Builder, Flag, Rows, Size};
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
    let (rows, values) = arguments(context, input, schema, call)?;
    let members = members(&mut context.builder, grouping, call, rows, &values);
    apply(&mut context.builder, name, &members, &values, field)
}

/// The value on each row's frame, of an aggregate that is made of sums. `input` has the frame's rows.
pub fn of_frames(
    context: &mut Context,
    input: &Relation,
    schema: &DFSchema,
    frame: &Frame,
    call: &AggregateFunction,
    field: &Field,
) -> Result<Value> {
    let name = call.func.name();
    if call.params.distinct && !ignores_repeats(name) {
        return Err(unsupported(format!("DISTINCT in {name}() over a frame"), "take it over the whole partition"));
    }
    let (rows, values) = arguments(context, input, schema, call)?;
    let (groups, value) = (frame.rows().clone(), values.first().cloned());
    let never_empty = frame.holds_row && rows == groups;
    let members = Members { source: Source::Frames(Box::new(frame.clone())), rows, groups, never_empty, value };
    apply(&mut context.builder, name, &members, &values, field)
}

fn apply(builder: &mut Builder, name: &str, members: &Members, values: &[Value], field: &Field) -> Result<Value> {
    let value = match values {
        [_, second] if functions::takes_pair(name) => functions::apply_to_pair(builder, name, members, second),
        _ => functions::apply(builder, name, members, field.data_type()),
    };
    let value = value.map_err(|why| Error::Unsupported(format!("{name}(): {why}")))?;
    builder.status()?;
    Ok(Value { origin: None, ..value })
}

fn ignores_repeats(name: &str) -> bool {
    matches!(name, "min" | "max" | "bool_and" | "bool_or")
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

/// The rows that pass the aggregate's `FILTER` and have no NULL argument, and the arguments that it reads.
fn arguments(
    context: &mut Context,
    input: &Relation,
    schema: &DFSchema,
    call: &AggregateFunction,
) -> Result<(Rows, Vec<Value>)> {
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
    Ok((rows, values))
}

/// What one aggregate counts in each group: all of `rows`, or with `DISTINCT` one for each value.
fn members(
    builder: &mut Builder,
    grouping: &Grouping,
    call: &AggregateFunction,
    rows: Rows,
    values: &[Value],
) -> Members {
    let (source, groups) = (Source::Groups(grouping.link.clone()), grouping.groups.rows.clone());
    let never_empty = !grouping.member_key.is_empty() && rows == grouping.link.from;
    let mut members = Members { source, rows, groups, never_empty, value: values.first().cloned() };

    if call.params.distinct && !ignores_repeats(call.func.name()) {
        let cells = values.iter().flat_map(|value| value.cells.iter().cloned());
        let tuple: Vec<_> = grouping.member_key.iter().cloned().chain(cells).collect();
        let found = groups::distinct(builder, &[(&members.rows, &tuple)], Size::Fixed(members.rows.capacity));
        let (key, cells) = found.key.split_at(grouping.member_key.len());
        let link = Link::new(builder, "group", (&found.rows, key), (&grouping.link.to, &grouping.group_key));
        members.source = Source::Groups(link);
        members.rows = Rows::clone(&found.rows);
        members.value = members.value.map(|value| Value {
            valid: Flag::constant(true),
            cells: cells[..value.cells.len()].to_vec(),
            ..value
        });
    }
    members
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
