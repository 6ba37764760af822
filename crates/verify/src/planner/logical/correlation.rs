//! Lifts the conditions that tie a subquery to its outer query, until they can be a join's.

use std::fmt::Display;
use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{Column, DFSchema};
use datafusion_expr::utils::conjunction;
use datafusion_expr::{
    Aggregate, BinaryExpr, Expr, FetchType, Join, JoinType, Limit, LogicalPlan, LogicalPlanBuilder, Operator,
    Projection, SkipType, SubqueryAlias, binary_expr, ident, lit,
};

use super::analytics::{Windows, narrowed, row_number};
use super::orders::with_keys;
use super::predicates::conjuncts;
use super::pushdown::{columns, filtered};
use super::refuse;
use crate::error::{Error, Result};
use crate::operators::RESERVED_PREFIX;

/// Makes names that differ from each other and from every name in the query.
#[derive(Default)]
pub struct FreshNames {
    /// Sets them apart from another rule's names of the same kind.
    rule: &'static str,
    count: usize,
}

impl FreshNames {
    pub fn of(rule: &'static str) -> Self {
        Self { rule, count: 0 }
    }

    pub fn is_reserved(name: &str) -> bool {
        name.starts_with(RESERVED_PREFIX)
    }

    pub fn fresh(&mut self, kind: &str) -> String {
        self.count += 1;
        format!("{RESERVED_PREFIX}{}{kind}_{}", self.rule, self.count)
    }
}

pub fn is_correlated(plan: &LogicalPlan) -> bool {
    plan.exists(|node| Ok(node.contains_outer_reference())).unwrap_or(true)
}

pub fn unsupported(what: impl Display) -> Error {
    refuse(what, "write it as a join to a grouped subquery")
}

/// A reference keeps the type that its column seemed to have before coercion, when a `CASE` or a `UNION` passes
/// for its first branch. The subquery's casts were chosen for that type.
pub fn check_assumed_type(assumed: &Field, column: &Column, outer: &DFSchema) -> Result<()> {
    let (assumed, actual) = (assumed.data_type(), outer.qualified_field_from_column(column)?.1.data_type());
    if assumed == actual || assumed.is_string() && actual.is_string() {
        return Ok(());
    }
    let what = format!("a subquery that uses `{column}`, which is made of values of different types");
    Err(refuse(what, "put a CAST around the expression that gives it"))
}

/// For each outer row, the subquery's rows are those of `plan` that meet all the `conditions`.
pub struct Lifted {
    /// Uncorrelated. Beside the subquery's own columns it has those that the conditions need.
    pub plan: LogicalPlan,
    /// In terms of outer references, and of the `carried` columns.
    pub conditions: Vec<Expr>,
    carried: Vec<String>,
}

