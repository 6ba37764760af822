//! Gives each `GROUP BY` that DataFusion has planned the keys that were written.
//!
//! Over a grouped subquery, DataFusion appends the columns that it believes the keys to determine, and leaves it to
//! its optimizer to drop them again. It can be wrong, and the further keys would then split groups.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::builder::add_group_by_exprs_from_dependencies;
use datafusion_expr::expr::{Exists, InSubquery, SetComparison};
use datafusion_expr::{Aggregate, Expr, Filter, LogicalPlan};

use crate::error::Result;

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

fn may_have_appended(groups: &Aggregate) -> bool {
    !groups.group_expr.is_empty()
        && !matches!(groups.group_expr[..], [Expr::GroupingSet(_)])
        && !groups.input.schema().functional_dependencies().is_empty()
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
