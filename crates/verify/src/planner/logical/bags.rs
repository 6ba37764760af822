//! `INTERSECT ALL` and `EXCEPT ALL`, which DataFusion plans as joins that miscount duplicates.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::tree_node::Transformed;
use datafusion_common::{DFSchemaRef, NullEquality, Result as DataFusionResult};
use datafusion_expr::{Expr, ExprSchemable, Extension, JoinType, LogicalPlan, UserDefinedLogicalNodeCore};

use super::refuse;
use crate::database::encoding::Encoding;
use crate::database::validate::exact_scale;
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
            let is_exact = |(key, _): &(Expr, Expr)| match key {
                Expr::Cast(cast) => {
                    cast.expr.get_type(join.left.schema()).is_ok_and(|from| keeps_apart(&from, cast.field.data_type()))
                }
                _ => true,
            };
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

/// Whether a cast is sure to give different values different results.
pub fn keeps_apart(from: &DataType, to: &DataType) -> bool {
    let is_text = |of: &DataType| matches!(Encoding::of(of, 1), Some(Encoding::Text { .. }));
    match (from, exact_scale(from)) {
        (DataType::Dictionary(_, values), _) => keeps_apart(values, to),
        (_, Some(scale)) => is_text(to) || exact_scale(to).is_some_and(|wider| wider >= scale),
        (DataType::Null | DataType::Boolean | DataType::Date32, _) => true,
        // A named zone can give two local times one instant.
        (DataType::Timestamp(own, own_zone), _) if let DataType::Timestamp(unit, Some(zone)) = to => {
            unit >= own && (own_zone.is_some() || zone.starts_with(['+', '-']) || **zone == *"UTC")
        }
        (DataType::Float16 | DataType::Float32, _) => matches!(to, DataType::Float32 | DataType::Float64),
        _ => from == to || (is_text(from) && is_text(to)),
    }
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
