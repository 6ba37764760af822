//! Turns each node of an optimized logical plan into an operator's chips and its node.

mod join_order;
mod late_select;
mod operator;

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion_common::JoinType;
use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_expr::{EmptyRelation, Expr, Join, LogicalPlan, Sort, lit};

use self::late_select::LimitedSelect;
use self::operator::list;
use super::join_graph::JoinGraph;
use super::logical::Edit;
use super::node::{Node, NodeCost, NodeKind};
use super::sharing::{PartId, SharedParts, Signature};
use crate::database::Commitment;
use crate::error::{Error, Result};
use crate::operators::context::Context;
use crate::operators::edited::Edited;
use crate::operators::output::Output;
use crate::operators::relation::Relation;
use crate::operators::{aggregate, subquery};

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
    /// Hidden, and read by something that doesn't mind how often a row occurs.
    Set,
}

impl Fate {
    /// That of one of the inputs of an operator with this fate.
    fn of_input(self, plan: &LogicalPlan, place: usize) -> Self {
        use JoinType::{LeftAnti, LeftMark, LeftSemi};
        match (plan, self) {
            (LogicalPlan::Projection(_), _) => self,
            (
                LogicalPlan::SubqueryAlias(_) | LogicalPlan::Sort(Sort { fetch: None, .. }),
                Self::Result | Self::Shown,
            ) => Self::Shown,
            (LogicalPlan::SubqueryAlias(_) | LogicalPlan::Filter(_) | LogicalPlan::Union(_), Self::Set) => Self::Set,
            (LogicalPlan::Aggregate(groups), _) if aggregate::ignores_repeats(groups) => Self::Set,
            // With a residual the join may need all its pairs, and then repeats take room.
            (LogicalPlan::Join(Join { join_type: LeftSemi | LeftAnti | LeftMark, filter: None, .. }), _)
                if place == 1 =>
            {
                Self::Set
            }
            _ => Self::Hidden,
        }
    }
}

/// A lowered part of a plan.
#[derive(Clone)]
struct Part {
    node: Arc<Node>,
    id: PartId,
}

pub struct Lowering<'a> {
    pub context: Context<'a>,
    /// The tables that statements have changed so far.
    pub edited: BTreeMap<usize, Edited>,
    /// Whether inner joins may leave their written order.
    pub orders_joins: bool,
    /// Whether there were any that could.
    pub has_ordered_joins: bool,
    commitment: &'a Commitment,
    shared: SharedParts,
}

impl<'a> Lowering<'a> {
    /// The context's catalog begins with the commitment's tables.
    pub fn new(commitment: &'a Commitment, context: Context<'a>) -> Self {
        Self {
            context,
            edited: BTreeMap::new(),
            orders_joins: false,
            has_ordered_joins: false,
            commitment,
            shared: SharedParts::default(),
        }
    }

    /// Changes a table for all that is lowered afterwards.
    pub fn edit(&mut self, Edit { table, adds, rows }: &Edit) -> Result<()> {
        let rows = self.node(rows, Fate::Hidden)?.node;
        // The same subquery may have other rows from here on. Without savings, no subplan is shared.
        assert!(!self.context.minds_cost(), "tables change only in a plan without savings");
        self.context.subqueries.clear();
        self.edited.entry(*table).or_default().apply(&mut self.context, *table, *adds, &rows.relation)
    }

    /// The whole plan, under a node that binds its rows to the public result.
    pub fn query(&mut self, plan: &LogicalPlan) -> Result<(Arc<Node>, Output)> {
        let input = self.node(plan, Fate::Result)?.node;
        let before = self.mark();
        let output = Output::bind(&mut self.context, &input.relation, Arc::clone(plan.schema().inner()))?;
        let relation = input.relation.clone();
        Ok((self.finish_node((NodeKind::Result, String::new(), relation), plan, vec![input], before)?, output))
    }

    #[recursive::recursive]
    fn node(&mut self, plan: &LogicalPlan, fate: Fate) -> Result<Part> {
        if let LogicalPlan::SubqueryAlias(alias) = plan {
            return self.node(&alias.input, fate.of_input(plan, 0));
        }
        if self.context.minds_cost() && matches!(plan, LogicalPlan::Filter(filter) if filter.predicate == lit(false)) {
            let empty = EmptyRelation { produce_one_row: false, schema: Arc::clone(plan.schema()) };
            return self.apply(&LogicalPlan::EmptyRelation(empty), Vec::new(), fate);
        }
        if self.orders_joins
            && let Some(graph) = JoinGraph::of(plan)?
        {
            return self.joins(plan, graph, fate);
        }
        if self.context.minds_cost()
            && fate == Fate::Result
            && let Some(select) = LimitedSelect::of(plan)
        {
            return self.limited_select(select);
        }
        let inputs =
            plan.inputs().into_iter().enumerate().map(|(place, input)| self.node(input, fate.of_input(plan, place)));
        let inputs = inputs.collect::<Result<_>>()?;
        self.apply(plan, inputs, fate)
    }

    /// One operator, over inputs that are lowered already.
    ///
    /// # Soundness
    /// A part that equals an earlier one takes that one's relation. Only hidden parts are offered: the groups of
    /// another are distinct, and its ties the prover's to break, only because it is bound to the result. One that may
    /// have kept its repeats is offered only to readers that don't mind them.
    fn apply(&mut self, plan: &LogicalPlan, inputs: Vec<Part>, fate: Fate) -> Result<Part> {
        let (mut inputs, ids): (Vec<_>, Vec<_>) = inputs.into_iter().map(|Part { node, id }| (node, id)).unzip();
        let may_repeat =
            fate == Fate::Set && matches!(plan, LogicalPlan::Aggregate(groups) if groups.aggr_expr.is_empty());
        let signature = self.context.minds_cost().then(|| Signature::of(plan, ids, may_repeat)).flatten();
        let earlier = self.shared.find(signature.as_ref()).map(|(id, relation)| (id, relation.clone()));
        // A scan is checked each time, and a second one costs nothing.
        if let Some((id, relation)) = &earlier
            && !matches!(plan, LogicalPlan::TableScan(_))
        {
            let (before, relation) = (self.mark(), relation.second_use(&mut self.context.scan_count));
            let names = list(plan.schema().fields().iter().map(|field| field.name()));
            // Its inputs are repeats too, and only a scan among them can have steps to run.
            inputs.retain(|input| input.has_steps());
            return Ok(Part {
                node: self.finish_node((NodeKind::Shared, names, relation), plan, inputs, before)?,
                id: *id,
            });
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
            None => self.shared.add(signature.filter(|_| matches!(fate, Fate::Hidden | Fate::Set)), &operator.2),
        };
        Ok(Part { node: self.finish_node(operator, plan, inputs, before)?, id })
    }

    fn subquery(&mut self, expr: Expr, plan: &LogicalPlan) -> Result<Arc<Node>> {
        let input = self.node(plan, Fate::Hidden)?.node;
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
