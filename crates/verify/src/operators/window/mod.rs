//! Window functions. An aggregate of whole partitions is a grouping, and all others share a sort for each order.

mod frames;
mod functions;

use arrow::datatypes::FieldRef;
use datafusion_common::DFSchema;
use datafusion_expr::expr::{AggregateFunction, WindowFunction};
use datafusion_expr::{Expr, WindowFrameUnits, WindowFunctionDefinition};

use super::aggregate::{grouping, members};
use super::context::Context;
use super::expr::since_v2;
use super::order::{ascending_tuple, deciding};
use super::relation::{Relation, Slot, SortKey};
use crate::chips::window::{self, Sorted};
use crate::error::Result;

/// One window function, with its types coerced.
pub struct Call {
    pub function: WindowFunction,
    pub field: FieldRef,
    /// For each end of a `RANGE` frame that has an offset: the sort key and the value that it reaches, in one type.
    pub reaches: [Option<(Expr, Expr)>; 2],
}

fn is_whole_partition(function: &WindowFunction) -> bool {
    let frame = &function.params.window_frame;
    is_aggregate(function) && frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded()
}

fn is_rank(function: &WindowFunction) -> bool {
    matches!(function.fun.name(), "rank" | "dense_rank" | "percent_rank" | "cume_dist")
}

/// Whether the function's values can depend on the order among peers.
pub fn tells_peers_apart(function: &WindowFunction) -> bool {
    match is_aggregate(function) {
        true => function.params.window_frame.units == WindowFrameUnits::Rows && !is_whole_partition(function),
        false => !is_rank(function),
    }
}

fn reads_peers(function: &WindowFunction) -> bool {
    let has_frame = is_aggregate(function) || function.fun.name().ends_with("_value");
    is_rank(function) || (has_frame && function.params.window_frame.units != WindowFrameUnits::Rows)
}

fn is_aggregate(function: &WindowFunction) -> bool {
    matches!(function.fun, WindowFunctionDefinition::AggregateUDF(_))
}

fn as_aggregate(function: &WindowFunction) -> Option<AggregateFunction> {
    let (WindowFunctionDefinition::AggregateUDF(udf), params) = (&function.fun, function.params.clone()) else {
        return None;
    };
    Some(AggregateFunction::new_udf(udf.clone(), params.args, params.distinct, params.filter, Vec::new(), None))
}

/// The input's rows, whose columns `schema` names, with a further column for each call.
pub fn windows(context: &mut Context, input: &Relation, schema: &DFSchema, calls: &[Call]) -> Result<Relation> {
    since_v2(&context.builder, "window functions")?;
    let (mut relation, mut done) = (input.clone(), Vec::new());
    let shares_work = |a: &WindowFunction, b: &WindowFunction| {
        a.params.partition_by == b.params.partition_by
            && is_whole_partition(a) == is_whole_partition(b)
            && (is_whole_partition(a) || a.params.order_by == b.params.order_by)
    };
    // A data frame lists its calls in another order than its SQL does.
    let mut by_name = Vec::from_iter(0..calls.len());
    by_name.sort_by_key(|&place| calls[place].field.name());
    while let Some(&first) = by_name.iter().find(|place| !done.contains(*place)) {
        let places =
            by_name.iter().copied().filter(|&place| shares_work(&calls[first].function, &calls[place].function));
        let places: Vec<usize> = places.collect();
        let together: Vec<&Call> = places.iter().map(|&place| &calls[place]).collect();
        relation = match is_whole_partition(&calls[first].function) {
            true => with_totals(context, relation, schema, &together)?,
            false => with_sorted(context, &relation, schema, &together)?,
        };
        done.extend(places);
    }
    let mut computed: Vec<_> = done.into_iter().zip(relation.columns.split_off(input.columns.len())).collect();
    computed.sort_by_key(|(place, _)| *place);
    relation.columns.extend(computed.into_iter().map(|(_, slot)| slot));
    Ok(relation)
}

/// # Soundness
/// The grouping links each live row to its own group, where the aggregates are made.
fn with_totals(context: &mut Context, mut relation: Relation, schema: &DFSchema, calls: &[&Call]) -> Result<Relation> {
    let keys = context.evaluate_all(&relation, schema, &calls[0].function.params.partition_by)?;
    let partitions = grouping::group(context, &relation, &keys, false);
    for (call, total) in calls.iter().filter_map(|call| Some((call, as_aggregate(&call.function)?))) {
        let value = members::of_groups(context, &relation, schema, &partitions, &total, &call.field)?;
        relation.columns.push(Slot::Across(Box::new((partitions.link.clone(), Slot::Here(value)))));
    }
    Ok(relation)
}

/// The sorted rows of one window, on which its calls are computed.
struct Window<'a> {
    relation: Relation,
    schema: &'a DFSchema,
    sorted: Sorted,
    /// Whether no row has a peer.
    is_strict: bool,
}

/// # Soundness
/// If a call can tell peers apart, all the columns break their ties, earlier windows' too. Rows that are still tied
/// are alike in every way, so the relation is the same whichever comes first.
fn with_sorted(context: &mut Context, input: &Relation, schema: &DFSchema, calls: &[&Call]) -> Result<Relation> {
    context.note("sorted");
    let params = &calls[0].function.params;
    let partition: Vec<_> = params.partition_by.iter().map(|key| key.clone().sort(true, true)).collect();
    let (partition, order) =
        (context.sort_keys(input, schema, &partition)?, context.sort_keys(input, schema, &params.order_by)?);
    let mut ties = Vec::new();
    if calls.iter().any(|call| tells_peers_apart(&call.function)) {
        ties.extend(input.order.iter().cloned().chain(input.columns.iter().map(SortKey::ascending)));
    }
    let mut settled = Vec::new();
    let [partition, mut order] = [partition, order].map(|keys| deciding(input, keys, &mut settled));
    let is_strict = input.is_unique_on(&settled, true);
    let mut ties = deciding(input, ties, &mut settled);
    // Parts of one tuple share their words and zero tests.
    if !calls.iter().any(|call| reads_peers(&call.function)) {
        order.append(&mut ties);
    }

    let (builder, levels) = (&mut context.builder, [partition, order, ties]);
    let key = ascending_tuple(builder, &levels.concat());
    let mut relation = Relation::across(window::arrange(builder, &input.rows, &key), input);
    let hop = relation.hops[0].clone();
    let reach = |slot: &Slot| hop.reach(slot);
    relation.take_facts_of(input, reach);
    let tuples = levels.map(|keys| ascending_tuple(builder, &SortKey::reached_by(&keys, reach)));
    let sorted = Sorted::new(builder, &relation.rows, tuples.each_ref().map(Vec::as_slice));

    let window = Window { relation, schema, sorted, is_strict };
    let mut relation = window.relation.clone();
    for call in calls {
        relation.columns.push(Slot::Here(window.value(context, call)?));
        context.builder.status()?;
    }
    Ok(relation)
}
