//! The rules `aggregates_only` and `min_group_size`.
//!
//! Every path from a protected table to the result must pass an aggregate that is checked here. What is
//! done above that aggregate is free, since the client could do it to the answer. Each group that leaves it
//! holds at least `size` different rows of every protected source, and each total adds up one stored
//! value from at least `size` rows, each of them once.

use std::fmt::Display;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::{Aggregate, Cast, Expr, ExprSchemable, LogicalPlan};
use datafusion_zk_verify::database::validate::exact_scale;
use datafusion_zk_verify::operators::expr::plain;

use super::lineage::{Author, Lineage, has_grouping_sets};
use super::rows::{Facts, Source, TracedColumn};
use super::scope::Scope;
use super::{refuse, sizes};
use crate::error::{Error, Result};

/// Each adds up one term of each row's own value. `corr` and `covar` weight one column by another.
const TOTALS: [&str; 7] = ["count", "sum", "avg", "stddev", "stddev_pop", "var", "var_pop"];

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
        self.check_kept(plan, Vec::new())
    }

    /// The same, if rows whose columns at the `large` places aren't all at least `size` are dropped.
    #[recursive::recursive]
    fn check_kept(&self, plan: &LogicalPlan, large: Vec<usize>) -> Result<()> {
        match plan {
            // That checks the aggregate's subqueries too.
            LogicalPlan::Aggregate(groups) if self.has_protected_rows(&groups.input)? => {
                return self.check_aggregate(groups, &large);
            }
            LogicalPlan::TableScan(scan) if self.scope.is_protected(scan.table_name.table()) => {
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
            _ => {
                for (side, input) in plan.inputs().into_iter().enumerate() {
                    self.check_kept(input, sizes::large_in_input(plan, side, &large, self.size))?;
                }
            }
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

    fn check_aggregate(&self, groups: &Aggregate, large: &[usize]) -> Result<()> {
        if has_grouping_sets(groups) {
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
        // A key that is repeated has only one column.
        let keys = groups.group_expr_len()?;
        let large = large.iter().filter_map(|place| totals.get(place.checked_sub(keys)?));
        self.check_sizes(&totals, &large.filter(|total| total.is_count).collect::<Vec<_>>(), facts, &repeated)
    }

    fn total(&self, call: &Expr, input: &LogicalPlan, columns: &[TracedColumn]) -> Result<Total> {
        let unaliased = call.clone().unalias_nested().data;
        let text = unaliased.human_display().to_string();
        let refuse = |why: &str, help: &str| self.refuse(format!("`{text}` {why}"), help);
        let call = match &unaliased {
            Expr::AggregateFunction(call) if TOTALS.contains(&call.func.name()) => call,
            _ => return Err(refuse("can give away one row's value", "use count, sum, avg, stddev or var")),
        };
        if self.size == 2 && !matches!(call.func.name(), "count" | "sum" | "avg") {
            return Err(refuse(
                "and the average give away both values of a group of two",
                "ask the owner for a larger size",
            ));
        }
        let (is_count, is_distinct) = (call.func.name() == "count", call.params.distinct);
        if call.params.filter.is_some() || !call.params.order_by.is_empty() || (is_distinct && !is_count) {
            let help = "leave out FILTER, ORDER BY and DISTINCT, and choose the rows with WHERE or GROUP BY";
            return Err(refuse("treats some of a group's rows differently", help));
        }
        let column =
            |expr: &Expr| Some(&columns[input.schema().maybe_index_of_column(plain_column(expr, input.schema())?)?]);
        let argument = match &call.params.args[..] {
            [Expr::Literal(value, _)] if is_count && !is_distinct && !value.is_null() => None,
            // A cast can make two values one, which only `count(DISTINCT …)` would show.
            [expr]
                if let Some(column) =
                    column(expr).filter(|it| it.is_owners && !(is_distinct && matches!(expr, Expr::Cast(_)))) =>
            {
                Some(Argument {
                    text: plain_column(expr, input.schema()).map(Column::to_string).unwrap_or_default(),
                    column: column.clone(),
                    is_nullable: expr.nullable(input.schema())?,
                })
            }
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
}

/// The column that `argument` is, perhaps under casts that keep its value, or ten places of it.
fn plain_column<'e>(argument: &'e Expr, input: &DFSchema) -> Option<&'e Column> {
    const PLACES_OF_NUMERIC: i8 = 10;
    let Expr::Cast(Cast { expr: value, field }) = argument else { return argument.try_as_col() };
    let places = |data_type: &DataType| match data_type {
        DataType::Float64 => Some(PLACES_OF_NUMERIC),
        other => exact_scale(other).map(|places| places.min(PLACES_OF_NUMERIC)),
    };
    let needed = match plain(&value.get_type(input).ok()?) {
        DataType::Boolean => 0,
        float if float.is_floating() => PLACES_OF_NUMERIC,
        exact => places(exact)?.max(0),
    };
    plain_column(value, input).filter(|_| places(field.data_type()).is_some_and(|kept| kept >= needed))
}
