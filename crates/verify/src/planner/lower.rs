//! Turns each node of an optimized logical plan into an operator's chips and its node.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{Expr, Join, LogicalPlan, Sort, SortExpr, TableScan};

use super::logical::{BagOperation, Edit};
use super::node::{Node, NodeCost, NodeKind};
use super::sharing::{PartId, SharedParts, Signature};
use crate::circuit::{CircuitVersion, Flag, Rows, number};
use crate::database::schema::Catalog;
use crate::database::{Commitment, CommittedSource};
use crate::error::{Error, Result};
use crate::operators::context::Context;
use crate::operators::edited::Edited;
use crate::operators::order::{self, Ties};
use crate::operators::output::Output;
use crate::operators::relation::{Relation, Slot, SortKey, values};
use crate::operators::value::Value;
use crate::operators::{aggregate, join, scan, subquery, union, window};

/// The most rows that an intermediate result may have room for.
const MAX_CAPACITY: usize = 1 << 31;

/// What becomes of an operator's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// They are the result's rows, in this order.
    Result,
    /// Each becomes one row of the result.
    Shown,
    Hidden,
}

pub struct Lowering<'a> {
    pub context: Context<'a>,
    /// The tables that statements have changed so far.
    pub edited: BTreeMap<usize, Edited>,
    commitment: &'a Commitment,
    shared: SharedParts,
}

impl<'a> Lowering<'a> {
    /// The catalog begins with the commitment's tables.
    pub fn new(
        commitment: &'a Commitment,
        catalog: &'a Catalog,
        version: CircuitVersion,
        join_rows: Option<usize>,
    ) -> Self {
        let context = Context::new(catalog, version, join_rows);
        Self { context, edited: BTreeMap::new(), commitment, shared: SharedParts::default() }
    }

    /// Changes a table for all that is lowered afterwards.
    pub fn edit(&mut self, Edit { table, adds, rows }: &Edit) -> Result<()> {
        let (rows, _) = self.node(rows, Fate::Hidden)?;
        // The same subquery or subplan may have other rows from here on.
        self.context.subqueries.clear();
        self.shared.forget();
        self.edited.entry(*table).or_default().apply(&mut self.context, *table, *adds, &rows.relation)
    }

    /// The whole plan, under a node that binds its rows to the public result.
    pub fn query(&mut self, plan: &LogicalPlan) -> Result<(Arc<Node>, Output)> {
        let (input, _) = self.node(plan, Fate::Result)?;
        let before = self.mark();
        let output = Output::bind(&mut self.context, &input.relation, Arc::clone(plan.schema().inner()))?;
        let relation = input.relation.clone();
        Ok((self.finish_node((NodeKind::Result, String::new(), relation), plan, vec![input], before)?, output))
    }

    /// # Soundness
    /// A part that equals an earlier one takes that one's relation. Only hidden parts are offered: the groups of
    /// another are distinct, and its ties the prover's to break, only because it is bound to the result.
    fn node(&mut self, plan: &LogicalPlan, fate: Fate) -> Result<(Arc<Node>, PartId)> {
        let input_fate = match plan {
            LogicalPlan::Projection(_) => fate,
            LogicalPlan::SubqueryAlias(_) | LogicalPlan::Sort(Sort { fetch: None, .. }) if fate != Fate::Hidden => {
                Fate::Shown
            }
            _ => Fate::Hidden,
        };
        if let LogicalPlan::SubqueryAlias(alias) = plan {
            return self.node(&alias.input, input_fate);
        }
        let (mut inputs, ids): (Vec<_>, Vec<_>) =
            plan.inputs().into_iter().map(|input| self.node(input, input_fate)).collect::<Result<_>>()?;
        let signature =
            (self.context.builder.version() >= CircuitVersion::V2).then(|| Signature::of(plan, ids)).flatten();
        let earlier = self.shared.find(signature.as_ref()).map(|(id, relation)| (id, relation.clone()));
        // A scan is checked each time. A second one costs nothing, unless it gathers a changed table's pieces.
        if let Some((id, relation)) = &earlier
            && !matches!(plan, LogicalPlan::TableScan(_))
        {
            let (before, relation) = (self.mark(), relation.second_use(&mut self.context.scan_count));
            let names = list(plan.schema().fields().iter().map(|field| field.name()));
            // Its inputs are repeats too, and only a scan among them can have steps to run.
            inputs.retain(|input| input.has_steps());
            return Ok((self.finish_node((NodeKind::Shared, names, relation), plan, inputs, before)?, *id));
        }
        let relations: Vec<Relation> = inputs.iter().map(|input| input.relation.clone()).collect();
        for (expr, plan) in subqueries(plan)? {
            if !self.context.subqueries.iter().any(|(planned, _)| *planned == expr) {
                inputs.push(self.subquery(expr, &plan)?);
            }
        }
        let before = self.mark();
        let operator = self.operator(plan, &relations, fate)?;
        let id = match earlier {
            Some((id, _)) => id,
            None => self.shared.add(signature.filter(|_| fate == Fate::Hidden), &operator.2),
        };
        Ok((self.finish_node(operator, plan, inputs, before)?, id))
    }

