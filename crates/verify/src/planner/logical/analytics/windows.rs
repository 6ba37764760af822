//! The node of window functions, and the columns that break its ties.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{Column, DFSchemaRef, Result as DataFusionResult};
use datafusion_expr::expr::WindowFunction;
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::{
    Expr, ExprSchemable, Extension, LogicalPlan, Projection, UserDefinedLogicalNodeCore, Window, WindowFrameBound,
    WindowFrameUnits, WindowFunctionDefinition, cast, lit,
};

use super::super::coercion::coerce_expr;
use super::super::correlation::FreshNames;
use super::super::orders::with_keys;
use super::super::reading::{as_number, outer_columns};
use super::super::refuse;
use super::ranks::window_function;
use crate::error::{Error, Result};
use crate::operators::expr::plain;
use crate::operators::window::{Call, tells_peers_apart};

/// A rule that changed which columns reach it, or their order, would change how its ties are broken.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub struct Windows(pub Window);

fn function(call: &Expr) -> Option<&WindowFunction> {
    match call {
        Expr::Alias(alias) => function(&alias.expr),
        Expr::WindowFunction(function) => Some(function),
        _ => None,
    }
}

/// Whether it numbers or picks rows by a window that has no order of its own.
pub fn takes_input_order(call: &WindowFunction) -> bool {
    call.params.order_by.is_empty() && tells_peers_apart(call)
}

/// The calls, each changed by `change` and under the name that it had.
fn changed(calls: Vec<Expr>, change: impl Fn(&mut WindowFunction)) -> Result<Vec<Expr>> {
    let one = |call: Expr| {
        let name = NamePreserver::new_for_projection().save(&call);
        let mut function = function(&call)
            .ok_or_else(|| refuse("a window over something other than a call", "compute that in a select list"))?
            .clone();
        change(&mut function);
        Ok(name.restore(function.into()))
    };
    calls.into_iter().map(one).collect()
}

/// DataFusion keeps the offset of a `RANGE` as text, and would round it to the key's type.
fn read_number(bound: &mut WindowFrameBound) {
    if let WindowFrameBound::Preceding(offset) | WindowFrameBound::Following(offset) = bound
        && let Some(number) = offset.try_as_str().flatten().and_then(as_number)
        && let Some(exact) = number.expr.as_literal()
    {
        *offset = exact.clone();
    }
}

impl Windows {
    pub fn node(calls: Vec<Expr>, input: Arc<LogicalPlan>) -> Result<LogicalPlan> {
        let calls = changed(calls, |call| {
            if let WindowFunctionDefinition::WindowUDF(udf) = &mut call.fun
                && let Some(own) = window_function(udf.name())
            {
                *udf = own;
            }
            // Without an offset, the two mean the same. DataFusion takes only some types for a RANGE.
            let frame = &mut call.params.window_frame;
            if frame.units == WindowFrameUnits::Range && frame.can_accept_multi_orderby() {
                frame.units = WindowFrameUnits::Groups;
            }
            [&mut frame.start_bound, &mut frame.end_bound].into_iter().for_each(read_number);
        })?;
        Ok(LogicalPlan::Extension(Extension { node: Arc::new(Self(Window::try_new(calls, input)?)) }))
    }

    /// DataFusion gives each order a node of its own.
    pub fn merged(upper: Window) -> Result<LogicalPlan> {
        let is_free = |lower: &&Self| {
            upper.window_expr.iter().flat_map(Expr::column_refs).all(|it| lower.0.input.schema().has_column(it))
        };
        match Self::of(&upper.input).filter(is_free) {
            Some(Self(lower)) => {
                Self::node([&lower.window_expr[..], &upper.window_expr].concat(), Arc::clone(&lower.input))
            }
            None => Self::node(upper.window_expr, upper.input),
        }
    }

    pub fn of(plan: &LogicalPlan) -> Option<&Self> {
        if let LogicalPlan::Extension(extension) = plan { extension.node.as_any().downcast_ref() } else { None }
    }

    /// The same windows over another input, within each value of the `keys`.
    pub fn within(&self, keys: &[Expr], input: Arc<LogicalPlan>) -> Result<LogicalPlan> {
        Self::node(changed(self.0.window_expr.clone(), |call| call.params.partition_by.extend_from_slice(keys))?, input)
    }

    /// Gives its input's order to the calls that take it, so that no later rule need keep that. The input gains columns.
    fn in_input_order(&self, names: &mut FreshNames) -> Result<Option<LogicalPlan>> {
        let is_wanted = self.0.window_expr.iter().filter_map(function).any(takes_input_order);
        let Some((input, order)) = (if is_wanted { with_keys(&self.0.input, names)? } else { None }) else {
            return Ok(None);
        };
        let calls = changed(self.0.window_expr.clone(), |call| {
            if takes_input_order(call) {
                call.params.order_by.clone_from(&order);
            }
        });
        Self::node(calls?, Arc::new(input)).map(Some)
    }

