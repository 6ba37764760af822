//! `GROUP BY`, and the restating of a query's other clauses over its groups.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::DataType::Timestamp;
use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::utils::find_aggregate_exprs;
use datafusion_expr::{Aggregate, Expr, Filter, LogicalPlan};
use datafusion_functions_aggregate::count::count_all;
use sqlparser::ast;
use sqlparser::tokenizer::Span;

use super::expression::has_aggregate;
use super::names::{MATCHES, unnested};
use super::scope::Clause;
use super::select::told_apart;
use super::sorting::{Order, is_shown};
use super::subquery::outer_columns;
use super::{At, Reader, quoted};
use crate::error::Result;

impl Reader<'_> {
    /// Each key once. Without written ones, for `GROUP BY ALL`, they are the items that have no aggregate.
    pub(super) fn group_keys(&mut self, written: Option<&[ast::Expr]>) -> Result<Vec<Expr>> {
        self.scope().clause = Clause::Rows("GROUP BY");
        let mut keys = Vec::new();
        match written {
            Some(written) => written.iter().try_for_each(|key| self.group_key(key, &mut keys))?,
            None => {
                keys.extend(self.scope().items.iter().map(|it| it.value.expr.clone()).filter(|it| !has_aggregate(it)))
            }
        }
        let is_first = |(place, key): &(usize, &Expr)| !keys[..*place].iter().any(|earlier| bare(earlier) == bare(key));
        Ok(keys.iter().enumerate().filter(is_first).map(|(_, key)| key.clone()).collect())
    }

    fn group_key(&mut self, key: &ast::Expr, keys: &mut Vec<Expr>) -> Result<()> {
        let mut item = self.ordinal(key, "GROUP BY")?;
        match unnested(key) {
            ast::Expr::Tuple(parts) => return parts.iter().try_for_each(|part| self.group_key(part, keys)),
            // A name alone means an input column first, then an item, and then an outer query's column.
            ast::Expr::Identifier(name) => {
                for by in MATCHES {
                    if self.scope().has(name, by) || self.scope().spells(name) {
                        break;
                    }
                    item = self.item_called(name, by)?;
                    if item.is_some() || self.scopes.iter().any(|scope| scope.has(name, by)) {
                        break;
                    }
                }
            }
            _ => {}
        }
        let value = match item {
            Some(place) => self.scope().items[place].value.clone(),
            None => self.clause(key)?,
        };
        if has_aggregate(&value.expr) {
            let what = format!("GROUP BY {} would group by an aggregate", quoted(key));
            return Err(self.mistake(key, what, "compute the aggregate in a subquery, and group that"));
        }
        keys.push(value.expr);
        Ok(())
    }

    /// The groups of `input` that pass `having`. The items and sort keys become expressions over them.
    pub(super) fn grouped(
        &mut self,
        input: LogicalPlan,
        mut keys: Vec<Expr>,
        items: &mut [(Expr, Span)],
        mut having: Option<(Expr, Span)>,
        order: &mut Order,
    ) -> Result<LogicalPlan> {
        let shown = items.len();
        let written = items.iter_mut().chain(&mut having).map(|(expr, span)| (expr, *span));
        let readers: Vec<(&mut Expr, Span)> = written.chain(order.computed_mut()).collect();
        let mut totals = find_aggregate_exprs(readers.iter().map(|(expr, _)| &**expr));
        for (reader, span) in &readers {
            for column in ungrouped(reader, &keys)? {
                self.check_settled(&column, &keys, *span)?;
                keys.push(Expr::Column(column));
            }
        }
        if keys.is_empty() && totals.is_empty() {
            totals.push(count_all());
        }
        let sources = [keys.clone(), totals].concat();
        let mut named = told_apart(beside_columns(&sources));
        let totals = named.split_off(keys.len());
        let groups = Aggregate::try_new(Arc::new(input), named, totals)?;
        let columns = groups.schema.columns();
        for (place, (reader, _)) in readers.into_iter().enumerate() {
            let name = NamePreserver::new_for_projection().save(reader);
            let is_constant = matches!(bare(reader), Expr::Literal(..));
            let restated = std::mem::take(reader).transform_down(|part| {
                // Within an expression a literal stays one, even if it is a key too.
                let is_free = matches!(part, Expr::Literal(..)) && !is_constant;
                Ok(match sources.iter().position(|source| is_same(&part, source)).filter(|_| !is_free) {
                    Some(found) => Transformed::new(columns[found].clone().into(), true, TreeNodeRecursion::Jump),
                    None => Transformed::no(part),
                })
            });
            *reader = if place < shown { name.restore(restated?.data) } else { restated?.data };
        }
        let groups = LogicalPlan::Aggregate(groups);
        Ok(match having {
            Some((condition, _)) => LogicalPlan::Filter(Filter::try_new(condition, Arc::new(groups))?),
            None => groups,
        })
    }

    /// A column that isn't a key is still one value in each group, if its table's key is among the keys.
    fn check_settled(&mut self, column: &Column, keys: &[Expr], span: Span) -> Result<()> {
        let is_key = |column: &Column| keys.iter().any(|key| key.try_as_col() == Some(column));
        let own = self.scope().attribute(column).map(|own| own.meant.clone().unwrap_or_else(|| own.data_type.clone()));
        let is_itself = |key: &Expr| match (key, &own) {
            (Expr::Cast(cast), Some(own)) if cast.expr.try_as_col() == Some(column) => {
                let to = cast.field.data_type();
                to == own || matches!((own, to), (Timestamp(from, None), Timestamp(to, None)) if from <= to)
            }
            _ => false,
        };
        let mut tables = self.scope().relations.iter();
        let table = tables.find(|table| table.columns.iter().any(|own| own.expr.try_as_col() == Some(column)));
        if keys.iter().any(is_itself) || table.is_some_and(|table| table.keys.iter().any(|key| key.iter().all(is_key)))
        {
            return Ok(());
        }
        let name = table.map_or(column.name.clone(), |table| format!("{}.{}", table.name, column.name));
        let what = format!("{} is neither grouped nor aggregated", quoted(&name));
        Err(self.mistake(&At(span), what, "add it to the GROUP BY, or put an aggregate such as min() around it"))
    }
}