    /// An operator's kind, its description and its output.
    fn operator(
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
                let columns = context.evaluate_all(&inputs[0], projection.input.schema(), &projection.expr)?;
                (
                    NodeKind::Projection,
                    list(projection.schema.fields().iter().map(|field| field.name())),
                    Relation { columns, ..inputs[0].clone() },
                )
            }
            LogicalPlan::Aggregate(plan) => {
                let details = format!(
                    "by={}, aggregates={}",
                    list(&plan.group_expr),
                    list(plan.aggr_expr.iter().map(|call| call.clone().unalias()))
                );
                (NodeKind::Aggregate, details, aggregate::aggregate(context, &inputs[0], plan, fate != Fate::Hidden)?)
            }
            LogicalPlan::Window(plan) => {
                let calls = list(plan.window_expr.iter().map(|call| call.clone().unalias()));
                (NodeKind::Window, calls, window::window(context, &inputs[0], plan)?)
            }
            LogicalPlan::Join(plan) => {
                (NodeKind::Join, describe_join(plan), join::join(context, &inputs[0], &inputs[1], plan)?)
            }
            LogicalPlan::Sort(sort) => {
                let slots =
                    context.evaluate_all(&inputs[0], sort.input.schema(), sort.expr.iter().map(|key| &key.expr))?;
                let key = |(slot, key): (Slot, &SortExpr)| SortKey {
                    slot,
                    descending: !key.asc,
                    nulls_first: key.nulls_first,
                };
                let sorted =
                    Relation { order: slots.into_iter().zip(&sort.expr).map(key).collect(), ..inputs[0].clone() };
                (NodeKind::Sort, list(&sort.expr), order::limit(context, &sorted, 0, sort.fetch, ties))
            }
            LogicalPlan::Limit(limit) => {
                let skip = row_count(context, limit.skip.as_deref(), "OFFSET")?.unwrap_or(0);
                let fetch = row_count(context, limit.fetch.as_deref(), "LIMIT")?;
                let details = format!("skip={skip}, fetch={}", fetch.map_or("all".into(), |fetch| fetch.to_string()));
                (NodeKind::Limit, details, order::limit(context, &inputs[0], skip, fetch, ties))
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

    fn subquery(&mut self, expr: Expr, plan: &LogicalPlan) -> Result<Arc<Node>> {
        let (input, _) = self.node(plan, Fate::Hidden)?;
        let before = self.mark();
        let value = subquery::scalar(&mut self.context, &input.relation);
        self.context.subqueries.push((expr, value));
        let relation = input.relation.clone();
        self.finish_node((NodeKind::Subquery, String::new(), relation), plan, vec![input], before)
    }

    fn mark(&self) -> (usize, NodeCost) {
        (self.context.builder.step_count(), NodeCost::of(self.context.builder.circuit()))
    }

    fn finish_node(
        &mut self,
        (kind, details, relation): (NodeKind, String, Relation),
        plan: &LogicalPlan,
        inputs: Vec<Arc<Node>>,
        before: (usize, NodeCost),
    ) -> Result<Arc<Node>> {
        self.context.builder.status()?;
        if relation.rows.capacity > MAX_CAPACITY {
            return Err(Error::Unsupported(format!("a query that needs room for over {MAX_CAPACITY} rows at once")));
        }
        let (steps, cost) = self.mark();
        let details = [details].into_iter().chain(self.context.notes.drain(..)).filter(|part| !part.is_empty());
        let details = details.collect::<Vec<_>>().join(", ");
        let (logical, steps, cost) = (plan.clone(), before.0..steps, cost.since(before.1));
        Ok(Arc::new(Node { kind, details, inputs, logical, relation, steps, cost }))
    }
}

/// The uncorrelated subqueries in a node's own expressions. The optimizer made joins of the others.
fn subqueries(plan: &LogicalPlan) -> Result<Vec<(Expr, Arc<LogicalPlan>)>> {
    let mut found = Vec::new();
    plan.apply_expressions(|root| {
        root.apply(|expr| {
            if let Expr::ScalarSubquery(inner) = expr
                && inner.outer_ref_columns.is_empty()
            {
                found.push((expr.clone(), Arc::clone(&inner.subquery)));
            }
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(found)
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

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}