impl Lifted {
    pub fn new(plan: LogicalPlan, outer: &LogicalPlan, names: &mut FreshNames) -> Result<Self> {
        if !is_correlated(&plan) {
            return Ok(Self { plan, conditions: Vec::new(), carried: Vec::new() });
        }
        let mut lift = |input| Self::new(Arc::unwrap_or_clone(input), outer, names);
        match plan {
            LogicalPlan::Filter(filter) => lift(filter.input)?.filter(filter.predicate, names),
            LogicalPlan::Join(mut join) if join.join_type == JoinType::Inner && join.filter.is_some() => {
                let condition = join.filter.take().unwrap_or(lit(true));
                Self::new(LogicalPlan::Join(join), outer, names)?.filter(condition, names)
            }
            _ if plan.contains_outer_reference() => {
                Err(unsupported("a subquery that uses an outer column anywhere but in its WHERE or HAVING"))
            }
            LogicalPlan::Projection(projection) => {
                let input = lift(projection.input)?;
                let outputs = [projection.expr, input.carried_columns()?].concat();
                input.under(|plan| Ok(LogicalPlan::Projection(Projection::try_new(outputs, plan)?)))
            }
            LogicalPlan::SubqueryAlias(SubqueryAlias { input, alias, .. }) => {
                lift(input)?.under(|plan| Ok(LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(plan, alias)?)))
            }
            LogicalPlan::Sort(sort) if sort.fetch.is_none() => lift(sort.input),
            LogicalPlan::Aggregate(groups) if !groups.group_expr.is_empty() => {
                lift(groups.input)?.aggregate(groups.group_expr, groups.aggr_expr)
            }
            LogicalPlan::Join(join) if keeps_correlated_rows(&join) => {
                let (left, right) = (lift(Arc::clone(&join.left))?, lift(Arc::clone(&join.right))?);
                let join = Join { left: Arc::new(left.plan), right: Arc::new(right.plan), ..join };
                Ok(Self {
                    plan: LogicalPlan::Join(join).recompute_schema()?,
                    conditions: [left.conditions, right.conditions].concat(),
                    carried: [left.carried, right.carried].concat(),
                })
            }
            LogicalPlan::Aggregate(_) => Err(unsupported("a correlated aggregate without GROUP BY in this place")),
            LogicalPlan::Limit(limit) => Self::limited(&limit, outer, names),
            _ if let Some(windows) = Windows::of(&plan) => {
                let input = lift(Arc::clone(&windows.0.input))?.keyed(outer, names)?;
                let keys = input.carried_columns()?;
                input.under(|plan| windows.within(&keys, plan))
            }
            _ => {
                Err(unsupported("a correlated subquery with a set operation, grouping sets, LATERAL or an outer join"))
            }
        }
    }

    /// Numbers each outer row's rows in their order.
    fn limited(limit: &Limit, outer: &LogicalPlan, names: &mut FreshNames) -> Result<Self> {
        let (Ok(SkipType::Literal(skip)), Ok(FetchType::Literal(fetch))) =
            (limit.get_skip_type(), limit.get_fetch_type())
        else {
            return Err(refuse("a correlated subquery whose LIMIT or OFFSET isn't a plain number", "write it as one"));
        };
        let (rows, order) =
            with_keys(&limit.input, names)?.unwrap_or_else(|| (LogicalPlan::clone(&limit.input), Vec::new()));
        let (lifted, name) = (Self::new(rows, outer, names)?.keyed(outer, names)?, names.fresh("place"));
        let (keys, count) = (lifted.carried_columns()?, |rows: usize| lit(i64::try_from(rows).unwrap_or(i64::MAX)));
        let last = fetch.map(|fetch| ident(&name).lt_eq(count(fetch.saturating_add(skip))));
        lifted.under(|plan| {
            let numbered = Windows::node(vec![row_number(keys.clone(), order).alias(&name)], plan)?;
            let kept = filtered(numbered, [ident(&name).gt(count(skip))].into_iter().chain(last).collect())?;
            narrowed(Projection::try_new([columns(&limit.input), keys].concat(), Arc::new(kept))?, names)
        })
    }

    /// Each part of a correlated condition that needs only inner columns becomes a carried column.
    fn filter(mut self, condition: Expr, names: &mut FreshNames) -> Result<Self> {
        let (correlated, local): (Vec<_>, Vec<_>) =
            conjuncts(condition, self.plan.schema()).into_iter().partition(Expr::contains_outer);
        let mut outputs = columns(&self.plan);
        for condition in correlated {
            let lifted = condition.transform_down(|part| {
                if part.contains_outer() || !part.any_column_refs() {
                    return Ok(Transformed::no(part));
                }
                let name = names.fresh("inner");
                outputs.push(part.alias(&name));
                self.carried.push(name.clone());
                Ok(Transformed::new(Column::from_name(name).into(), true, TreeNodeRecursion::Jump))
            });
            self.conditions.push(lifted?.data);
        }
        self.under(|plan| {
            let kept = filtered(Arc::unwrap_or_clone(plan), local)?;
            Ok(LogicalPlan::Projection(Projection::try_new(outputs, Arc::new(kept))?))
        })
    }

    /// Whether the conditions fix the carried columns' values for each outer row.
    fn is_keyed(&self) -> bool {
        let fixes = |inner: &Expr, outer: &Expr| matches!(inner, Expr::Column(_)) && !outer.any_column_refs();
        let is_equality = |condition: &Expr| match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right }) => {
                fixes(left, right) || fixes(right, left)
            }
            _ => false,
        };
        self.conditions.iter().all(|condition| is_equality(condition) || !condition.any_column_refs())
    }

    /// Unless they are keyed, joins the rows to the distinct values of the `outer` columns that the conditions use.
    /// Those values are then all that ties a row to an outer row.
    pub fn keyed(self, outer: &LogicalPlan, names: &mut FreshNames) -> Result<Self> {
        if self.is_keyed() {
            return Ok(self);
        }
        let (mut used, mut copies, mut carried, mut conditions) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let matching = conjunction(self.conditions).unwrap_or(lit(true)).transform_up(|part| {
            let Expr::OuterReferenceColumn(assumed, column) = &part else { return Ok(Transformed::no(part)) };
            if is_correlated(outer) || !outer.schema().has_column(column) {
                return Err(unsupported("an aggregate that depends on two outer queries").into());
            }
            check_assumed_type(assumed, column, outer.schema())?;
            let place = used.iter().position(|known| known == column).unwrap_or_else(|| {
                let name = names.fresh("outer");
                copies.push(Expr::Column(column.clone()).alias(&name));
                conditions.push(binary_expr(ident(&name), Operator::IsNotDistinctFrom, part.clone()));
                carried.push(name);
                used.push(column.clone());
                used.len() - 1
            });
            Ok(Transformed::yes(ident(&carried[place])))
        })?;
        let copies = LogicalPlan::Projection(Projection::try_new(copies, Arc::new(outer.clone()))?);
        let values = Aggregate::try_new(Arc::new(copies), carried.iter().map(ident).collect(), Vec::new())?;
        let values = LogicalPlanBuilder::from(LogicalPlan::Aggregate(values));
        let plan = values.join_on(self.plan, JoinType::Inner, [matching.data])?.build()?;
        Ok(Self { plan, conditions, carried })
    }

    /// Grouping by the carried columns too gives each outer row its own groups, if they are keyed.
    pub fn aggregate(self, keys: Vec<Expr>, totals: Vec<Expr>) -> Result<Self> {
        if !self.is_keyed() {
            return Err(unsupported("a GROUP BY or DISTINCT whose rows depend on outer columns by more than ="));
        }
        let keys = [keys, self.carried_columns()?].concat();
        self.under(|plan| Ok(LogicalPlan::Aggregate(Aggregate::try_new(plan, keys, totals)?)))
    }

    /// Makes the plan ready to join: it has only `outputs` and the carried columns, under a fresh
    /// table name. Returns the new columns of `outputs`.
    pub fn expose(&mut self, outputs: Vec<Expr>, names: &mut FreshNames) -> Result<Vec<Expr>> {
        let (table, wanted) = (names.fresh("subquery"), outputs.len());
        let mut outputs: Vec<_> = outputs.into_iter().map(|output| output.alias(names.fresh("value"))).collect();
        outputs.extend(self.carried_columns()?);
        // A mark takes its table's name from a column, so there must be one.
        if outputs.is_empty() {
            outputs.push(lit(true).alias(names.fresh("value")));
        }
        let projection = Projection::try_new(outputs, Arc::new(std::mem::take(&mut self.plan)))?;
        let aliased = SubqueryAlias::try_new(Arc::new(LogicalPlan::Projection(projection)), table.as_str())?;
        self.plan = LogicalPlan::SubqueryAlias(aliased);
        for condition in &mut self.conditions {
            let qualified = std::mem::take(condition).transform_up(|part| match part {
                Expr::Column(inner) => Ok(Transformed::yes(Column::new(Some(table.as_str()), inner.name).into())),
                other => Ok(Transformed::no(other)),
            });
            *condition = qualified?.data;
        }
        Ok(columns(&self.plan).into_iter().take(wanted).collect())
    }

    fn carried_columns(&self) -> Result<Vec<Expr>> {
        let column = |name: &String| Ok(self.plan.schema().qualified_field_with_unqualified_name(name)?.into());
        self.carried.iter().map(column).collect()
    }

    fn under(self, parent: impl FnOnce(Arc<LogicalPlan>) -> Result<LogicalPlan>) -> Result<Self> {
        Ok(Self { plan: parent(Arc::new(self.plan))?, ..self })
    }
}

/// Whether filtering the join's correlated inputs is the same as filtering its output.
fn keeps_correlated_rows(join: &Join) -> bool {
    use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi, Right};
    match join.join_type {
        Inner => true,
        Left | LeftSemi | LeftAnti | LeftMark => !is_correlated(&join.right),
        Right => !is_correlated(&join.left),
        _ => false,
    }
}
