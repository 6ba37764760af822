//! The groups of a `SELECT`, and the restating of its other clauses over them.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::DataType::Timestamp;
use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::expr::AggregateFunction;
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::utils::find_aggregate_exprs;
use datafusion_expr::{Aggregate, Expr, Filter, GroupingSet, LogicalPlan};
use datafusion_functions_aggregate::count::count_all;
use sqlparser::tokenizer::Span;

use super::group_keys::Keys;
use super::select::told_apart;
use super::sorting::{Order, is_shown};
use super::subquery::{has_subquery, outer_columns};
use super::{At, Reader, quoted};
use crate::circuit::CircuitVersion;
use crate::error::Result;

impl Reader<'_> {
    /// The groups of `input` that pass `having`. The items and sort keys become expressions over them.
    pub(super) fn grouped(
        &mut self,
        input: LogicalPlan,
        mut keys: Keys,
        items: &mut [(Expr, Span)],
        mut having: Option<(Expr, Span)>,
        order: &mut Order,
    ) -> Result<LogicalPlan> {
        let shown = items.len();
        let written = items.iter_mut().chain(&mut having).map(|(expr, span)| (expr, *span));
        let readers: Vec<(&mut Expr, Span)> = written.chain(order.computed_mut()).collect();
        let mut totals = find_aggregate_exprs(readers.iter().map(|(expr, _)| &**expr));
        for (reader, span) in &readers {
            for column in ungrouped(reader, &keys.all)? {
                self.check_settled(&column, &keys.common(), *span)?;
                keys.add_to_all_sets(Expr::Column(column));
            }
            self.check_labels(reader, &keys.all, *span)?;
        }
        // A subquery that is a key itself may name any column.
        if self.setting.version > CircuitVersion::V1 && !keys.all.iter().any(has_subquery) {
            for (column, span) in std::mem::take(&mut self.scope().exported) {
                if !keys.all.iter().any(|key| key.try_as_col() == Some(&column)) {
                    self.check_settled(&column, &keys.common(), span)?;
                }
            }
        }
        if keys.all.is_empty() && totals.is_empty() {
            totals.push(count_all());
        }
        keys.order_as_sets_do();
        let sources = [keys.all.clone(), totals].concat();
        let mut named = told_apart(beside_columns(&sources));
        let totals = named.split_off(keys.all.len());
        let groups = Aggregate::try_new(Arc::new(input), in_sets(named, &keys.sets), totals)?;
        let mut columns = groups.schema.columns();
        // DataFusion has a column for the number of the set.
        columns.drain(keys.all.len()..columns.len() - groups.aggr_expr.len());
        for (place, (reader, _)) in readers.into_iter().enumerate() {
            let name = NamePreserver::new_for_projection().save(reader);
            let is_constant = matches!(bare(reader), Expr::Literal(..));
            let whole = bare(reader).clone();
            let restated = std::mem::take(reader).transform_down(|part| {
                // Within an expression a literal stays one, even if it is a key too.
                let is_free = matches!(part, Expr::Literal(..)) && !is_constant;
                // Nor does a subtotal make any other constant NULL there.
                let stays = |found: usize| {
                    found < keys.all.len()
                        && keys.sets.len() > 1
                        && *bare(&part) != whole
                        && !part.any_column_refs()
                        && !has_subquery(&part)
                };
                Ok(
                    match sources
                        .iter()
                        .position(|source| is_same(&part, source))
                        .filter(|&found| !is_free && !stays(found))
                    {
                        Some(found) => Transformed::new(columns[found].clone().into(), true, TreeNodeRecursion::Jump),
                        None => Transformed::no(part),
                    },
                )
            });
            *reader = if place < shown { name.restore(restated?.data) } else { restated?.data };
        }
        let groups = LogicalPlan::Aggregate(groups);
        Ok(match having {
            Some((condition, _)) => LogicalPlan::Filter(Filter::try_new(condition, Arc::new(groups))?),
            None => groups,
        })
    }

    fn check_labels(&self, reader: &Expr, keys: &[Expr], span: Span) -> Result<()> {
        let is_key = |argument: &Expr| keys.iter().any(|key| bare(key) == bare(argument));
        let is_wrong = |part: &Expr| {
            matches!(part, Expr::AggregateFunction(AggregateFunction { func, params })
                if func.name() == "grouping" && (params.distinct || params.filter.is_some() || !params.args.iter().all(is_key)))
        };
        match reader.exists(|part| Ok(is_wrong(part)))? {
            true => Err(self.mistake(
                &At(span),
                "grouping() takes only keys of its GROUP BY",
                "write each as it stands there",
            )),
            false => Ok(()),
        }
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

/// The keys as DataFusion takes them.
fn in_sets(keys: Vec<Expr>, sets: &[Vec<usize>]) -> Vec<Expr> {
    if sets.len() == 1 {
        return keys;
    }
    // No rule looks inside a set to keep the names of its keys.
    let named = |&place: &usize| match &keys[place] {
        key @ (Expr::Column(_) | Expr::Alias(_)) => key.clone(),
        key => key.clone().alias(key.schema_name().to_string()),
    };
    vec![Expr::GroupingSet(GroupingSet::GroupingSets(sets.iter().map(|set| set.iter().map(named).collect()).collect()))]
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
pub fn bare(expr: &Expr) -> &Expr {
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
