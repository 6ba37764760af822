//! Turns every subquery but an uncorrelated scalar one into a join.
//!
//! DataFusion's own rules for this read `IN` as two-valued under `OR`, lose the count of an empty
//! group under `EXISTS`, and confuse columns of the same name.

use std::sync::Arc;

use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{Column, DFSchema, ScalarValue};
use datafusion_expr::expr::{Exists, InSubquery, SetComparison, SetQuantifier};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::utils::{conjunction, split_conjunction_owned};
use datafusion_expr::{
    BinaryExpr, Expr, ExprSchemable, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, Projection, Union,
    Values, binary_expr, lit, scalar_subquery,
};
use datafusion_functions_aggregate::count::count_all;
use datafusion_functions_aggregate::expr_fn::{max, min};

use super::correlation::{FreshNames, Lifted, check_assumed_type, is_correlated, unsupported};
use super::pushdown::{columns, filtered};
use super::scalars::is_total;
use super::{limits, refuse};
use crate::error::Result;

/// Works from the innermost subquery outwards, so each one that it meets is already free of them.
pub fn to_joins(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut names = FreshNames::default();
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let node = refreshed(node)?;
        let has_subquery = node.expressions().iter().any(contains_subquery);
        Ok(Transformed::yes(if has_subquery { rewrite_node(node, &mut names)? } else { node }))
    });
    let plan = rewritten?.data;
    plan.apply_with_subqueries(|node| match node.contains_outer_reference() {
        true => Err(unsupported("this use of an outer query's column").into()),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(plan)
}

fn contains_subquery(expr: &Expr) -> bool {
    let is_subquery = |part: &Expr| {
        matches!(part, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_))
    };
    expr.exists(|part| Ok(is_subquery(part))).unwrap_or(true)
}

/// Brings a node's schema up to date with its inputs', whose columns may have become nullable.
fn refreshed(node: LogicalPlan) -> Result<LogicalPlan> {
    let with_nulls = |schema: &DFSchema, has_nulls: &dyn Fn(usize) -> bool| {
        let fields = schema.iter().enumerate();
        let fields = fields.map(|(index, (table, field))| {
            (table.cloned(), Arc::new(field.as_ref().clone().with_nullable(has_nulls(index))))
        });
        DFSchema::new_with_metadata(fields.collect(), schema.metadata().clone()).map(Arc::new)
    };
    Ok(match node {
        LogicalPlan::Union(union) => {
            let has_nulls = |index| union.inputs.iter().any(|input| input.schema().field(index).is_nullable());
            LogicalPlan::Union(Union { schema: with_nulls(&union.schema, &has_nulls)?, ..union })
        }
        LogicalPlan::Values(listed) => {
            let may_be_null =
                |value: &Expr| contains_subquery(value) || value.nullable(&DFSchema::empty()).unwrap_or(true);
            let has_nulls = |index: usize| {
                listed.schema.field(index).is_nullable() || listed.values.iter().any(|row| may_be_null(&row[index]))
            };
            LogicalPlan::Values(Values { schema: with_nulls(&listed.schema, &has_nulls)?, ..listed })
        }
        other => other.recompute_schema()?,
    })
}

fn rewrite_node(node: LogicalPlan, names: &mut FreshNames) -> Result<LogicalPlan> {
    let wanted = columns(&node);
    let rewritten = match node {
        LogicalPlan::Filter(filter) => {
            Outer { plan: Arc::unwrap_or_clone(filter.input), names }.filter(filter.predicate)?
        }
        LogicalPlan::Join(mut join) if join.join_type == JoinType::Inner => {
            let condition = join.filter.take().unwrap_or(lit(true));
            Outer { plan: LogicalPlan::Join(join), names }.filter(condition)?
        }
        // Such a node finds its schema as soon as it has new expressions, so it needs its new input with them.
        LogicalPlan::Extension(_) => {
            let (mut outer, saved) = (Outer { plan: node.inputs()[0].clone(), names }, NamePreserver::new(&node));
            let restate = |expr: Expr| Ok(saved.save(&expr).restore(outer.value(expr, false)?));
            let exprs = node.expressions().into_iter().map(restate).collect::<Result<_>>()?;
            node.with_new_exprs(exprs, vec![outer.plan])?
        }
        _ => {
            let input = node.inputs().first().map_or_else(LogicalPlan::default, |&input| input.clone());
            let mut outer = Outer { plan: input.clone(), names };
            let names = NamePreserver::new(&node);
            let misplaced = || refuse("this subquery in an outer join's ON or in VALUES", "move it into a CTE");
            let is_join = matches!(node, LogicalPlan::Join(_));
            let node = node.map_expressions(|expr| {
                let name = names.save(&expr);
                // Of a join's columns, only those of its left side are at hand.
                let value = outer.value(expr, false).map_err(|error| if is_join { misplaced() } else { error })?;
                Ok(Transformed::yes(name.restore(value)))
            })?;
            match node.data {
                node @ (LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Sort(_)) => {
                    node.map_children(|_| Ok(Transformed::yes(outer.plan.clone())))?.data.recompute_schema()?
                }
                node if outer.plan == input => node,
                _ => return Err(misplaced()),
            }
        }
    };
    // One subquery may have become three.
    limits::check_plan(&rewritten)?;
    if columns(&rewritten) == wanted {
        return Ok(rewritten);
    }
    Ok(LogicalPlan::Projection(Projection::try_new(wanted, Arc::new(rewritten))?))
}

