//! Hands one logical node to its operator.

use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{Expr, Join, Limit, LogicalPlan, TableScan};

use super::{Fate, Lowering};
use crate::circuit::{Flag, Rows, number};
use crate::database::CommittedSource;
use crate::error::{Error, Result};
use crate::operators::aggregate::Audience;
use crate::operators::context::Context;
use crate::operators::grouping_sets::grouping_sets;
use crate::operators::order::{self, Ties};
use crate::operators::relation::{Relation, Slot, values};
use crate::operators::value::Value;
use crate::operators::{aggregate, join, scan, union, window};
use crate::planner::NodeKind;
use crate::planner::logical::{BagOperation, GroupedSets, Windows};

impl Lowering<'_> {
    /// An operator's kind, its description and its output.
    pub(super) fn operator(
        &mut self,
        plan: &LogicalPlan,
        inputs: &[Relation],
        fate: Fate,
    ) -> Result<(NodeKind, String, Relation)> {
        let context = &mut self.context;
        let ties = if fate == Fate::Result { Ties::Open } else { Ties::Settled };
        Ok(match plan {
            LogicalPlan::TableScan(scan) => return self.scan(scan),
            LogicalPlan::Filter(filter) => {
                let kept = context.filter(&inputs[0], filter.input.schema(), &filter.predicate)?;
                (NodeKind::Filter, filter.predicate.to_string(), kept)
            }
            LogicalPlan::Projection(projection) => {
                let selected = context.select(&inputs[0], projection.input.schema(), &projection.expr)?;
                (NodeKind::Projection, list(projection.schema.fields().iter().map(|field| field.name())), selected)
            }
            LogicalPlan::Aggregate(plan) => {
                let details = format!(
                    "by={}, aggregates={}",
                    list(&plan.group_expr),
                    list(plan.aggr_expr.iter().map(|call| call.clone().unalias()))
                );
                let audience = match fate {
                    Fate::Result | Fate::Shown => Audience::Result,
                    Fate::Set => Audience::IgnoresRepeats,
                    Fate::Hidden => Audience::Other,
                };
                (NodeKind::Aggregate, details, aggregate::aggregate(context, &inputs[0], plan, audience)?)
            }
            _ if let Some(windows) = Windows::of(plan) => {
                let rows = window::windows(context, &inputs[0], windows.0.input.schema(), &windows.calls()?)?;
                (NodeKind::Window, plan.display().to_string(), rows)
            }
            _ if let Some(GroupedSets { groups, sets, .. }) = GroupedSets::of(plan) => {
                (NodeKind::Aggregate, plan.display().to_string(), grouping_sets(context, &inputs[0], groups, sets)?)
            }
            LogicalPlan::Join(plan) => {
                (NodeKind::Join, describe_join(plan), join::join(context, &inputs[0], &inputs[1], plan)?)
            }
            LogicalPlan::Sort(sort) => {
                let order = context.sort_keys(&inputs[0], sort.input.schema(), &sort.expr)?;
                let sorted = Relation { order, ..inputs[0].clone() };
                (NodeKind::Sort, list(&sort.expr), order::limit(context, &sorted, 0, sort.fetch, &ties))
            }
            LogicalPlan::Limit(limit) => {
                let (skip, fetch) = self.row_counts(limit)?;
                self.limit(&inputs[0], skip, fetch, &ties)
            }
            LogicalPlan::Union(_) => (NodeKind::Union, String::new(), union::concat(context, inputs)),
            LogicalPlan::Values(listed) if !listed.values.is_empty() => {
                let rows: Vec<_> = listed.values.iter().map(|row| constants(context, row)).collect::<Result<_>>()?;
                // The columns' types were fixed before coercion, when a `CASE` passes for its first branch.
                let mut typed = rows.iter().flat_map(|row| row.iter().zip(listed.schema.fields()));
                if typed.any(|(value, field)| !value.reads_as(field.data_type())) {
                    return Err(Error::Unsupported(
                        "a value in VALUES that is made of different types\n  help: put a CAST around it".into(),
                    ));
                }
                (NodeKind::Values, String::new(), union::literal_rows(context, rows))
            }
            LogicalPlan::EmptyRelation(empty) => {
                let nulls =
                    empty.schema.fields().iter().map(|field| Slot::Here(Value::null(field.data_type().clone())));
                let mut relation = Relation::single_row(&mut context.builder, nulls.collect());
                if !empty.produce_one_row {
                    relation.rows = Rows { live: Flag::constant(false), capacity: 0, ..relation.rows };
                }
                (NodeKind::Values, String::new(), relation)
            }
            LogicalPlan::Extension(extension)
                if let Some(bag) = extension.node.as_any().downcast_ref::<BagOperation>() =>
            {
                let mut row =
                    |side: usize| context.evaluate_all(&inputs[side], bag.inputs[side].schema(), &bag.rows[side]);
                let keys = [row(0)?, row(1)?];
                let [left, right] = [0, 1].map(|side| join::Side { relation: &inputs[side], keys: &keys[side] });
                (NodeKind::Join, bag.to_string(), join::cancel_equal_rows(context, left, right, bag.subtract))
            }
            other => return Err(Error::Unsupported(format!("this step of the plan: {}", other.display()))),
        })
    }

    fn scan(&mut self, plan: &TableScan) -> Result<(NodeKind, String, Relation)> {
        let source = plan.source.downcast_ref::<CommittedSource>();
        let &CommittedSource { table, .. } =
            source.filter(|source| source.commitment == self.commitment.digest()).ok_or_else(|| {
                Error::Unsupported(format!("a query on `{}`, which isn't a table of this commitment", plan.table_name))
            })?;
        if !plan.filters.is_empty() || plan.fetch.is_some() {
            return Err(Error::Unsupported(format!(
                "a scan of `{}` with a filter or limit pushed into it",
                plan.table_name
            )));
        }
        let schema = &self.context.catalog.tables[table];
        let columns = plan.projection.clone().unwrap_or_else(|| (0..schema.columns.len()).collect());
        let names = list(columns.iter().map(|&column| &schema.columns[column].name));
        let details = format!("{} {names}, lanes={}", schema.name, schema.lanes);
        let relation = match self.edited.get(&table) {
            Some(edited) => edited.scan(&mut self.context, table, &columns),
            None => scan::scan(&mut self.context, table, &columns),
        };
        Ok((NodeKind::Scan, details, relation))
    }

    /// The `OFFSET` and the `LIMIT`.
    pub(super) fn row_counts(&mut self, limit: &Limit) -> Result<(usize, Option<usize>)> {
        let skip = row_count(&mut self.context, limit.skip.as_deref(), "OFFSET")?.unwrap_or(0);
        Ok((skip, row_count(&mut self.context, limit.fetch.as_deref(), "LIMIT")?))
    }

    pub(super) fn limit(
        &mut self,
        input: &Relation,
        skip: usize,
        fetch: Option<usize>,
        ties: &Ties,
    ) -> (NodeKind, String, Relation) {
        let details = format!("skip={skip}, fetch={}", fetch.map_or("all".into(), |fetch| fetch.to_string()));
        (NodeKind::Limit, details, order::limit(&mut self.context, input, skip, fetch, ties))
    }
}

