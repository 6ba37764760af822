//! The `ExecutionPlan` node of one operator.

#[cfg(test)]
mod star;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result as DataFusionResult, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};

use crate::circuit::Witness;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::operators::output;
use crate::planner::{Node, NodeCost, NodeKind};
use crate::progress::{Monitor, Offload};
use crate::query::Query;

/// One operator of a proving plan, which runs the steps that fill its chips' columns.
///
/// Those columns are Arrow buffers, and filling them is how the operator computes its rows, so the
/// query runs once. A parent reads its children's columns in place.
pub struct OperatorExec {
    node: Arc<Node>,
    query: Arc<Query>,
    database: Option<Database>,
    inputs: Vec<Arc<Self>>,
    children: Vec<Arc<dyn ExecutionPlan>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl OperatorExec {
    /// The nodes of all the query's operators. Without a database they can only be shown.
    pub fn root(query: &Arc<Query>, database: Option<&Database>) -> Arc<Self> {
        Self::new(query.plan.root(), query, database)
    }

    fn new(node: &Arc<Node>, query: &Arc<Query>, database: Option<&Database>) -> Arc<Self> {
        let inputs: Vec<_> = node.inputs.iter().map(|input| Self::new(input, query, database)).collect();
        Arc::new(Self {
            node: Arc::clone(node),
            query: Arc::clone(query),
            database: database.cloned(),
            children: inputs.iter().map(|input| Arc::clone(input) as _).collect(),
            inputs,
            properties: Arc::new(PlanProperties::new(
                EquivalenceProperties::new(node.schema()),
                Partitioning::UnknownPartitioning(1),
                EmissionType::Final,
                Boundedness::Bounded,
            )),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// Runs the whole query on a witness that has only its committed columns, and so fills it. It is for the root.
    pub fn run(&self, mut witness: Witness, monitor: &Monitor) -> Result<(RecordBatch, Witness)> {
        let blueprint = self.query.plan.blueprint();
        let mut nodes = self.with_inputs();
        nodes.sort_by_key(|exec| exec.node.steps.start);
        monitor.begin("query", nodes.len());
        nodes.into_iter().try_for_each(|exec| exec.fill(&mut witness, monitor))?;
        // The lookup tables count their uses once every operator is done.
        blueprint.run(self.node.steps.end..blueprint.steps().len(), &mut witness)?;
        Ok((self.query.plan.result(&witness)?, witness))
    }

    fn with_inputs(&self) -> Vec<&Self> {
        self.inputs.iter().flat_map(|input| input.with_inputs()).chain([self]).collect()
    }

    /// Runs this operator's own steps, after all that were planned before them.
    fn fill(&self, witness: &mut Witness, monitor: &Monitor) -> Result<()> {
        let elapsed = MetricBuilder::new(&self.metrics).elapsed_compute(0);
        let _timer = elapsed.timer();
        self.query.plan.blueprint().run(self.node.steps.clone(), witness)?;
        Ok(monitor.step()?)
    }
}

/// A node's own rows, without a proof. It may use columns that any earlier node filled.
async fn rows(node: Arc<Node>, query: Arc<Query>, database: Option<Database>) -> Result<RecordBatch> {
    let no_data = || Error::Input("this plan was made from a commitment alone, and has no data to run on".into());
    let loaded = database.ok_or_else(no_data)?.load(query.plan.scans()).await?;
    let work = move |_: &Monitor| {
        let mut witness = query.plan.blueprint().loaded_witness(loaded);
        query.plan.blueprint().run(0..node.steps.end, &mut witness)?;
        output::ordered_rows_of(&node.relation, &node.schema(), &witness)
    };
    Monitor::default().run(work).await
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        match self.node.kind {
            NodeKind::Scan => "ZkScanExec",
            NodeKind::Values => "ZkValuesExec",
            NodeKind::Filter => "ZkFilterExec",
            NodeKind::Projection => "ZkProjectionExec",
            NodeKind::Aggregate => "ZkAggregateExec",
            NodeKind::Window => "ZkWindowExec",
            NodeKind::Join => "ZkJoinExec",
            NodeKind::Union => "ZkUnionExec",
            NodeKind::Sort => "ZkSortExec",
            NodeKind::Limit => "ZkLimitExec",
            NodeKind::Subquery => "ZkSubqueryExec",
            NodeKind::Shared => "ZkSharedExec",
            NodeKind::Result => "ZkResultExec",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.children.iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let unchanged = children.len() == self.children.len()
            && children.iter().zip(&self.children).all(|(a, b)| Arc::ptr_eq(a, b));
        if unchanged {
            Ok(self)
        } else {
            internal_err!("{} is wired to its inputs' columns and can't be rewritten", self.name())
        }
    }

    fn execute(&self, _partition: usize, _: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let batch = rows(Arc::clone(&self.node), Arc::clone(&self.query), self.database.clone());
        let stream = futures::stream::once(async { Ok(batch.await?) });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let NodeCost { columns, fractions } = self.node.cost;
        let cost = format!("capacity={}, columns={columns}, fractions={fractions}", self.node.relation.rows.capacity);
        match format {
            DisplayFormatType::TreeRender => write!(f, "{}", cost.replace(", ", "\n")),
            _ if self.node.details.is_empty() => write!(f, "{}: {cost}", self.name()),
            _ => write!(f, "{}: {}, {cost}", self.name(), self.node.details),
        }
    }
}

impl fmt::Debug for OperatorExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