/// The rows on which expressions are evaluated. Each subquery joins its answer to them.
pub(super) struct Outer<'a> {
    pub plan: LogicalPlan,
    pub names: &'a mut FreshNames,
}

impl Outer<'_> {
    fn filter(mut self, condition: Expr) -> Result<LogicalPlan> {
        let mut remaining = Vec::new();
        for conjunct in split_conjunction_owned(condition) {
            let (test, inverted) = match &conjunct {
                Expr::Not(test) => (test.as_ref(), true),
                test => (test, false),
            };
            let kind = |negated: bool| if negated == inverted { JoinType::LeftSemi } else { JoinType::LeftAnti };
            match test {
                Expr::Exists(Exists { subquery, negated })
                    if is_correlated(&subquery.subquery) && !is_correlated_total(any_row(&subquery.subquery)) =>
                {
                    self.join_members(&subquery.subquery, None, kind(*negated))?;
                }
                Expr::InSubquery(InSubquery { expr, subquery, negated })
                    if !is_correlated_total(&subquery.subquery) =>
                {
                    let value = self.value(Expr::clone(expr), false)?;
                    self.join_members(&subquery.subquery, Some(value.clone()), kind(*negated))?;
                    if kind(*negated) == JoinType::LeftAnti {
                        remaining.extend(self.unknown(&value, &subquery.subquery)?.map(|unknown| !unknown));
                    }
                }
                _ => remaining.push(self.value(conjunct, true)?),
            }
        }
        filtered(self.plan, remaining)
    }

    /// `expr` without its subqueries. `null_is_false` says that nothing above it tells the two apart.
    fn value(&mut self, expr: Expr, null_is_false: bool) -> Result<Expr> {
        let monotone = matches!(expr, Expr::BinaryExpr(BinaryExpr { op: Operator::And | Operator::Or, .. }));
        let expr = expr.map_children(|child| Ok(Transformed::yes(self.value(child, null_is_false && monotone)?)))?;
        let negate_if = |negated: bool, test: Expr| if negated { Expr::Not(Box::new(test)) } else { test };
        Ok(match expr.data {
            Expr::ScalarSubquery(subquery) => self.scalar(&subquery.subquery)?,
            Expr::Exists(Exists { subquery, negated }) => negate_if(negated, self.exists(&subquery.subquery)?),
            Expr::InSubquery(InSubquery { expr, subquery, negated }) => {
                negate_if(negated, self.any(*expr, Operator::Eq, &subquery.subquery, null_is_false && !negated)?)
            }
            Expr::SetComparison(SetComparison { expr, subquery, op, quantifier }) => {
                let all = quantifier == SetQuantifier::All;
                let op = op.negate().filter(|_| all).unwrap_or(op);
                negate_if(all, self.any(*expr, op, &subquery.subquery, null_is_false && !all)?)
            }
            other => other,
        })
    }

    /// `value op ANY (members)`. An inequality needs only the least or the greatest member.
    fn any(&mut self, value: Expr, op: Operator, members: &LogicalPlan, null_is_false: bool) -> Result<Expr> {
        // The value is copied, and may itself be such a comparison.
        limits::count(&value, 0, &mut 0)?;
        if is_correlated_total(members) {
            let (has_row, member) = self.total_row(members)?;
            return Ok(has_row.unwrap_or(lit(true)).is_true().and(binary_expr(value, op, member)));
        }
        let mut holds_for = |extreme: fn(Expr) -> Expr| -> Result<Expr> {
            let extreme = self.scalar(&total(members, extreme(first_column(members)?))?)?;
            Ok(binary_expr(value.clone(), op, extreme).is_true())
        };
        let found = match op {
            Operator::Gt | Operator::GtEq => holds_for(min)?,
            Operator::Lt | Operator::LtEq => holds_for(max)?,
            Operator::NotEq => holds_for(min)?.or(holds_for(max)?),
            Operator::Eq => self.join_members(members, Some(value.clone()), JoinType::LeftMark)?,
            _ => return Err(refuse(format!("`{op}` with ANY or ALL"), "use EXISTS")),
        };
        Ok(match if null_is_false { None } else { self.unknown(&value, members)? } {
            Some(unknown) => found.or(unknown.and(lit(ScalarValue::Boolean(None)))),
            None => found,
        })
    }

    /// Where comparing `value` with some member gives NULL, unless the types rule that out.
    fn unknown(&mut self, value: &Expr, members: &LogicalPlan) -> Result<Option<Expr>> {
        let (member, mut causes) = (first_column(members)?, Vec::new());
        if member.nullable(members.schema())? {
            let nulls = Filter::try_new(member.is_null(), Arc::new(members.clone()))?;
            causes.push(self.exists(&LogicalPlan::Filter(nulls))?);
        }
        // A reference to an outer query may not know that its column has become nullable.
        if value.contains_outer() || value.nullable(self.plan.schema())? {
            causes.push(value.clone().is_null().and(self.exists(members)?));
        }
        Ok(causes.into_iter().reduce(Expr::or))
    }

    /// An uncorrelated `EXISTS` is one count for the whole query.
    fn exists(&mut self, rows: &LogicalPlan) -> Result<Expr> {
        if is_correlated_total(any_row(rows)) {
            return Ok(self.total_row(any_row(rows))?.0.unwrap_or(lit(true)).is_true());
        }
        if is_correlated(rows) {
            return self.join_members(rows, None, JoinType::LeftMark);
        }
        Ok(scalar_subquery(Arc::new(total(rows, count_all())?)).not_eq(lit(0i64)))
    }

    /// Tests each row for a member, equal to `value` if there is one. Returns a mark join's mark.
    fn join_members(&mut self, members: &LogicalPlan, value: Option<Expr>, kind: JoinType) -> Result<Expr> {
        // It would be taken for a column of these rows.
        if value.as_ref().is_some_and(Expr::contains_outer) {
            return Err(refuse("an outer query's column IN a further subquery", "move that test to the outer query"));
        }
        let members = if value.is_some() { members } else { any_row(members) };
        let mut lifted = Lifted::new(members.clone(), &self.plan, self.names)?;
        let outputs = value.is_some().then(|| first_column(members)).transpose()?;
        let outputs = lifted.expose(Vec::from_iter(outputs), self.names)?;
        lifted.conditions.extend(value.zip(outputs.into_iter().next()).map(|(value, member)| value.eq(member)));
        self.join(lifted, kind)?;
        Ok(columns(&self.plan).pop().unwrap_or_default())
    }

    pub(super) fn resolve(&self, part: Expr) -> Result<Transformed<Expr>> {
        let Expr::OuterReferenceColumn(assumed, column) = part else { return Ok(Transformed::no(part)) };
        if !self.plan.schema().has_column(&column) {
            return Err(unsupported(format!(
                "a subquery that uses `{column}` from two levels out, or where that is out of scope"
            )));
        }
        check_assumed_type(&assumed, &column, self.plan.schema())?;
        Ok(Transformed::yes(Expr::Column(column)))
    }

    pub(super) fn join(&mut self, lifted: Lifted, kind: JoinType) -> Result<()> {
        let resolve = |condition: Expr| Ok(condition.transform_up(|part| Ok(self.resolve(part)?))?.data);
        let conditions = lifted.conditions.into_iter().map(resolve).collect::<Result<Vec<_>>>()?;
        let (condition, no_keys) = (conjunction(conditions).unwrap_or(lit(true)), Vec::<Column>::new());
        let outer = LogicalPlanBuilder::from(std::mem::take(&mut self.plan));
        self.plan = outer.join(lifted.plan, kind, (no_keys.clone(), no_keys), Some(condition))?.build()?;
        limits::check_plan(&self.plan)
    }
}

/// Such a query has a row even for an outer row that no inner row matches, which a join would lose.
fn is_correlated_total(query: &LogicalPlan) -> bool {
    is_correlated(query) && is_total(query)
}

pub(super) fn first_column(plan: &LogicalPlan) -> Result<Expr> {
    columns(plan).into_iter().next().ok_or_else(|| unsupported("a subquery with no column"))
}

fn total(rows: &LogicalPlan, aggregate: Expr) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::from(rows.clone()).aggregate(Vec::<Expr>::new(), [aggregate])?.build()?)
}

/// The simplest plan that has a row exactly when `plan` does.
pub(super) fn any_row(plan: &LogicalPlan) -> &LogicalPlan {
    let is_positive = |fetch: &Expr| matches!(fetch, Expr::Literal(ScalarValue::Int64(Some(1..)), _));
    match plan {
        LogicalPlan::Projection(projection) => any_row(&projection.input),
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => any_row(&sort.input),
        LogicalPlan::Limit(limit) if limit.skip.is_none() && limit.fetch.as_deref().is_some_and(is_positive) => {
            any_row(&limit.input)
        }
        LogicalPlan::Aggregate(groups) if !groups.group_expr.is_empty() => any_row(&groups.input),
        other => other,
    }
}
