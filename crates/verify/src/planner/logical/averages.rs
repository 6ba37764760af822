//! Makes a cast or a rounding of an average start from its exact value.
//!
//! The average of integers is a float, and that of decimals is cut off at four more places. Rounding either again can
//! give another digit than SQL does. So the aggregate gains a second average, cut off one place beyond those that are
//! wanted. That place alone decides which way a half is rounded.

use std::sync::Arc;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{Column, ScalarValue};
use datafusion_expr::expr::{AggregateFunction, ScalarFunction};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::{Cast, Expr, ExprSchemable, JoinType, LogicalPlan, Projection, TryCast, cast, scalar_subquery};

use super::common_type::decimal_places;
use super::correlation::FreshNames;
use super::pushdown::columns;
use crate::error::Result;
use crate::operators::expr::{plain, scale};

/// What an average of decimals has beyond its input's places.
const FURTHER_PLACES: i32 = 4;
/// A sum with more would leave a circuit no room to divide it.
const MOST_DIGITS: i32 = 52;

pub fn keep_exact(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut names = FreshNames::default();
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let (LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::Sort(_) | LogicalPlan::Aggregate(_)) =
            node
        else {
            return Ok(Transformed::no(node));
        };
        let (wanted, saved) = (columns(&node), NamePreserver::new(&node));
        let mut input = node.inputs()[0].clone();
        let node = node.map_expressions(|expr| {
            let name = saved.save(&expr);
            Ok(expr.transform_up(|part| Ok(exactly(part, &mut input, &mut names)?))?.update_data(|it| name.restore(it)))
        })?;
        if !node.transformed {
            return Ok(node);
        }
        let node = node.data.map_children(|_| Ok(Transformed::yes(input.clone())))?.data.recompute_schema()?;
        Ok(Transformed::yes(match columns(&node) == wanted {
            true => node,
            false => LogicalPlan::Projection(Projection::try_new(wanted, Arc::new(node))?),
        }))
    });
    Ok(rewritten?.data)
}

/// `part` over a finer average, which `input` gains, if it rounds one.
fn exactly(mut part: Expr, input: &mut LogicalPlan, names: &mut FreshNames) -> Result<Transformed<Expr>> {
    let (operand, places, is_float) = match &mut part {
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
            (&mut **expr, scale(field.data_type()), false)
        }
        Expr::ScalarFunction(ScalarFunction { func, args }) if func.name() == "round" => {
            let places = match args.get(1).map(Expr::as_literal) {
                Some(Some(ScalarValue::Int32(places))) => *places,
                Some(_) => None,
                None => Some(0),
            };
            let is_float = args[0].get_type(input.schema())?.is_floating();
            // A decimal's result has no more places than its input, and so is exact as far as it goes.
            (&mut args[0], places.filter(|_| is_float), true)
        }
        _ => return Ok(Transformed::no(part)),
    };
    let Some(places) = places else { return Ok(Transformed::no(part)) };
    *operand = match operand.clone().unalias_nested().data {
        Expr::Column(column) if let Some((wider, finer)) = with_finer(input, &column, places, names)? => {
            *input = wider;
            finer.into()
        }
        Expr::ScalarSubquery(query)
            if let Some((wider, finer)) =
                with_finer(&query.subquery, &query.subquery.schema().columns()[0], places, names)? =>
        {
            scalar_subquery(Arc::new(LogicalPlan::Projection(Projection::try_new(
                vec![finer.into()],
                Arc::new(wider),
            )?)))
        }
        _ => return Ok(Transformed::no(part)),
    };
    Ok(Transformed::yes(if is_float { cast(part, DataType::Float64) } else { part }))
}

/// `plan` with one more column, if `column` is a copy of an average that isn't exact to one beyond these `places`.
fn with_finer(
    plan: &LogicalPlan,
    column: &Column,
    places: i32,
    names: &mut FreshNames,
) -> Result<Option<(LogicalPlan, Column)>> {
    let (Some(place), mut plan) = (plan.schema().maybe_index_of_column(column), plan.clone()) else { return Ok(None) };
    let mut deeper = |input: &mut Arc<LogicalPlan>, column: &Column| -> Result<Option<Column>> {
        let Some((wider, finer)) = with_finer(input, column, places, names)? else { return Ok(None) };
        *input = Arc::new(wider);
        Ok(Some(finer))
    };
    let finer = match &mut plan {
        LogicalPlan::Aggregate(groups) => {
            let call = place
                .checked_sub(groups.group_expr.len())
                .map(|place| groups.aggr_expr[place].clone().unalias_nested().data);
            let Some(Expr::AggregateFunction(call)) = call else { return Ok(None) };
            let Some(finer) = finer_average(call, &groups.input, places)? else { return Ok(None) };
            let name = names.fresh("average");
            groups.aggr_expr.push(finer.alias(&name));
            Some(Column::from_name(name))
        }
        LogicalPlan::Projection(list) => {
            let Expr::Column(source) = list.expr[place].clone().unalias_nested().data else { return Ok(None) };
            deeper(&mut list.input, &source)?.inspect(|finer| list.expr.push(finer.clone().into()))
        }
        LogicalPlan::SubqueryAlias(alias) => {
            let source = alias.input.schema().columns().swap_remove(place);
            deeper(&mut alias.input, &source)?.map(|finer| Column::new(Some(alias.alias.clone()), finer.name))
        }
        LogicalPlan::Filter(filter) => deeper(&mut filter.input, column)?,
        LogicalPlan::Sort(sort) => deeper(&mut sort.input, column)?,
        // The new column comes last, so it breaks only ties that leave the rows alike.
        LogicalPlan::Limit(limit) => deeper(&mut limit.input, column)?,
        LogicalPlan::Join(join) => match join.join_type {
            JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => None,
            _ if join.left.schema().has_column(column) => deeper(&mut join.left, column)?,
            JoinType::Inner | JoinType::Left | JoinType::Right | JoinType::Full => deeper(&mut join.right, column)?,
            _ => None,
        },
        _ => None,
    };
    finer.map(|finer| Ok((plan.recompute_schema()?, finer))).transpose()
}

fn finer_average(mut call: AggregateFunction, input: &LogicalPlan, places: i32) -> Result<Option<Expr>> {
    let ([argument], "avg") = (&mut call.params.args[..], call.func.name()) else { return Ok(None) };
    let exact = match &*argument {
        Expr::Cast(cast) if cast.field.data_type().is_floating() => Expr::clone(&cast.expr),
        other => other.clone(),
    };
    let own_type = exact.get_type(input.schema())?;
    let (digits, own) = match *plain(&own_type) {
        DataType::Decimal32(digits, _) | DataType::Decimal64(digits, _) | DataType::Decimal128(digits, _) => {
            (i32::from(digits), decimal_places(&own_type).unwrap_or(0))
        }
        ref integer if integer.is_integer() => (20, 0),
        _ => return Ok(None),
    };
    let wanted = (places + 1 - FURTHER_PLACES).max(own).max(0);
    // A cast to just the average's own type is coercion's, and changes nothing.
    let is_fine_enough = exact == *argument && places <= own + FURTHER_PLACES;
    let digits = digits + wanted - own + FURTHER_PLACES;
    let (Ok(precision), Ok(wanted), false) =
        (u8::try_from(digits), i8::try_from(wanted), is_fine_enough || digits > MOST_DIGITS)
    else {
        return Ok(None);
    };
    let to = if precision <= DECIMAL128_MAX_PRECISION { DataType::Decimal128 } else { DataType::Decimal256 };
    *argument = cast(exact, to(precision, wanted));
    Ok(Some(Expr::AggregateFunction(call)))
}
