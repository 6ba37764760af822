//! The rule `columns`. A withheld column carries a mark, which follows it through aliases and joins.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::refuse;
use crate::circuit::CircuitVersion;
use crate::error::{Error, Result};
use crate::planner::logical;

/// The key of the mark, in a field's metadata. Its value is the table's name.
const WITHHELD: &str = "dfzk.withheld";

pub fn withhold_all_but(allowed: &BTreeSet<String>, table: &str, schema: &Schema) -> Result<SchemaRef> {
    if let Some(unknown) = allowed.iter().find(|name| schema.index_of(name).is_err()) {
        return Err(Error::Input(format!("the table `{table}` has no column `{unknown}`")));
    }
    let marked = |field: &FieldRef| match allowed.contains(field.name()) {
        true => Field::clone(field),
        false => Field::clone(field).with_metadata(HashMap::from([(WITHHELD.into(), table.into())])),
    };
    Ok(Arc::new(Schema::new(schema.fields().iter().map(marked).collect::<Vec<_>>())))
}

pub fn is_withheld(field: &Field) -> bool {
    field.metadata().contains_key(WITHHELD)
}

/// No expression may name a withheld column. By now `*`, `USING` and `NATURAL` are spelled out, and the
/// whole rows of a set operation or `DISTINCT` come from a projection.
pub fn check_named(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        let inputs = node.inputs();
        let check = |expr: &Expr| match expr {
            Expr::OuterReferenceColumn(field, _) => check_field(field),
            Expr::Column(column) => {
                let fields = inputs.iter().map(|input| input.schema().qualified_field_from_column(column));
                fields.flatten().try_for_each(|(_, field)| check_field(field))
            }
            _ => Ok(()),
        };
        node.apply_expressions(|root| root.apply(|expr| Ok(check(expr).map(|()| TreeNodeRecursion::Continue)?)))
    })?;
    Ok(())
}

/// The guarantee that doesn't rest on how names resolve: an answer can't depend on a column that the
/// optimized plan never scans.
pub fn check_scanned(plan: LogicalPlan) -> Result<()> {
    logical::optimize(plan, CircuitVersion::NEWEST)?.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            scan.projected_schema.fields().iter().try_for_each(|field| check_field(field))?;
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

fn check_field(field: &Field) -> Result<()> {
    let Some(table) = field.metadata().get(WITHHELD) else { return Ok(()) };
    Err(refuse(
        "columns",
        format!("the query uses a column of `{table}` that this client may not use"),
        "use only the columns that the server lists, in every clause, and name them in place of `*`",
    ))
}
