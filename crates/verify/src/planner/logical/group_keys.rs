//! Gives each `GROUP BY` the keys that were written.
//!
//! Over a grouped subquery, DataFusion appends the columns that it believes the keys to determine, and leaves it to
//! its optimizer to drop them again. It can be wrong, and the further keys would then split groups.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::builder::add_group_by_exprs_from_dependencies;
use datafusion_expr::expr::{Exists, InSubquery, SetComparison};
use datafusion_expr::{Aggregate, Cast, Expr, Filter, LogicalPlan, TryCast, lit};
use sqlparser::ast::{self, VisitorMut};

use super::{refuse, walk_mut};
use crate::error::{Error, Result};

/// A further key, which shows where the written ones end.
const END: &str = "the end of the written keys";

/// Drops repeated keys, and those that DataFusion may have appended and that nothing reads.
pub fn restore(plan: LogicalPlan) -> Result<LogicalPlan> {
    let restored = plan.transform_up_with_subqueries(|mut node| {
        match &mut node {
            // The schema has a repeated key only once, which would shift every column after it.
            LogicalPlan::Aggregate(groups) => groups.group_expr = distinct(&groups.group_expr),
            LogicalPlan::Projection(list) => {
                if let Some(input) = without_appended(&list.input, list.expr.iter().collect())? {
                    list.input = Arc::new(input);
                }
            }
            _ => {}
        }
        Ok(Transformed::yes(node))
    });
    Ok(restored?.data)
}

/// A plan doesn't show which keys were appended. So this plans the query again with the written ones marked, and
/// refuses it unless [`restore`] leaves just those.
pub fn check(
    plan: &LogicalPlan,
    mut query: ast::Query,
    to_plan: impl FnOnce(ast::Query) -> Result<LogicalPlan>,
) -> Result<()> {
    let planned = aggregates(plan)?;
    if planned.iter().flat_map(|groups| &groups.group_expr).any(passes_for_its_operand) {
        return Err(refuse("a GROUP BY on a cast of a column of an unnamed subquery", "give the subquery an alias"));
    }
    if !planned.iter().any(may_have_appended) {
        return Ok(());
    }
    walk_mut(&mut query, &mut MarkEnds)?;
    let Ok(marked) = to_plan(query) else {
        return Err(refuse("a column that is neither grouped nor aggregated", "add it to the GROUP BY"));
    };
    let (restored, marked) = (aggregates(&restore(plan.clone())?)?, aggregates(&marked)?);
    let agree = |(restored, marked): (&Aggregate, &Aggregate)| {
        let end = marked.group_expr.iter().rposition(|key| *key == lit(END));
        end.is_none_or(|end| restored.group_expr == distinct(&marked.group_expr[..end]))
    };
    if restored.len() == marked.len() && restored.iter().zip(&marked).all(agree) {
        return Ok(());
    }
    Err(refuse("a GROUP BY on a grouped subquery's column that it doesn't select", "select every key"))
}

/// A cast is named like its operand, so references to a column of no table would read the key instead.
fn passes_for_its_operand(key: &Expr) -> bool {
    match key {
        Expr::Cast(Cast { expr, .. }) | Expr::TryCast(TryCast { expr, .. }) => {
            expr.try_as_col().is_some_and(|column| column.relation.is_none()) || passes_for_its_operand(expr)
        }
        _ => false,
    }
}

fn may_have_appended(groups: &Aggregate) -> bool {
    !groups.group_expr.is_empty() && !groups.input.schema().functional_dependencies().is_empty()
}

/// `None` unless `plan` is such an aggregate, perhaps with a `HAVING`.
fn without_appended<'a>(plan: &'a LogicalPlan, mut readers: Vec<&'a Expr>) -> Result<Option<LogicalPlan>> {
    match plan {
        LogicalPlan::Filter(having) => {
            readers.push(&having.predicate);
            let Some(input) = without_appended(&having.input, readers)? else { return Ok(None) };
            Ok(Some(LogicalPlan::Filter(Filter::try_new(having.predicate.clone(), Arc::new(input))?)))
        }
        LogicalPlan::Aggregate(groups) if may_have_appended(groups) => {
            let (keys, read) = (&groups.group_expr, columns_read(&readers)?);
            let implies_the_rest = |&count: &usize| {
                add_group_by_exprs_from_dependencies(keys[..count].to_vec(), groups.input.schema())
                    .is_ok_and(|implied| keys[count..].iter().all(|key| implied.contains(key)))
            };
            let fewest = Vec::from_iter(0..keys.len()).partition_point(|count| !implies_the_rest(count));
            let is_read = |key: &&Expr| key.try_as_col().is_none_or(|column| read.contains(column));
            let kept = keys[..fewest].iter().chain(keys[fewest..].iter().filter(is_read)).cloned().collect();
            let groups = Aggregate::try_new(Arc::clone(&groups.input), kept, groups.aggr_expr.clone())?;
            Ok(Some(LogicalPlan::Aggregate(groups)))
        }
        _ => Ok(None),
    }
}

/// Counts those that subqueries refer to.
fn columns_read(readers: &[&Expr]) -> Result<BTreeSet<Column>> {
    let mut read = BTreeSet::new();
    for reader in readers {
        reader.apply(|part| {
            let references = match part {
                Expr::ScalarSubquery(subquery)
                | Expr::Exists(Exists { subquery, .. })
                | Expr::InSubquery(InSubquery { subquery, .. })
                | Expr::SetComparison(SetComparison { subquery, .. }) => &subquery.outer_ref_columns[..],
                _ => std::slice::from_ref(part),
            };
            for reference in references {
                if let Expr::Column(column) | Expr::OuterReferenceColumn(_, column) = reference {
                    read.insert(column.clone());
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(read)
}

fn distinct(keys: &[Expr]) -> Vec<Expr> {
    keys.iter().enumerate().filter(|(place, key)| !keys[..*place].contains(key)).map(|(_, key)| key.clone()).collect()
}

fn aggregates(plan: &LogicalPlan) -> Result<Vec<Aggregate>> {
    let mut found = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::Aggregate(groups) = node {
            found.push(groups.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

struct MarkEnds;

impl VisitorMut for MarkEnds {
    type Break = Error;

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        if let ast::GroupByExpr::Expressions(keys, _) = &mut select.group_by
            && !keys.is_empty()
        {
            keys.push(ast::Expr::value(ast::Value::SingleQuotedString(END.into())));
        }
        ControlFlow::Continue(())
    }
}