/// A key that is a column keeps its name, by which subqueries refer to it. So one that prints alike gets another.
fn beside_columns(sources: &[Expr]) -> Vec<Expr> {
    let taken: HashSet<_> = sources.iter().filter_map(|source| Some(&source.try_as_col()?.name)).collect();
    let named = |(place, source): (usize, &Expr)| match source {
        Expr::Column(_) => source.clone(),
        _ if taken.contains(&source.qualified_name().1) => source.clone().unalias().alias(format!("group key {place}")),
        _ => source.clone(),
    };
    sources.iter().enumerate().map(named).collect()
}

/// Without the alias that DataFusion puts around a call by a function's other name.
fn bare(expr: &Expr) -> &Expr {
    if let Expr::Alias(alias) = expr { bare(&alias.expr) } else { expr }
}

fn is_same(part: &Expr, source: &Expr) -> bool {
    part == source || part == bare(source)
}

/// The input columns that `reader` uses outside its keys and aggregates, each once.
fn ungrouped(reader: &Expr, keys: &[Expr]) -> Result<Vec<Column>> {
    let mut found = Vec::new();
    reader.apply(|part| {
        if matches!(part, Expr::AggregateFunction(_)) || keys.iter().any(|key| is_same(part, key)) {
            return Ok(TreeNodeRecursion::Jump);
        }
        for column in part.try_as_col().filter(|column| !is_shown(column)).into_iter().chain(outer_columns(part)) {
            if !found.contains(column) && !keys.iter().any(|key| key.try_as_col() == Some(column)) {
                found.push(column.clone());
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}
