//! The rules `aggregates_only` and `min_group_size`.
//!
//! Every path from a protected table to the result must pass an aggregate that is checked here. What is
//! done above that aggregate is free, since the client could do it to the answer. Each group that leaves it
//! holds at least `size` different rows of every protected source, and each total adds up one stored
//! value from at least `size` rows, each of them once.

use std::fmt::Display;

use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Aggregate, BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator};

use super::lineage::{Author, Lineage};
use super::refuse;
use super::rows::{Facts, Source, TracedColumn};
use super::scope::Scope;
use crate::error::{Error, Result};

pub struct Rule<'a> {
    pub scope: &'a Scope<'a>,
    /// The smallest group. With 1, only the shape of the query is checked.
    pub size: u32,
}

/// An aggregate function that is allowed.
struct Total {
    text: String,
    is_count: bool,
    is_distinct: bool,
    /// None for `count(*)`.
    argument: Option<Argument>,
}

struct Argument {
    text: String,
    column: TracedColumn,
    is_nullable: bool,
}

impl Rule<'_> {
    /// Succeeds if the client may see the whole of `plan`'s output.
    pub fn check(&self, plan: &LogicalPlan) -> Result<()> {
        let (below, having) = match plan {
            LogicalPlan::Filter(filter) => (&*filter.input, Some(&filter.predicate)),
            other => (other, None),
        };
        match (plan, below) {
            (_, LogicalPlan::Aggregate(groups)) if self.has_protected_rows(&groups.input)? => {
                self.check_aggregate(groups, having)?;
                // That has checked the subqueries of the aggregate itself.
                if having.is_none() {
                    return Ok(());
                }
            }
            (LogicalPlan::TableScan(scan), _) if self.scope.is_protected(scan.table_name.table()) => {
                let having =
                    if self.size > 1 { format!(", and HAVING count(*) >= {}", self.size) } else { String::new() };
                return Err(refuse(
                    "aggregates_only",
                    format!(
                        "the query or a subquery uses rows of `{}` that aren't aggregated",
                        scan.table_name.table()
                    ),
                    format!("use count, sum or avg{having}"),
                ));
            }
            _ => plan.inputs().into_iter().try_for_each(|input| self.check(input))?,
        }
        plan.apply_subqueries(|subquery| Ok(self.check(subquery).map(|()| TreeNodeRecursion::Continue)?))?;
        Ok(())
    }

    /// Fails, for the owner to see, on a view that no query could aggregate.
    pub fn check_countable(&self, name: &str) -> Result<()> {
        if !self.scope.is_protected(name) {
            return Ok(());
        }
        let mut lineage = Lineage::new(self);
        lineage.relation(name).and_then(|_| self.check_joins(&lineage.facts)).map_err(|error| {
            Error::Input(format!(
                "the rows of the view `{name}` can't be counted; if they may be shown, list it in `unprotected`. \
                 Every aggregate of it would be {error}"
            ))
        })
    }

    pub fn refuse(&self, why: impl Display, help: impl Display) -> Error {
        refuse(if self.size > 1 { "min_group_size" } else { "aggregates_only" }, why, help)
    }

    /// Whether some rows of `plan` come from a protected table without passing an aggregate.
    fn has_protected_rows(&self, plan: &LogicalPlan) -> Result<bool> {
        let mut found = false;
        plan.apply(|node| {
            if let LogicalPlan::TableScan(scan) = node {
                found |= self.scope.is_protected(scan.table_name.table());
            }
            Ok(if matches!(node, LogicalPlan::Aggregate(_)) {
                TreeNodeRecursion::Jump
            } else {
                TreeNodeRecursion::Continue
            })
        })?;
        Ok(found)
    }

    fn check_aggregate(&self, groups: &Aggregate, having: Option<&Expr>) -> Result<()> {
        if groups.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))) {
            return Err(self.refuse("ROLLUP, CUBE and GROUPING SETS make groups that overlap", "use a plain GROUP BY"));
        }
        if groups.aggr_expr.is_empty() {
            return Err(self.refuse("a GROUP BY without an aggregate lists the rows' values", "add count(*)"));
        }
        let mut lineage = Lineage::new(self);
        let columns = lineage.trace(&groups.input, Author::Client)?;
        groups.group_expr.iter().try_for_each(|key| lineage.examine(key, groups.input.schema(), &columns))?;
        let totals = groups.aggr_expr.iter().map(|call| self.total(call, &groups.input, &columns));
        let (totals, facts) = (totals.collect::<Result<Vec<_>>>()?, &lineage.facts);

        self.check_joins(facts)?;
        let examined = facts.told_by(lineage.examined.iter().copied());
        if let Some((_, table)) = facts.identifiers.iter().find(|(key, _)| key.is_subset(&examined)) {
            return Err(self.refuse(
                format!("the conditions and groups use a whole key of `{table}`, which picks out its rows"),
                "use such a key only to join along a foreign key, or in count(DISTINCT key)",
            ));
        }
        let repeated: Vec<_> = facts.sources.iter().filter(|it| it.is_protected && !facts.appears_once(it)).collect();
        totals.iter().filter(|total| !total.is_count).try_for_each(|total| self.check_sum(total, facts, &repeated))?;
        if self.size == 1 {
            return Ok(());
        }
        let bounded = having.into_iter().flat_map(split_conjunction).filter_map(|condition| self.bounded(condition));
        let places = bounded.filter_map(|column| groups.schema.maybe_index_of_column(column));
        // A key that is repeated has only one column.
        let keys = groups.group_expr_len()?;
        let large = places.filter_map(|place| totals.get(place.checked_sub(keys)?));
        self.check_sizes(&totals, &large.filter(|total| total.is_count).collect::<Vec<_>>(), facts, &repeated)
    }

    fn total(&self, call: &Expr, input: &LogicalPlan, columns: &[TracedColumn]) -> Result<Total> {
        let unaliased = call.clone().unalias_nested().data;
        let text = unaliased.human_display().to_string();
        let refuse = |why: &str, help: &str| self.refuse(format!("`{text}` {why}"), help);
        let call = match &unaliased {
            Expr::AggregateFunction(call) if matches!(call.func.name(), "count" | "sum" | "avg") => call,
            _ => return Err(refuse("can give away one row's value", "use count, sum or avg")),
        };
        let (is_count, is_distinct) = (call.func.name() == "count", call.params.distinct);
        if call.params.filter.is_some() || !call.params.order_by.is_empty() || (is_distinct && !is_count) {
            let help = "leave out FILTER, ORDER BY and DISTINCT, and choose the rows with WHERE or GROUP BY";
            return Err(refuse("treats some of a group's rows differently", help));
        }
        let column = |expr: &Expr| Some(&columns[input.schema().maybe_index_of_column(expr.try_as_col()?)?]);
        let argument = match &call.params.args[..] {
            [Expr::Literal(value, _)] if is_count && !is_distinct && !value.is_null() => None,
            [expr] if let Some(column) = column(expr).filter(|column| column.is_owners) => Some(Argument {
                text: expr.to_string(),
                column: column.clone(),
                is_nullable: expr.nullable(input.schema())?,
            }),
            _ => {
                let help = "aggregate a plain column, or ask the owner for a view that computes this one";
                return Err(refuse("aggregates an expression, which could weight one row above the rest", help));
            }
        };
        Ok(Total { text, is_count, is_distinct, argument })
    }

    fn check_joins(&self, facts: &Facts) -> Result<()> {
        if facts.sources.iter().any(|source| facts.appears_once(source)) {
            return Ok(());
        }
        Err(self.refuse(
            "a join could repeat the rows of every table in it, which inflates a count",
            "start from one table, and join each of the others by equality on a whole declared key",
        ))
    }

    /// A value that is added once for each of its children is weighted by their number. So is a public one,
    /// and with weights such as 1, 100 and 10,000 a sum is a list of small counts.
    fn check_sum(&self, total: &Total, facts: &Facts, repeated: &[&Source]) -> Result<()> {
        let is_from = |source: &Source| total.argument.iter().any(|it| it.column.sources.contains(&source.row));
        if let Some(source) = repeated.iter().find(|source| is_from(source)) {
            let why = format!("`{}` adds up rows of `{}`, which the join can repeat", total.text, source.name);
            return Err(self.refuse(why, "aggregate that table without the join"));
        }
        if !facts.sources.iter().any(|source| source.is_protected && is_from(source)) {
            let why = format!("`{}` weights the protected rows by values that aren't theirs", total.text);
            return Err(self.refuse(why, "group by that column and count the rows"));
        }
        Ok(())
    }

    /// `large` has the counts that HAVING requires to be at least `size`. None of them exceeds `count(*)`.
    fn check_sizes(&self, totals: &[Total], large: &[&Total], facts: &Facts, repeated: &[&Source]) -> Result<()> {
        let size = self.size;
        if large.is_empty() {
            return Err(self.refuse(
                format!("a group could have fewer than {size} rows"),
                format!("give the same SELECT `HAVING count(*) >= {size}`, joined to any other condition by AND"),
            ));
        }
        let counted = |distinct: bool| {
            let counts = large.iter().filter(move |count| count.is_distinct || !distinct);
            counts.filter_map(|count| Some(count.argument.as_ref()?.column.value))
        };
        // Different values of what a row settles come from different rows.
        let settled: Vec<_> = repeated.iter().map(|source| facts.settled_by([source.row])).collect();
        for (source, settled) in repeated.iter().zip(&settled) {
            if !counted(true).any(|value| settled.contains(&value)) {
                return Err(self.refuse(
                    format!("the join can repeat rows of `{}`, so a group could have fewer than {size}", source.name),
                    format!("add `AND count(DISTINCT key) >= {size}` to HAVING, with that table's key"),
                ));
            }
        }
        // An aggregate skips NULLs, so it sees a smaller group, which the counts above say nothing about.
        for Argument { text, column, is_nullable } in totals.iter().filter_map(|total| total.argument.as_ref()) {
            let is_counted = |distinct| counted(distinct).any(|value| value == column.value);
            let is_large = match repeated {
                [] => is_counted(false),
                _ => is_counted(true) && settled.iter().all(|settled| settled.contains(&column.value)),
            };
            if *is_nullable && !facts.not_null.contains(&column.value) && !is_large {
                let or = if repeated.is_empty() {
                    format!(", or `count({text}) >= {size}` to HAVING")
                } else {
                    String::new()
                };
                return Err(self.refuse(
                    format!("`{text}` could be NULL in all but a few of a group's rows"),
                    format!("add `{text} IS NOT NULL` to WHERE{or}"),
                ));
            }
        }
        Ok(())
    }

    /// The column that `condition` requires to be at least `size`.
    fn bounded<'e>(&self, condition: &'e Expr) -> Option<&'e datafusion::common::Column> {
        let (mut count, limit, margin) = match condition {
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
                Operator::GtEq | Operator::Eq => (left, right, 0),
                Operator::Gt => (left, right, 1),
                Operator::LtEq => (right, left, 0),
                Operator::Lt => (right, left, 1),
                _ => return None,
            },
            Expr::Between(between) if !between.negated => (&between.expr, &between.low, 0),
            _ => return None,
        };
        while let Expr::Alias(alias) = &**count {
            count = &alias.expr;
        }
        let Expr::Literal(ScalarValue::Int64(Some(limit)), _) = **limit else { return None };
        count.try_as_col().filter(|_| limit.saturating_add(margin) >= self.size.into())
    }
}