fn constants(context: &mut Context, exprs: &[Expr]) -> Result<Vec<Value>> {
    let row = Relation::single_row(&mut context.builder, Vec::new());
    let slots = context.evaluate_all(&row, &DFSchema::empty(), exprs)?;
    Ok(values(&mut context.builder, &slots))
}

/// The value of a `LIMIT` or `OFFSET`. NULL means none.
fn row_count(context: &mut Context, expr: Option<&Expr>, clause: &str) -> Result<Option<usize>> {
    let value = match expr {
        None | Some(Expr::Literal(ScalarValue::Null, _)) => return Ok(None),
        Some(expr) => constants(context, std::slice::from_ref(expr))?.remove(0),
    };
    let count = value.as_number().as_constant().filter(|&count| count >= 0 && value.data_type.is_integer());
    match (value.valid.as_constant(), count) {
        (Some(false), _) => Ok(None),
        (Some(true), Some(count)) => Ok(Some(number::index(count).unwrap_or(usize::MAX))),
        _ => Err(Error::Unsupported(format!("a {clause} that isn't a constant of zero or more"))),
    }
}

fn describe_join(plan: &Join) -> String {
    let on = list(plan.on.iter().map(|(left, right)| format!("{left} = {right}")));
    let filter = plan.filter.as_ref().map_or(String::new(), |filter| format!(", filter={filter}"));
    format!("{}, on={on}{filter}", plan.join_type)
}

pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}