    fn breaks_ties(&self) -> bool {
        self.0.window_expr.iter().filter_map(function).any(tells_peers_apart)
    }

    pub fn calls(&self) -> Result<Vec<Call>> {
        let input = self.0.input.schema();
        let call = |(call, field): (&Expr, _)| {
            let function = function(call).ok_or_else(|| Error::Internal("a window has no call".into()))?.clone();
            let (frame, order) = (&function.params.window_frame, function.params.order_by.first());
            let reach = |bound: &WindowFrameBound| {
                let (WindowFrameBound::Preceding(offset) | WindowFrameBound::Following(offset)) = bound else {
                    return Ok(None);
                };
                let Some(order) = order.filter(|_| frame.units == WindowFrameUnits::Range && !offset.is_null()) else {
                    return Ok(None);
                };
                let is_single = *plain(&order.expr.get_type(input)?) == DataType::Float32;
                let key = if is_single { cast(order.expr.clone(), DataType::Float64) } else { order.expr.clone() };
                let offset = lit(offset.clone());
                let is_below = matches!(bound, WindowFrameBound::Preceding(_)) == order.asc;
                let reached = if is_below { key.clone() - offset } else { key.clone() + offset };
                match coerce_expr(key.lt(reached), input)? {
                    Expr::BinaryExpr(compared) => Ok(Some((*compared.left, *compared.right))),
                    _ => Err(refuse("this offset in a RANGE", "use a frame of ROWS")),
                }
            };
            let reaches = [reach(&frame.start_bound)?, reach(&frame.end_bound)?];
            Ok(Call { function, field: Arc::clone(field), reaches })
        };
        self.0.window_expr.iter().zip(&self.0.schema.fields()[input.fields().len()..]).map(call).collect()
    }
}

/// Leaves the windows under a select list only the columns that this `SELECT` reads. Those break ties whatever an
/// outer query reads, so that two uses of one CTE have the same rows.
pub fn narrowed(list: Projection, names: &mut FreshNames) -> Result<LogicalPlan> {
    Ok(narrow(LogicalPlan::Projection(list), &mut HashSet::new(), names)?.data)
}

fn narrow(
    mut node: LogicalPlan,
    read: &mut HashSet<Column>,
    names: &mut FreshNames,
) -> Result<Transformed<LogicalPlan>> {
    let reaches_windows = |mut plan: &LogicalPlan| {
        while let LogicalPlan::Filter(_) | LogicalPlan::Sort(_) = plan {
            plan = plan.inputs()[0];
        }
        Windows::of(plan).is_some()
    };
    let goes_on = reaches_windows(node.inputs()[0]);
    match Windows::of(&node) {
        _ if goes_on => {}
        Some(lowest) => node = lowest.in_input_order(names)?.unwrap_or(node),
        None => return Ok(Transformed::no(node)),
    }
    let input = Arc::clone(node.inputs()[0].schema());
    node.apply_expressions(|expr| {
        expr.apply(|part| {
            let columns = part.try_as_col().into_iter().chain(outer_columns(part));
            // A data frame may name a column without its table.
            read.extend(columns.filter_map(|column| input.qualified_field_from_column(column).ok()).map(Column::from));
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    let node = node.map_children(|input| {
        if goes_on {
            return Ok(narrow(input, read, names)?);
        }
        let kept = input.schema().columns().into_iter().filter(|column| read.contains(column)).map(Expr::Column);
        Ok(Transformed::yes(LogicalPlan::Projection(Projection::try_new(kept.collect(), Arc::new(input))?)))
    })?;
    Ok(Transformed::yes(node.data.recompute_schema()?))
}

impl UserDefinedLogicalNodeCore for Windows {
    fn name(&self) -> &str {
        "Windows"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.0.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.0.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.0.window_expr.clone()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let calls: Vec<_> = self.0.window_expr.iter().map(|call| call.clone().unalias().to_string()).collect();
        write!(f, "[{}]", calls.join(", "))
    }

    fn with_exprs_and_inputs(&self, calls: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        Ok(Self(Window::try_new(calls, Arc::new(inputs.remove(0)))?))
    }

    fn necessary_children_exprs(&self, wanted: &[usize]) -> Option<Vec<Vec<usize>>> {
        let breaks_ties = self.breaks_ties();
        Some(vec![
            (0..self.0.input.schema().fields().len()).filter(|place| breaks_ties || wanted.contains(place)).collect(),
        ])
    }
}
