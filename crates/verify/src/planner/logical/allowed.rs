//! The nodes and expressions that a query may have before it is optimized.

use std::collections::HashMap;

use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_common::{DFSchemaRef, NullEquality};
use datafusion_expr::expr::{InSubquery, SetComparison};
use datafusion_expr::{Expr, Join, JoinConstraint, JoinType, LogicalPlan};

use super::correlation::FreshNames;
use super::{analytics, functions, refuse};
use crate::error::{Error, Result};

pub fn check(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        check_node(node)?;
        node.apply_expressions(|expr| expr.apply(|expr| Ok(check_expr(expr).map(|()| TreeNodeRecursion::Continue)?)))
    })?;
    Ok(())
}

pub fn not_a_query() -> Error {
    refuse("a statement that isn't a query", "only SELECT, WITH and VALUES have an answer to prove")
}

pub fn recursion() -> Error {
    refuse("a recursive query", "write out a fixed number of steps as joins")
}

pub fn lateral() -> Error {
    refuse("a LATERAL join", "write it as a join to a grouped subquery")
}

pub fn unnest() -> Error {
    refuse("UNNEST", "commit the elements as the rows of a table")
}

fn check_node(node: &LogicalPlan) -> Result<()> {
    let tables = node.schema().iter().filter_map(|(table, _)| Some(table?.table()));
    let mut names = node.schema().fields().iter().map(|field| field.name().as_str()).chain(tables);
    if let Some(name) = names.find(|name| FreshNames::is_reserved(name)) {
        return Err(refuse(format!("a query that uses the reserved name `{name}`"), "choose another name"));
    }
    check_qualifiers([node.schema()])?;
    match node {
        LogicalPlan::Join(join) => check_join(join),
        LogicalPlan::TableScan(scan) if scan.fetch.is_some() || !scan.filters.is_empty() => {
            Err(refuse("a plan that is already optimized", "prove the plan as it was built"))
        }
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Aggregate(_)
        | LogicalPlan::Union(_)
        | LogicalPlan::TableScan(_)
        | LogicalPlan::EmptyRelation(_)
        | LogicalPlan::Subquery(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Values(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Distinct(_) => Ok(()),
        LogicalPlan::RecursiveQuery(_) => Err(recursion()),
        LogicalPlan::Unnest(_) => Err(unnest()),
        LogicalPlan::Repartition(_) => Err(refuse("repartitioning", "leave it out: lanes are the partitions")),
        LogicalPlan::Extension(extension) => {
            Err(refuse(format!("the user-defined operator `{}`", extension.node.name()), "use SQL's own operators"))
        }
        LogicalPlan::Statement(_)
        | LogicalPlan::Explain(_)
        | LogicalPlan::Analyze(_)
        | LogicalPlan::Dml(_)
        | LogicalPlan::Ddl(_)
        | LogicalPlan::Copy(_)
        | LogicalPlan::DescribeTable(_) => Err(not_a_query()),
    }
}

/// DataFusion lets `public.t.x` and `t.x` be two columns, and then finds whichever is first under either name.
/// Once joins were reordered, a name would mean another column than the one that was checked.
fn check_qualifiers<const N: usize>(schemas: [&DFSchemaRef; N]) -> Result<()> {
    let mut seen = HashMap::new();
    for (table, field) in schemas.into_iter().flat_map(|schema| schema.iter()) {
        let Some(table) = table else { continue };
        let first = *seen.entry((table.table(), field.name())).or_insert(table);
        if first != table {
            return Err(refuse(format!("a query with both `{first}` and `{table}` in scope"), "give one an alias"));
        }
    }
    Ok(())
}

fn check_join(join: &Join) -> Result<()> {
    check_qualifiers([join.left.schema(), join.right.schema()])?;
    let is_lateral = |side: &LogicalPlan| match side {
        LogicalPlan::SubqueryAlias(alias) => matches!(*alias.input, LogicalPlan::Subquery(_)),
        other => matches!(other, LogicalPlan::Subquery(_)),
    };
    if is_lateral(&join.right) {
        return Err(lateral());
    }
    // DataFusion gives the shared column its left value, which is NULL where only the right side has a row.
    if join.join_constraint == JoinConstraint::Using && matches!(join.join_type, JoinType::Right | JoinType::Full) {
        return Err(refuse("a RIGHT or FULL join with USING or NATURAL", "use ON, and COALESCE for the shared column"));
    }
    // A set operation finds its columns by name, and takes the two that USING has joined for one.
    let repeats = |(place, (left, right)): (usize, &(Expr, Expr))| {
        join.on[..place].iter().any(|earlier| earlier.0 == *left || earlier.1 == *right)
    };
    if join.null_equality == NullEquality::NullEqualsNull && join.on.iter().enumerate().any(repeats) {
        return Err(refuse("INTERSECT or EXCEPT on two columns of one name", "give one an alias"));
    }
    if join.null_aware {
        return Err(refuse("a plan that is already optimized", "prove the plan as it was built"));
    }
    Ok(())
}

pub fn check_expr(expr: &Expr) -> Result<()> {
    match expr {
        Expr::ScalarFunction(call) => functions::check_scalar(&call.func),
        Expr::AggregateFunction(call) => functions::check_aggregate(&call.func),
        Expr::ScalarSubquery(subquery)
        | Expr::InSubquery(InSubquery { subquery, .. })
        | Expr::SetComparison(SetComparison { subquery, .. })
            if subquery.subquery.schema().fields().len() != 1 =>
        {
            Err(refuse("a subquery that doesn't have exactly one column", "select one column, or use EXISTS"))
        }
        Expr::Alias(_)
        | Expr::Column(_)
        | Expr::OuterReferenceColumn(..)
        | Expr::Literal(..)
        | Expr::BinaryExpr(_)
        | Expr::Like(_)
        | Expr::SimilarTo(_)
        | Expr::Not(_)
        | Expr::IsNotNull(_)
        | Expr::IsNull(_)
        | Expr::IsTrue(_)
        | Expr::IsFalse(_)
        | Expr::IsUnknown(_)
        | Expr::IsNotTrue(_)
        | Expr::IsNotFalse(_)
        | Expr::IsNotUnknown(_)
        | Expr::Negative(_)
        | Expr::Between(_)
        | Expr::Case(_)
        | Expr::Cast(_)
        | Expr::TryCast(_)
        | Expr::InList(_)
        | Expr::GroupingSet(_)
        | Expr::Exists(_)
        | Expr::InSubquery(_)
        | Expr::SetComparison(_)
        | Expr::ScalarSubquery(_) => Ok(()),
        Expr::WindowFunction(call) => analytics::check_window_function(&call.fun),
        Expr::Unnest(_) => Err(unnest()),
        Expr::Placeholder(_) | Expr::ScalarVariable(..) => {
            Err(refuse(format!("the variable `{expr}`"), "write its value as a literal"))
        }
        other => Err(refuse(format!("the expression `{other}`"), "apply it to the verified result")),
    }
}
