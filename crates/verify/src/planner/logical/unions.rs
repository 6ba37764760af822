//! Moves a filter into the branches of a `UNION ALL`, and empties those whose constants rule it out.

use std::sync::Arc;

use datafusion_common::DFSchema;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::{Expr, Filter, LogicalPlan, Projection, Union, lit};

use super::limits;
use super::predicates::{conjuncts, is_safe, restate};
use super::pushdown::{self, columns, filtered};
use crate::circuit::{Builder, CircuitVersion};
use crate::error::Result;
use crate::operators::context::{evaluate_alone, is_subquery};
use crate::operators::relation::Relation;

/// How many expressions and operators the copies may add to a plan.
const MAX_GROWTH: usize = 4_000;

pub fn filter_branches(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut growth = 0;
    let rewritten = plan.clone().transform_down_with_subqueries(|node| {
        let LogicalPlan::Filter(filter) = &node else { return Ok(Transformed::no(node)) };
        let LogicalPlan::Union(union) = &*filter.input else { return Ok(Transformed::no(node)) };
        if filter.predicate == lit(false) {
            return Ok(Transformed::new(node, false, TreeNodeRecursion::Jump));
        }
        let mut size = 0;
        limits::count(&filter.predicate, 0, &mut size)?;
        growth += size * union.inputs.len();
        Ok(if growth > MAX_GROWTH { Transformed::no(node) } else { Transformed::yes(distribute(filter, union)?) })
    })?;
    // A plan that is near the limits does without.
    Ok(if limits::check_plan(&rewritten.data).is_ok() { rewritten.data } else { plan })
}

fn distribute(filter: &Filter, union: &Union) -> Result<LogicalPlan> {
    let stays = |condition: &Expr| {
        !is_safe(condition, &union.schema) || condition.exists(|part| Ok(is_subquery(part))).unwrap_or(true)
    };
    let (above, below): (Vec<_>, Vec<_>) =
        conjuncts(filter.predicate.clone(), &union.schema).into_iter().partition(stays);
    let mut inputs = Vec::new();
    for branch in &union.inputs {
        let (mut conditions, own) = (Vec::new(), columns(branch));
        for condition in &below {
            let Some(condition) = restate(condition, &union.schema, &own)? else {
                return Ok(LogicalPlan::Filter(filter.clone()));
            };
            conditions.push(condition);
        }
        let verdicts: Vec<_> = conditions.iter().map(|condition| verdict(condition, branch)).collect();
        let open = conditions.into_iter().zip(&verdicts).filter(|(_, verdict)| verdict.is_none());
        inputs.push(Arc::new(match verdicts.contains(&Some(false)) {
            // It takes no columns, but still counts toward the room of a join above it.
            true => LogicalPlan::Filter(Filter::try_new(lit(false), Arc::clone(branch))?),
            false => pushdown::push(LogicalPlan::clone(branch), open.map(|(condition, _)| condition).collect())?,
        }));
    }
    filtered(LogicalPlan::Union(Union { inputs, schema: Arc::clone(&union.schema) }), above)
}

/// Whether the condition holds, if it reads only columns that are constants in the branch's select list.
fn verdict(condition: &Expr, branch: &LogicalPlan) -> Option<bool> {
    let mut is_constant = true;
    let folded = condition.clone().transform_up(|part| {
        let Expr::Column(column) = &part else { return Ok(Transformed::no(part)) };
        let constant = branch.schema().maybe_index_of_column(column).and_then(|place| literal_at(branch, place));
        is_constant &= constant.is_some();
        Ok(Transformed::yes(constant.unwrap_or(part)))
    });
    let folded = folded.ok().filter(|_| is_constant)?.data;
    let mut builder = Builder::new(10, CircuitVersion::V2);
    let row = Relation::single_row(&mut builder, Vec::new());
    let value = evaluate_alone(&mut builder, &row, &DFSchema::empty(), &folded).ok()?;
    value.source().is_true().as_constant().filter(|_| !builder.has_guards())
}

fn literal_at(plan: &LogicalPlan, place: usize) -> Option<Expr> {
    fn behind(item: &Expr, list: &Projection) -> Option<Expr> {
        match item {
            Expr::Literal(..) => Some(item.clone()),
            Expr::Alias(alias) => behind(&alias.expr, list),
            Expr::Column(column) => literal_at(&list.input, list.input.schema().maybe_index_of_column(column)?),
            Expr::Cast(cast) => {
                let mut cast = cast.clone();
                *cast.expr = behind(&cast.expr, list)?;
                Some(Expr::Cast(cast))
            }
            _ => None,
        }
    }
    match plan {
        LogicalPlan::Projection(list) => behind(&list.expr[place], list),
        LogicalPlan::SubqueryAlias(alias) => literal_at(&alias.input, place),
        _ => None,
    }
}
