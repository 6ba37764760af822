//! Windows and grouping sets as nodes that no other rule looks into, and what can be said with windows.

mod grouped_sets;
mod percentiles;
mod ranks;
mod windows;

use std::sync::Arc;

use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::expr::WindowFunction;
use datafusion_expr::{Distinct, DistinctOn, Expr, Filter, LogicalPlan, Projection, Sort, SortExpr, ident, lit};

pub use self::grouped_sets::{GroupedSets, MOST_SETS, cube, rollup};
pub use self::percentiles::percentile_disc;
pub use self::ranks::{check_window_function, window_function};
pub use self::windows::{Windows, narrowed, takes_input_order};
use super::correlation::FreshNames;
use crate::error::Result;

/// It runs before coercion.
pub fn restate(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut names = FreshNames::of("window_");
    let restated = plan.transform_up_with_subqueries(|node| {
        Ok(Transformed::yes(match node {
            LogicalPlan::Window(window) => Windows::merged(window)?,
            LogicalPlan::Projection(list) => windows::narrowed(list, &mut names)?,
            LogicalPlan::Aggregate(groups) if grouped_sets::has_sets(&groups) => GroupedSets::node(groups, &mut names)?,
            LogicalPlan::Aggregate(groups) => percentiles::by_windows(groups, &mut names)?,
            LogicalPlan::Distinct(Distinct::On(distinct)) => first_of_each(distinct, &mut names)?,
            other => return Ok(Transformed::no(other)),
        }))
    });
    Ok(restated?.data)
}

/// `row_number() OVER (PARTITION BY … ORDER BY …)`
pub fn row_number(partition: Vec<Expr>, order: Vec<SortExpr>) -> Expr {
    let mut call = WindowFunction::new(ranks::row_number(), Vec::new());
    (call.params.partition_by, call.params.order_by) = (partition, order);
    call.into()
}

/// A data frame's `DISTINCT ON`.
fn first_of_each(distinct: DistinctOn, names: &mut FreshNames) -> Result<LogicalPlan> {
    let (order, name) = (distinct.sort_expr.unwrap_or_default(), names.fresh("place"));
    let numbered = Windows::node(vec![row_number(distinct.on_expr, order.clone()).alias(&name)], distinct.input)?;
    let mut first = LogicalPlan::Filter(Filter::try_new(ident(name).eq(lit(1i64)), Arc::new(numbered))?);
    if !order.is_empty() {
        first = LogicalPlan::Sort(Sort { expr: order, input: Arc::new(first), fetch: None });
    }
    windows::narrowed(Projection::try_new(distinct.select_expr, Arc::new(first))?, names)
}

/// Whether `expr` has a window function outside its subqueries.
pub fn has_window(expr: &Expr) -> bool {
    expr.exists(|part| Ok(matches!(part, Expr::WindowFunction(_)))).unwrap_or(true)
}
