//! The plan of one round.

use std::fmt;
use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PhysicalExpr, PlanProperties,
};
use futures::TryStreamExt;
use prost::Message;

use super::failure;
use super::task::Tasks;
use crate::prover::remote::Portion;

static PORTIONS: LazyLock<SchemaRef> = LazyLock::new(|| {
    Arc::new(Schema::new(["index", "count"].map(|name| Field::new(name, DataType::UInt64, false)).to_vec()))
});

/// All that the scheduler learns of a round. None of it is secret.
#[derive(Clone, Message)]
pub struct Order {
    #[prost(string, tag = "1")]
    pub folder: String,
    #[prost(bytes, tag = "2")]
    pub round: Vec<u8>,
    #[prost(uint64, tag = "3")]
    pub lanes: u64,
    /// How many rounds of this proof came before.
    #[prost(uint64, tag = "4")]
    pub number: u64,
}

impl Order {
    /// The file in the folder that holds one portion's answer.
    pub fn answer_name(&self, portion: usize) -> String {
        format!("answer-{}-{portion}", self.number)
    }
}

/// Each partition reads one portion of the lanes from its input, and passes it on once its answer is stored. The
/// input is a table in memory, since Ballista knows how to cut such a leaf down to a task's own partitions.
#[derive(Debug)]
pub struct RoundExec {
    pub order: Order,
    portions: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl RoundExec {
    pub fn divided(order: Order, workers: usize) -> Result<Arc<dyn ExecutionPlan>> {
        let count = order.lanes.min(workers as u64).max(1);
        let row = |index| {
            let columns = [index, count].map(|value| Arc::new(UInt64Array::from(vec![value])) as _);
            Ok(vec![RecordBatch::try_new(Arc::clone(&PORTIONS), columns.to_vec())?])
        };
        let partitions = (0..count).map(row).collect::<Result<Vec<_>>>()?;
        Self::over(order, &[MemorySourceConfig::try_new_exec(&partitions, Arc::clone(&PORTIONS), None)?])
    }

    pub fn over(order: Order, inputs: &[Arc<dyn ExecutionPlan>]) -> Result<Arc<dyn ExecutionPlan>> {
        let portions = match inputs {
            [portions] if portions.schema() == *PORTIONS => Arc::clone(portions),
            _ => return internal_err!("RoundExec takes one input, of portions"),
        };
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(&PORTIONS)),
            portions.output_partitioning().clone(),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        Ok(Arc::new(Self { order, portions, properties }))
    }
}

async fn answer(order: Order, portion: RecordBatch, context: Arc<TaskContext>) -> Result<RecordBatch> {
    let tasks = context.session_config().get_extension::<Tasks>();
    let tasks = tasks.ok_or_else(|| internal_datafusion_err!("RoundExec runs only on a worker"))?;
    let [index, count] = [0, 1].map(|column| portion.column(column).as_primitive::<UInt64Type>().value(0) as usize);
    let stored = tasks.run(order, Portion { index, count }, &context.runtime_env()).await;
    stored.map(|()| portion).map_err(failure::wrap)
}

impl ExecutionPlan for RoundExec {
    fn name(&self) -> &str {
        "RoundExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.portions]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Self::over(self.order.clone(), &children)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (order, portions) = (self.order.clone(), self.portions.execute(partition, Arc::clone(&context))?);
        let answered = portions.and_then(move |portion| answer(order.clone(), portion, Arc::clone(&context)));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), answered)))
    }
}

impl DisplayAs for RoundExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "RoundExec: lanes={}", self.order.lanes)
    }
}
