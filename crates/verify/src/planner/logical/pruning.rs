//! Drops the columns that nothing reads, by DataFusion's rule, with guards where that rule would change the answer.

use std::fmt;
use std::sync::Arc;

use datafusion_common::tree_node::Transformed;
use datafusion_common::{DFSchemaRef, Result as DataFusionResult};
use datafusion_expr::{Expr, Extension, LogicalPlan, Projection, Sort, UserDefinedLogicalNodeCore};
use datafusion_optimizer::optimize_projections::OptimizeProjections;
use datafusion_optimizer::{Optimizer, OptimizerContext};

use super::reading::has_made_up_table;
use super::{limits, options};
use crate::error::Result;

pub fn drop_unused_columns(plan: LogicalPlan) -> Result<LogicalPlan> {
    let guarded = plan.transform_up_with_subqueries(|node| Ok(Transformed::yes(guarded(node))));
    let pruning = Optimizer::with_rules(vec![Arc::new(OptimizeProjections::new())]);
    let context = OptimizerContext::new_with_config_options(Arc::clone(options()));
    let pruned = pruning.optimize(guarded?.data, &context, |_, _| {})?;
    let unguarded = pruned.transform_up_with_subqueries(|node| match &node {
        LogicalPlan::Extension(extension)
            if let Some(guard) = extension.node.as_any().downcast_ref::<PruningGuard>() =>
        {
            Ok(Transformed::yes(guard.input.clone()))
        }
        _ => Ok(Transformed::no(node)),
    });
    Ok(unguarded?.data)
}

fn guarded(node: LogicalPlan) -> LogicalPlan {
    let guard = |kept, input| LogicalPlan::Extension(Extension { node: Arc::new(PruningGuard { kept, input }) });
    match node {
        // A limit inside a query breaks ties on its columns. If two uses of one CTE lost different columns, they
        // would keep different rows.
        LogicalPlan::Limit(_) | LogicalPlan::Sort(Sort { fetch: Some(_), .. }) => {
            guard(node.schema().fields().len(), node)
        }
        // The rule drops a key that it believes the others to determine, and it can be wrong.
        LogicalPlan::Aggregate(ref groups) if !groups.group_expr.is_empty() => guard(groups.group_expr.len(), node),
        LogicalPlan::Projection(mut upper) if !can_merge(&upper) => {
            upper.input = Arc::new(guard(0, Arc::unwrap_or_clone(upper.input)));
            LogicalPlan::Projection(upper)
        }
        other => other,
    }
}

/// The rule merges projections, and takes two equal ones for one, which is wrong for `x + 1 AS x`. Merging also
/// nests their calls, and the time to find an expression's type doubles with each level of those.
fn can_merge(upper: &Projection) -> bool {
    fn below(projection: &Projection) -> Option<&Projection> {
        if let LogicalPlan::Projection(lower) = &*projection.input { Some(lower) } else { None }
    }
    let Some(lower) = below(upper) else { return true };
    let chain = || std::iter::successors(Some(lower), |&projection| below(projection));
    let redefines = lower.schema.columns().iter().zip(&lower.expr).any(|(output, expr)| {
        expr.clone().unalias().try_as_col() != Some(output)
            && chain().any(|projection| projection.input.schema().columns().contains(output))
    });
    let has_calls = |projection: &Projection| projection.expr.iter().any(|expr| limits::nested_calls(expr) > 0);
    // Merging can drop an alias, and with it the table that tells two items apart.
    !(redefines || upper.expr.iter().any(has_made_up_table) || (has_calls(upper) && chain().any(has_calls)))
}

/// Stands between two nodes, and claims to read the first `kept` columns of the lower.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
struct PruningGuard {
    kept: usize,
    input: LogicalPlan,
}

impl UserDefinedLogicalNodeCore for PruningGuard {
    fn name(&self) -> &str {
        "Guard"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        Ok(Self { kept: self.kept, input: inputs.remove(0) })
    }

    fn necessary_children_exprs(&self, wanted: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![(0..self.kept).chain(wanted.iter().copied()).collect()])
    }
}
