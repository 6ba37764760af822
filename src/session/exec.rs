//! The root of a proving plan, which runs the query once and proves its result.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::human_readable_size;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result as DataFusionResult};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, Time};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
};
use datafusion::prelude::SessionConfig;

use super::ProofSink;
use super::cost::Cost;
use super::extension::Registered;
use super::node::OperatorExec;
use super::options::{self, ZkOptions};
use super::sink::Folder;
use crate::Proof;
use crate::backend::Statement;
use crate::circuit::CircuitVersion;
use crate::cluster::Cluster;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};
use crate::prover::{self, Secrets};
use crate::query::{self, Query, Question};

/// Its stream yields the rows only once their proof has been delivered, and dropping it stops the work.
#[derive(Clone)]
pub(super) struct ProofExec {
    query: Arc<Query>,
    /// Before the result's size is known.
    cost: Cost,
    sql: Option<String>,
    database: Database,
    operators: Arc<OperatorExec>,
    /// The same, as DataFusion asks for it.
    child: Arc<dyn ExecutionPlan>,
    delivers_proof: bool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl ProofExec {
    pub fn new(optimized: &LogicalPlan, sql: Option<&str>, config: &SessionConfig) -> Result<Self> {
        let database = Registered::of(config).database()?;
        let settings = ZkOptions::of(config.options());
        let (join_rows, as_of) = (options::join_rows(settings.join_rows)?, Some(settings.instant()?));
        let explained = |error| match sql {
            Some(sql) => Question::Sql(sql.into()).explain(database.commitment(), error),
            None => error,
        };
        let query = Arc::new(
            Query::at(optimized, database.commitment(), CircuitVersion::NEWEST, join_rows, as_of).map_err(explained)?,
        );
        let operators = OperatorExec::root(&query, Some(&database));
        let properties = PlanProperties::new(
            EquivalenceProperties::new(query.plan.schema()),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Ok(Self {
            cost: Cost::of(query.plan.outline()),
            query,
            child: Arc::clone(&operators) as _,
            operators,
            sql: sql.map(str::to_owned),
            database,
            delivers_proof: true,
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// For `EXPLAIN ANALYZE`, which shows no rows and so owes no proof.
    pub fn discarding_proof(self) -> Self {
        Self { delivers_proof: false, ..self }
    }

    pub async fn prove(&self, task: &TaskContext) -> Result<Proof> {
        let reservation = MemoryConsumer::new("ProofExec").register(task.memory_pool());
        reserve(&reservation, task, self.cost.prover_memory)?;
        let monitor = Monitor::new(Registered::of(task.session_config()).progress);
        let (commitment, scans) = (self.database.commitment(), self.query.plan.scans());
        let k = commitment.catalog().k;

        let loading = self.time("load_time");
        let timer = loading.timer();
        let parameters = monitor.run(move |monitor| Ok(prover::load_params(k, monitor)?));
        let (params, loaded, cluster) = futures::try_join!(parameters, self.database.load(scans), self.cluster(task))?;
        timer.done();

        let tells_sizes = ZkOptions::of(task.session_config().options()).advise_join_rows;
        // The reservation travels with the work, which outlives a dropped stream by one step.
        let (this, running) = (self.clone(), self.time("witness_time"));
        let (witness, circuit, result, reservation) = monitor
            .run(move |monitor| {
                let _timer = running.timer();
                let mut witness = this.query.plan.blueprint().loaded_witness(loaded);
                witness.tells_sizes = tells_sizes;
                let (result, witness) = this.operators.run(witness, monitor)?;
                Ok((witness, this.query.circuit(&result)?, result, reservation))
            })
            .await?;
        // A large result takes lanes of its own, which the outline couldn't know.
        reserve(&reservation, task, Cost::of(&circuit).prover_memory)?;
        let claim = self.query.claim(commitment, self.sql.clone(), &result)?;

        let (this, proving) = (self.clone(), self.time("prove_time"));
        let prove = move |monitor: &Monitor| {
            let (_timer, _reservation) = (proving.timer(), reservation);
            let scans = this.query.plan.scans();
            let (anchors, blinds) = (this.database.commitment().anchors(scans), this.database.blinds(scans));
            let statement = Statement { circuit: &circuit, digest: query::statement_digest(&claim), anchors: &anchors };
            let secrets = Secrets { columns: witness.columns(), blinds: &blinds };
            let argument = match cluster {
                Some(cluster) => cluster.prove(&params, &statement, &secrets, monitor),
                None => Ok(prover::prove(&params, &statement, &secrets, monitor)?),
            };
            Proof::new(claim, argument?)
        };
        monitor.run(prove).await
    }

    async fn cluster(&self, task: &TaskContext) -> Result<Option<Cluster>> {
        let ZkOptions { cluster, cluster_store, .. } = ZkOptions::of(task.session_config().options());
        if cluster.is_empty() {
            return Ok(None);
        }
        Cluster::connect(&cluster, &cluster_store, task, &self.metrics).await.map(Some)
    }

    fn time(&self, name: &'static str) -> Time {
        MetricBuilder::new(&self.metrics).subset_time(name, 0)
    }

    fn sinks(&self, task: &TaskContext) -> Result<Vec<Arc<dyn ProofSink>>> {
        if !self.delivers_proof {
            return Ok(Vec::new());
        }
        let mut sinks = Vec::from_iter(Registered::of(task.session_config()).sink);
        let location = ZkOptions::of(task.session_config().options()).proof_location;
        if !location.is_empty() {
            sinks.push(Arc::new(Folder::open(&location, &task.runtime_env())?));
        }
        if sinks.is_empty() {
            let help = "set zk.proof_location to a folder, or call `register_proof_sink`";
            return Err(Error::Input(format!("zk.prove is on, but the proof has nowhere to go\n  help: {help}")));
        }
        Ok(sinks)
    }

    async fn rows(self, task: Arc<TaskContext>) -> Result<RecordBatch> {
        let sinks = self.sinks(&task)?;
        let proof = self.prove(&task).await?;
        for sink in sinks {
            sink.accept(&proof).await?;
        }
        MetricBuilder::new(&self.metrics).output_rows(0).add(proof.result().num_rows());
        self.query.typed(proof.result())
    }
}

/// Grows `reservation` to `bytes`, or says how much the proof would take.
fn reserve(reservation: &MemoryReservation, task: &TaskContext, bytes: usize) -> Result<()> {
    reservation.try_resize(bytes.max(reservation.size())).map_err(|_| {
        let pool = task.memory_pool();
        let room = match pool.memory_limit() {
            MemoryLimit::Finite(limit) => {
                let free = limit.saturating_sub(pool.reserved() - reservation.size().min(pool.reserved()));
                format!("the memory limit leaves {}", human_readable_size(free))
            }
            _ => "the memory pool refuses that".into(),
        };
        Error::Resources(format!("this proof needs about {} of memory, but {room}", human_readable_size(bytes)))
    })
}

impl ExecutionPlan for ProofExec {
    fn name(&self) -> &str {
        "ProofExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.child]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    /// The operators are the statement, so they can't be exchanged for others.
    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        match &children[..] {
            [same] if Arc::ptr_eq(same, &self.child) => Ok(self),
            _ => Err(Error::Unsupported("a proving plan that has been rewritten".into()).into()),
        }
    }

    fn execute(&self, _: usize, task: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let rows = futures::TryFutureExt::map_err(self.clone().rows(task), DataFusionError::from);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), futures::stream::once(rows))))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}

impl DisplayAs for ProofExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Cost { k, columns, second_phase_columns, argument_bytes, .. } = self.cost;
        let facts = format!(
            "k={k}, columns={columns}, second_phase_columns={second_phase_columns}, argument_bytes={argument_bytes}"
        );
        match format {
            DisplayFormatType::TreeRender => f.write_str(&facts.replace(", ", "\n")),
            DisplayFormatType::Default | DisplayFormatType::Verbose => write!(f, "ProofExec: {facts}"),
        }
    }
}

impl fmt::Debug for ProofExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}
