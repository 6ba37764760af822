//! The `ExecutionPlan` node of one operator.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result as DataFusionResult, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};

use crate::circuit::{Blueprint, Cells, Circuit, ColumnId, ColumnKind, Witness};
use crate::database::Database;
use crate::database::scans::Scans;
use crate::error::{Error, Result};
use crate::operators::output;
use crate::operators::relation::Relation;
use crate::progress::Monitor;

/// What the nodes of one plan share. It is complete only once the last of them has been planned.
pub struct Shared {
    pub blueprint: Blueprint,
    pub scans: Scans,
    pub database: Option<Database>,
}

impl Shared {
    pub fn witness(&self, loaded: Vec<(ColumnId, Cells)>) -> Witness {
        let mut witness = self.blueprint.empty_witness();
        loaded.into_iter().for_each(|(column, cells)| witness.set(column, cells));
        witness
    }
}

/// One operator: the chips that it added to the circuit, and the steps that fill their columns.
///
/// Those columns are Arrow buffers, and filling them is how the operator computes its rows, so the
/// query runs once. A parent reads its children's columns in place.
pub struct OperatorExec {
    name: &'static str,
    details: String,
    inputs: Vec<Arc<Self>>,
    children: Vec<Arc<dyn ExecutionPlan>>,
    relation: Relation,
    steps: Range<usize>,
    cost: Cost,
    shared: Arc<OnceLock<Shared>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

pub struct Operator {
    pub name: &'static str,
    pub details: String,
    pub inputs: Vec<Arc<OperatorExec>>,
    pub schema: SchemaRef,
    pub relation: Relation,
    pub steps: Range<usize>,
    pub cost: Cost,
}

/// Counts over all lanes. Three fractions share a second-phase column.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    columns: usize,
    fractions: usize,
}

impl Cost {
    pub fn of(circuit: &Circuit) -> Self {
        let committed = circuit.columns.iter().filter(|column| !matches!(column.kind, ColumnKind::Scratch));
        let columns = committed.map(|column| circuit.sheets[column.sheet.0].lanes).fold(0, usize::saturating_add);
        let fractions = circuit.sheets.iter().map(|sheet| sheet.lanes.saturating_mul(sheet.fractions.len()));
        Self { columns, fractions: fractions.fold(0, usize::saturating_add) }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self { columns: self.columns - earlier.columns, fractions: self.fractions - earlier.fractions }
    }
}

impl OperatorExec {
    pub fn new(operator: Operator, shared: Arc<OnceLock<Shared>>) -> Self {
        let Operator { name, details, inputs, schema, relation, steps, cost } = operator;
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        let children = inputs.iter().map(|input| Arc::clone(input) as _).collect();
        let metrics = ExecutionPlanMetricsSet::new();
        Self { name, details, inputs, children, relation, steps, cost, shared, properties, metrics }
    }

    pub fn relation(&self) -> &Relation {
        &self.relation
    }

    /// Where the steps of this operator and of all before it end.
    pub fn last_step(&self) -> usize {
        self.steps.end
    }

    pub fn node_count(&self) -> usize {
        1 + self.inputs.iter().map(|input| input.node_count()).sum::<usize>()
    }

    /// Runs the children and then this operator, in the order in which they were planned.
    pub fn fill(&self, blueprint: &Blueprint, witness: &mut Witness, monitor: &Monitor) -> Result<()> {
        for input in &self.inputs {
            input.fill(blueprint, witness, monitor)?;
        }
        let elapsed = MetricBuilder::new(&self.metrics).elapsed_compute(0);
        let _timer = elapsed.timer();
        blueprint.run(self.steps.clone(), witness)?;
        monitor.step()
    }
}

/// A node's own rows, without a proof. It may use columns that any earlier node filled.
async fn rows(shared: Arc<OnceLock<Shared>>, end: usize, relation: Relation, schema: SchemaRef) -> Result<RecordBatch> {
    let no_data = || Error::Input("this plan was made from a commitment alone, and has no data to run on".into());
    let plan = shared.get().ok_or_else(no_data)?;
    let loaded = plan.database.as_ref().ok_or_else(no_data)?.load(&plan.scans).await?;
    let work = move |_: &Monitor| {
        let plan = shared.get().ok_or_else(no_data)?;
        let mut witness = plan.witness(loaded);
        plan.blueprint.run(0..end, &mut witness)?;
        output::rows_of(&relation, &schema, &witness)
    };
    Monitor::default().run(work).await
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        self.name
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
            internal_err!("{} is wired to its inputs' columns and can't be rewritten", self.name)
        }
    }

    fn execute(&self, _partition: usize, _: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let batch = rows(Arc::clone(&self.shared), self.steps.end, self.relation.clone(), self.schema());
        let stream = futures::stream::once(async { Ok(batch.await?) });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Cost { columns, fractions } = self.cost;
        let cost = format!("capacity={}, columns={columns}, fractions={fractions}", self.relation.rows.capacity);
        match format {
            DisplayFormatType::TreeRender => write!(f, "{}", cost.replace(", ", "\n")),
            _ if self.details.is_empty() => write!(f, "{}: {cost}", self.name),
            _ => write!(f, "{}: {}, {cost}", self.name, self.details),
        }
    }
}

impl fmt::Debug for OperatorExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
