//! Makes a cast or a rounding of an average start from its exact value.
//!
//! The average of integers is a float, and that of decimals is cut off at four more places. Rounding either again can
//! give another digit than SQL does. So the aggregate gains a second average, cut off one place beyond those that are
//! wanted. That place alone decides which way a half is rounded.

use std::sync::Arc;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{Column, ScalarValue};
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::{Aggregate, cast, scalar_subquery};
use datafusion_expr::{Cast, Expr, ExprSchemable, Join, JoinType, LogicalPlan, Projection, Subquery, TryCast};

use super::coercion;
use super::common_type::decimal_places;
use super::correlation::FreshNames;
use super::limits::too_many;
use super::pushdown::columns;
use super::refuse;
use crate::error::Result;
use crate::operators::expr::{plain, scale};

/// What an average of decimals has beyond its input's places.
const FURTHER_PLACES: i32 = 4;
/// A sum with more would leave a circuit no room to divide it.
const MOST_DIGITS: i32 = 52;
/// What a cast to a float asks for, and how many places it gets beyond the input's, where they fit.
const ALL_PLACES: i32 = i32::MAX;
const FLOAT_PLACES: i32 = 22;
/// Finding the type of each takes a walk over its input.
const MOST_AVERAGES: usize = 256;

/// It runs before coercion, so each cast is one that the query has.
pub fn keep_exact(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut search = Search::default();
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let mut input = match &node {
            LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Aggregate(_)
            | LogicalPlan::Window(_) => node.inputs()[0].clone(),
            LogicalPlan::Values(_) => LogicalPlan::default(),
            // Its condition sees the columns of both sides.
            LogicalPlan::Join(join) if join.filter.is_some() => {
                LogicalPlan::Join(Join { join_type: JoinType::Inner, ..join.clone() }).recompute_schema()?
            }
            _ => return Ok(Transformed::no(node)),
        };
        let (wanted, saved) = (columns(&node), NamePreserver::new(&node));
        let node = node.map_expressions(|expr| {
            let name = saved.save(&expr);
            Ok(expr.transform_up(|part| Ok(search.exactly(part, &mut input)?))?.update_data(|it| name.restore(it)))
        })?;
        if !node.transformed {
            return Ok(node);
        }
        let node = match (node.data, input) {
            (LogicalPlan::Join(join), LogicalPlan::Join(Join { left, right, .. })) => {
                LogicalPlan::Join(Join { left, right, ..join })
            }
            (other, input) => other.map_children(|_| Ok(Transformed::yes(input.clone())))?.data,
        };
        let node = node.recompute_schema()?;
        Ok(Transformed::yes(match columns(&node) == wanted {
            true => node,
            false => {
                // A later rule drops that column of grouping sets.
                let is_kept = |it: &Expr| it.try_as_col().is_none_or(|it| it.name != Aggregate::INTERNAL_GROUPING_ID);
                LogicalPlan::Projection(Projection::try_new(
                    wanted.into_iter().filter(is_kept).collect(),
                    Arc::new(node),
                )?)
            }
        }))
    });
    Ok(rewritten?.data)
}

#[derive(Default)]
struct Search {
    names: FreshNames,
    averages: usize,
    /// Whether the last one found is shown as a float.
    is_float: bool,
}

impl Search {
    /// `part` over a finer average, which `input` gains, if it rounds one.
    fn exactly(&mut self, mut part: Expr, input: &mut LogicalPlan) -> Result<Transformed<Expr>> {
        let (operand, places, is_round) = match &mut part {
            Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
                let to = field.data_type();
                (&mut **expr, if to.is_floating() { Some(ALL_PLACES) } else { scale(to) }, false)
            }
            Expr::ScalarFunction(ScalarFunction { func, args })
                if ["round", "trunc"].contains(&func.name()) && !args.is_empty() =>
            {
                let places = match args.get(1).map(|places| literal(places)?.cast_to(&DataType::Int32).ok()) {
                    Some(Some(ScalarValue::Int32(places))) => places,
                    Some(_) => None,
                    None => Some(0),
                };
                (&mut args[0], places, true)
            }
            _ => return Ok(Transformed::no(part)),
        };
        let mut wider = input.clone();
        let Some(finer) = places.map(|places| self.finer(operand, places, &mut wider)).transpose()?.flatten() else {
            return Ok(Transformed::no(part));
        };
        (*operand, *input) = (finer, wider);
        Ok(Transformed::yes(if is_round && self.is_float { cast(part, DataType::Float64) } else { part }))
    }

    fn finer(&mut self, value: &Expr, places: i32, input: &mut LogicalPlan) -> Result<Option<Expr>> {
        Ok(match value {
            Expr::Alias(alias) => self.finer(&alias.expr, places, input)?,
            Expr::Column(column) => with_finer(input, column, places, self)?.map(|(wider, finer)| {
                *input = wider;
                finer.into()
            }),
            Expr::ScalarSubquery(Subquery { subquery, .. }) => {
                let Some(column) = subquery.schema().columns().pop() else { return Ok(None) };
                let Some((wider, finer)) = with_finer(subquery, &column, places, self)? else { return Ok(None) };
                let list = Projection::try_new(vec![finer.into()], Arc::new(wider))?;
                Some(scalar_subquery(Arc::new(LogicalPlan::Projection(list))))
            }
            Expr::Negative(inner) => self.finer(inner, places, input)?.map(|finer| -finer),
            // As in `coalesce(avg(n), 0)`.
            Expr::ScalarFunction(call) if ["coalesce", "nvl", "abs"].contains(&call.name()) => {
                let mut args = Vec::new();
                for arg in &call.args {
                    let kept = literal(arg).map(|_| arg.clone());
                    let Some(arg) = (if kept.is_some() { kept } else { self.finer(arg, places, input)? }) else {
                        return Ok(None);
                    };
                    args.push(arg);
                }
                (args != call.args).then(|| call.func.call(args))
            }
            _ => None,
        })
    }
}

