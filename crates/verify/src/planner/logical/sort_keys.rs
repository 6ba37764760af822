//! Refuses the sort keys of a data frame that DataFusion may have taken for another column.
//!
//! It matches a key to the select list by its generated name, which shows neither casts nor parentheses.

use datafusion_common::Column;
use datafusion_common::tree_node::TreeNodeRecursion;
use datafusion_expr::{Aggregate, Distinct, Expr, LogicalPlan, Projection, Sort};

use super::refuse;
use crate::error::Result;

pub fn check(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::Sort(sort) = node {
            check_keys(sort)?;
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

fn check_keys(sort: &Sort) -> Result<()> {
    let selected = match &*sort.input {
        LogicalPlan::Distinct(Distinct::All(input)) => input,
        _ => &sort.input,
    };
    let LogicalPlan::Projection(list) = &**selected else { return Ok(()) };
    let groups = grouping(&list.input);
    for (place, column) in list.schema.columns().iter().enumerate() {
        if !sort.expr.iter().any(|key| key.expr.column_refs().contains(column)) {
            continue;
        }
        let help = if hides_input(list, place, groups.is_some()) {
            "give that item of the select list an alias"
        } else if has_namesake(list, place, groups) {
            "choose aliases that differ from the names of the input columns"
        } else {
            continue;
        };
        return Err(refuse(format!("an ORDER BY in which `{}` could mean two things", column.name), help));
    }
    Ok(())
}

fn grouping(plan: &LogicalPlan) -> Option<&Aggregate> {
    match plan {
        LogicalPlan::Filter(having) => grouping(&having.input),
        LogicalPlan::Aggregate(groups) => Some(groups),
        _ => None,
    }
}

/// The input column that an item copies, if that belongs to no table.
fn bare_source(item: &Expr) -> Option<&Column> {
    match item {
        Expr::Alias(alias) => bare_source(&alias.expr),
        other => other.try_as_col().filter(|column| column.relation.is_none()),
    }
}

/// `SELECT CAST(sum(x) AS TEXT) … ORDER BY sum(x)` would sort the text.
fn hides_input(list: &Projection, place: usize, is_grouped: bool) -> bool {
    let (item, name) = (&list.expr[place], list.schema.field(place).name());
    let is_generated = !matches!(item, Expr::Alias(_)) || (is_grouped && name.contains(['(', '.', ' ']));
    is_generated
        && bare_source(item).is_none_or(|source| source.name != *name)
        && list.input.schema().iter().any(|(table, field)| table.is_none() && field.name() == name)
}

/// `SELECT x AS y, -x AS x … ORDER BY x` would sort by `y`. So it would if `y` were a cast of `x` in a `GROUP BY`.
fn has_namesake(list: &Projection, place: usize, groups: Option<&Aggregate>) -> bool {
    let Some(source) = bare_source(&list.expr[place]) else { return false };
    let is_alike = |column: &Column| column.relation.is_some() && column.flat_name() == source.name;
    let operand = groups.and_then(|groups| groups.input.schema().columns().into_iter().find(is_alike));
    let is_namesake = |name: &str| name == source.name || operand.as_ref().is_some_and(|column| column.name == name);
    let mut items = list.expr.iter().zip(list.schema.fields());
    items.any(|(item, field)| bare_source(item) != Some(source) && is_namesake(field.name()))
        || list.input.schema().columns().iter().any(is_alike)
}
