//! `INTERSECT ALL` and `EXCEPT ALL`, which DataFusion plans as joins that miscount duplicates.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchemaRef, NullEquality, Result as DataFusionResult};
use datafusion::logical_expr::{Expr, ExprSchemable, Extension, JoinType, LogicalPlan, UserDefinedLogicalNodeCore};

use super::refuse;
use crate::error::Result;

/// Each right row cancels one equal left row. The output is the cancelled rows, or with `subtract`
/// the others.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub struct BagOperation {
    pub subtract: bool,
    pub inputs: Vec<LogicalPlan>,
    /// Each input's columns, cast to their common types.
    pub rows: [Vec<Expr>; 2],
}

/// Runs before any rule can make other joins on which NULLs are equal.
pub fn mark(plan: LogicalPlan) -> Result<LogicalPlan> {
    let marked = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Join(join)
            if join.null_equality == NullEquality::NullEqualsNull
                && matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
                && !matches!(*join.left, LogicalPlan::Distinct(_)) =>
        {
            // Rows that compare equal must be alike, or the prover would choose which are cancelled.
            let is_float = |expr: &Expr| expr.get_type(join.left.schema()).is_ok_and(|it| it.is_floating());
            let is_exact =
                |(key, _): &(Expr, Expr)| !matches!(key, Expr::Cast(to) if is_float(key) && !is_float(&to.expr));
            if join.filter.is_some()
                || join.on.len() != join.left.schema().fields().len()
                || !join.on.iter().all(is_exact)
            {
                return Err(refuse("this INTERSECT ALL or EXCEPT ALL", "give both sides the same column types").into());
            }
            let operation = BagOperation {
                subtract: join.join_type == JoinType::LeftAnti,
                inputs: [join.left, join.right].map(Arc::unwrap_or_clone).into(),
                rows: <(Vec<_>, Vec<_>)>::from_iter(join.on).into(),
            };
            Ok(Transformed::yes(LogicalPlan::Extension(Extension { node: Arc::new(operation) })))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(marked?.data)
}

impl fmt::Display for BagOperation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl UserDefinedLogicalNodeCore for BagOperation {
    fn name(&self) -> &str {
        if self.subtract { "ExceptAll" } else { "IntersectAll" }
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        self.inputs[0].schema()
    }

    /// No rule may rewrite them.
    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        Ok(Self { subtract: self.subtract, inputs, rows: self.rows.clone() })
    }

    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(self.inputs.iter().map(|input| (0..input.schema().fields().len()).collect()).collect())
    }
}