/// A literal, even under a cast to an exact type.
fn literal(value: &Expr) -> Option<ScalarValue> {
    match value {
        Expr::Cast(cast) if scale(cast.field.data_type()).is_some() => {
            literal(&cast.expr)?.cast_to(cast.field.data_type()).ok()
        }
        other => other.as_literal().cloned(),
    }
}

/// `plan` with one more column, if `column` is a copy of an average that isn't exact to one beyond these `places`.
#[recursive::recursive]
fn with_finer(
    plan: &LogicalPlan,
    column: &Column,
    places: i32,
    search: &mut Search,
) -> Result<Option<(LogicalPlan, Column)>> {
    let (Some(place), mut plan) = (plan.schema().maybe_index_of_column(column), plan.clone()) else { return Ok(None) };
    let mut deeper = |input: &mut Arc<LogicalPlan>, column: &Column| -> Result<Option<Column>> {
        let Some((wider, finer)) = with_finer(input, column, places, search)? else { return Ok(None) };
        *input = Arc::new(wider);
        Ok(Some(finer))
    };
    let finer = match &mut plan {
        LogicalPlan::Aggregate(groups) => {
            let Some(place) = place.checked_sub(groups.group_expr_len()?) else { return Ok(None) };
            let Some(finer) = finer_average(&groups.aggr_expr[place], &groups.input, places, search)? else {
                return Ok(None);
            };
            let name = search.names.fresh("average");
            groups.aggr_expr.push(finer.alias(&name));
            Some(Column::from_name(name))
        }
        LogicalPlan::Window(window) => match place.checked_sub(window.input.schema().fields().len()) {
            None => deeper(&mut window.input, column)?,
            Some(place) => {
                let Some(finer) = finer_average(&window.window_expr[place], &window.input, places, search)? else {
                    return Ok(None);
                };
                let name = search.names.fresh("average");
                window.window_expr.push(finer.alias(&name));
                Some(Column::from_name(name))
            }
        },
        LogicalPlan::Projection(list) => {
            let mut input = LogicalPlan::clone(&list.input);
            let Some(finer) = search.finer(&list.expr[place], places, &mut input)? else { return Ok(None) };
            let name = search.names.fresh("average");
            list.input = Arc::new(input);
            list.expr.push(finer.alias(&name));
            Some(Column::from_name(name))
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

fn finer_average(call: &Expr, input: &LogicalPlan, places: i32, search: &mut Search) -> Result<Option<Expr>> {
    let mut call = call.clone().unalias_nested().data;
    let arguments = match &mut call {
        Expr::AggregateFunction(call) if call.func.name() == "avg" => &mut call.params.args,
        Expr::WindowFunction(call) if call.fun.name() == "avg" => &mut call.params.args,
        _ => return Ok(None),
    };
    let [argument] = &mut arguments[..] else { return Ok(None) };
    search.averages += 1;
    if search.averages > MOST_AVERAGES {
        return Err(too_many(MOST_AVERAGES, "roundings of an average"));
    }
    let input = coercion::coerce(input.clone())?;
    let own_type = coercion::coerce_expr(argument.clone(), input.schema())?.get_type(input.schema())?;
    let (digits, own) = match *plain(&own_type) {
        DataType::Decimal32(digits, _)
        | DataType::Decimal64(digits, _)
        | DataType::Decimal128(digits, _)
        | DataType::Decimal256(digits, _) => (i32::from(digits), decimal_places(&own_type).unwrap_or(0)),
        ref integer if integer.is_integer() => (20, 0),
        _ => return Ok(None),
    };
    search.is_float = plain(&own_type).is_integer();
    let places = match places {
        ALL_PLACES if search.is_float => return Ok(None),
        ALL_PLACES => own + FLOAT_PLACES.min(MOST_DIGITS - digits - 1),
        _ => places,
    };
    if !search.is_float && places < own + FURTHER_PLACES {
        return Ok(None);
    }
    let wanted = places.saturating_add(1 - FURTHER_PLACES).max(own).max(0);
    let digits = wanted.saturating_add(digits - own + FURTHER_PLACES);
    let (Ok(precision), Ok(wanted), ..=MOST_DIGITS) = (u8::try_from(digits), i8::try_from(wanted), digits) else {
        return Err(refuse("an average to so many places", "ask for fewer, or cast its input to a narrower DECIMAL"));
    };
    let to = if precision <= DECIMAL128_MAX_PRECISION { DataType::Decimal128 } else { DataType::Decimal256 };
    *argument = cast(std::mem::take(argument), to(precision, wanted));
    Ok(Some(call))
}
