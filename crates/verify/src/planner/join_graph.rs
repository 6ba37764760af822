//! A tree of inner joins, as its inputs and its conditions.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion_common::{Column, JoinType, TableReference};
use datafusion_expr::{Expr, Join, LogicalPlan, Projection, binary_expr};

use super::logical::{conjuncts, equality, is_safe, restate};
use crate::error::{Error, Result};

/// Further joins are left inside the inputs. Choosing an order takes time in proportion to the cube of this.
const MAX_JOINS: usize = 24;
const MAX_CONDITIONS: usize = 256;

/// Its rows are those of the inputs' product that meet every condition. No condition can fail, so they can be tested in
/// any order.
#[derive(Default)]
pub struct JoinGraph<'p> {
    pub inputs: Vec<Input<'p>>,
    pub conditions: Vec<Expr>,
    /// The inputs' columns that make up a row.
    pub output: Vec<Expr>,
    /// The joins as they are written, each after those below it, with the inputs that it covers.
    pub written: Vec<(&'p Join, Range<usize>)>,
    joins: usize,
    /// Only ever asked for a member, so its order decides nothing.
    taken: HashSet<Column>,
}

pub struct Input<'p> {
    pub plan: &'p LogicalPlan,
    /// The same rows, under names that no other input has.
    pub renamed: LogicalPlan,
}

impl<'p> JoinGraph<'p> {
    /// The graph of the joins that `plan` is, or merely filters and renames.
    pub fn of(plan: &'p LogicalPlan) -> Result<Option<Self>> {
        if !leads_to_join(plan) {
            return Ok(None);
        }
        let mut graph = Self::default();
        graph.output = graph.add(plan, None)?;
        Ok((graph.joins > 0 && graph.conditions.len() <= MAX_CONDITIONS).then_some(graph))
    }

    /// Returns the plan's columns. `alias` is what the query calls it.
    #[recursive::recursive]
    fn add(&mut self, plan: &'p LogicalPlan, alias: Option<&TableReference>) -> Result<Vec<Expr>> {
        match plan {
            LogicalPlan::SubqueryAlias(inner) => self.add(&inner.input, Some(&inner.alias)),
            LogicalPlan::Projection(list) if only_copies(list) => {
                let columns = self.add(&list.input, alias)?;
                list.expr
                    .iter()
                    .map(|item| restated(&item.clone().unalias_nested().data, &list.input, &columns))
                    .collect()
            }
            LogicalPlan::Filter(filter) if is_safe(&filter.predicate, filter.input.schema()) => {
                let columns = self.add(&filter.input, alias)?;
                self.require(&filter.predicate, &filter.input, &columns)?;
                Ok(columns)
            }
            LogicalPlan::Join(join) if self.joins < MAX_JOINS && can_move(join) => {
                self.joins += 1;
                let first = self.inputs.len();
                let (left, right) = (self.add(&join.left, None)?, self.add(&join.right, None)?);
                self.written.push((join, first..self.inputs.len()));
                for (a, b) in &join.on {
                    let (a, b) = (restated(a, &join.left, &left)?, restated(b, &join.right, &right)?);
                    self.conditions.push(binary_expr(a, equality(join.null_equality), b));
                }
                let columns = [left, right].concat();
                join.filter.iter().try_for_each(|filter| self.require(filter, plan, &columns))?;
                Ok(columns)
            }
            _ => self.add_input(plan, alias),
        }
    }

    fn require(&mut self, predicate: &Expr, over: &LogicalPlan, columns: &[Expr]) -> Result<()> {
        for condition in conjuncts(predicate.clone(), over.schema()) {
            self.conditions.push(restated(&condition, over, columns)?);
        }
        Ok(())
    }

    fn add_input(&mut self, plan: &'p LogicalPlan, alias: Option<&TableReference>) -> Result<Vec<Expr>> {
        let (own, mut names) = (plan.schema().columns(), Vec::new());
        for column in &own {
            let table = alias.or(column.relation.as_ref()).map_or("input", TableReference::table);
            let mut name = Column::new(Some(TableReference::bare(table)), &column.name);
            let mut number = self.inputs.len();
            while !self.taken.insert(name.clone()) {
                number += 1;
                name.relation = Some(TableReference::bare(format!("{table}_{number}")));
            }
            names.push(name);
        }
        let rename = |(own, new): (Column, &Column)| Expr::Column(own).alias_qualified(new.relation.clone(), &new.name);
        let items = own.into_iter().zip(&names).map(rename).collect();
        let renamed = LogicalPlan::Projection(Projection::try_new(items, Arc::new(plan.clone()))?);
        self.inputs.push(Input { plan, renamed });
        Ok(names.into_iter().map(Expr::Column).collect())
    }
}

fn leads_to_join(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => leads_to_join(&alias.input),
        LogicalPlan::Projection(list) => only_copies(list) && leads_to_join(&list.input),
        LogicalPlan::Filter(filter) => {
            leads_to_join(&filter.input) && is_safe(&filter.predicate, filter.input.schema())
        }
        LogicalPlan::Join(join) => can_move(join),
        _ => false,
    }
}

fn only_copies(list: &Projection) -> bool {
    fn is_copy(item: &Expr) -> bool {
        if let Expr::Alias(alias) = item { is_copy(&alias.expr) } else { matches!(item, Expr::Column(_)) }
    }
    list.expr.iter().all(is_copy)
}

/// In another order, a key or a condition meets other rows. So even the casts of an equality must be safe.
fn can_move(join: &Join) -> bool {
    join.join_type == JoinType::Inner
        && join.on.iter().all(|(a, b)| is_safe(a, join.left.schema()) && is_safe(b, join.right.schema()))
        && join.filter.iter().all(|filter| is_safe(filter, &join.schema))
}

fn restated(expr: &Expr, over: &LogicalPlan, columns: &[Expr]) -> Result<Expr> {
    restate(expr, over.schema(), columns)?.ok_or_else(|| Error::Internal(format!("a join lacks a column of {expr}")))
}
