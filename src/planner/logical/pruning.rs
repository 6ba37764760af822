//! Drops the columns that nothing reads, except those of a `LIMIT`.
//!
//! A limit inside a query breaks ties on its columns. If two uses of one CTE lost different columns,
//! they would keep different rows.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchemaRef, Result as DataFusionResult};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, Sort, UserDefinedLogicalNodeCore};
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::{Optimizer, OptimizerContext};

use super::options;
use crate::error::Result;

pub fn drop_unused_columns(plan: LogicalPlan) -> Result<LogicalPlan> {
    let guarded = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Limit(_) | LogicalPlan::Sort(Sort { fetch: Some(_), .. }) => {
            Ok(Transformed::yes(LogicalPlan::Extension(Extension { node: Arc::new(AllColumns(vec![node])) })))
        }
        other => Ok(Transformed::no(other)),
    });
    let pruning = Optimizer::with_rules(vec![Arc::new(OptimizeProjections::new())]);
    let context = OptimizerContext::new_with_config_options(Arc::clone(options()));
    let pruned = pruning.optimize(guarded?.data, &context, |_, _| {})?;
    let unguarded = pruned.transform_up_with_subqueries(|node| match &node {
        LogicalPlan::Extension(extension) if let Some(guard) = extension.node.as_any().downcast_ref::<AllColumns>() => {
            Ok(Transformed::yes(guard.0[0].clone()))
        }
        _ => Ok(Transformed::no(node)),
    });
    Ok(unguarded?.data)
}

/// Claims to read every column of its one input.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
struct AllColumns(Vec<LogicalPlan>);

impl UserDefinedLogicalNodeCore for AllColumns {
    fn name(&self) -> &str {
        "AllColumns"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.0.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        self.0[0].schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        Ok(Self(inputs))
    }

    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![(0..self.schema().fields().len()).collect()])
    }
}
