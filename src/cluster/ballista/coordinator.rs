//! One proof's use of the cluster. The prover blocks on rayon, and hands its calls to tokio.

use std::sync::PoisonError;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use datafusion::common::runtime::JoinSet;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder, Time};
use datafusion_zk_circuit::error::Error as ProverError;
use tempfile::TempDir;
use tokio::runtime::Handle;
use tokio::sync::RwLockReadGuard;

use super::folder::Folder;
use super::job::Jobs;
use super::network::SchedulerAddress;
use super::plan::Order;
use crate::backend::{Params, Statement};
use crate::cluster::{IN_USE, LEFT_BEHIND};
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::prover::Secrets;
use crate::prover::remote::{self, Workers};

/// How often a wait looks whether the proof was cancelled.
const GLANCE: Duration = Duration::from_millis(50);

pub struct Cluster {
    runtime: Handle,
    jobs: Jobs,
    folder: Folder,
    _local: Option<TempDir>,
    may_have_files: AtomicBool,
    rounds: AtomicU64,
    stored_bytes: Count,
    fetched_bytes: Count,
    waiting: Time,
    _in_use: RwLockReadGuard<'static, ()>,
}

impl Cluster {
    pub async fn connect(
        scheduler: &str,
        store: &str,
        task: &TaskContext,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Self> {
        let (address, in_use) = (SchedulerAddress::parse(scheduler)?, IN_USE.read().await);
        let (folder, local) = Folder::create(store, &task.runtime_env())?;
        Ok(Self {
            runtime: Handle::current(),
            jobs: Jobs::connect(address).await?,
            folder,
            _local: local,
            may_have_files: AtomicBool::new(false),
            rounds: AtomicU64::new(0),
            stored_bytes: MetricBuilder::new(metrics).counter("cluster_stored_bytes", 0),
            fetched_bytes: MetricBuilder::new(metrics).counter("cluster_fetched_bytes", 0),
            waiting: MetricBuilder::new(metrics).subset_time("cluster_time", 0),
            _in_use: in_use,
        })
    }

    /// Blocks like [`crate::prover::prove`]. Files that can't be removed are an error, as they are private.
    pub fn prove(
        mut self,
        params: &Params,
        statement: &Statement,
        secrets: &Secrets,
        monitor: &Monitor,
    ) -> Result<Vec<u8>> {
        let proof = remote::prove(&ClusterAtWork(&self, monitor.quiet()), params, statement, secrets, monitor);
        match (proof.map_err(Error::from), self.remove_files()) {
            (Err(first), Err(then)) => Err(Error::Resources(format!("{first}\nand then: {then}"))),
            (proof, removed) => removed.and(proof),
        }
    }

    fn remove_files(&mut self) -> Result<()> {
        if !std::mem::take(self.may_have_files.get_mut()) {
            return Ok(());
        }
        let folder = self.folder.clone();
        let removed = self.wait(async move { folder.remove().await }, &Monitor::default());
        removed.inspect_err(|why| LEFT_BEHIND.lock().unwrap_or_else(PoisonError::into_inner).push(why.to_string()))
    }

    /// Abandons the `call` if the `monitor` is cancelled.
    fn wait<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T>> + Send + 'static,
        monitor: &Monitor,
    ) -> Result<T> {
        let ((sender, receiver), mut aborted_on_drop) = (mpsc::channel(), JoinSet::new());
        aborted_on_drop.spawn_on(async move { drop(sender.send(call.await)) }, &self.runtime);
        loop {
            match receiver.recv_timeout(GLANCE) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => monitor.step()?,
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
            }
        }
    }
}

/// A cluster at work on one proof, with the monitor that can cancel it.
struct ClusterAtWork<'a>(&'a Cluster, Monitor);

/// The prover passes the error on, and it then becomes one of this crate's again.
fn for_prover(error: Error) -> ProverError {
    match error {
        Error::Input(why) => ProverError::Input(why),
        Error::Cancelled => ProverError::Cancelled,
        other => ProverError::Resources(other.to_string()),
    }
}

impl Workers for ClusterAtWork<'_> {
    fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), ProverError> {
        let (cluster, name) = (self.0, name.to_owned());
        cluster.may_have_files.store(true, Ordering::Relaxed);
        cluster.stored_bytes.add(bytes.len());
        // Never abandoned, or the file could arrive after its removal.
        let folder = cluster.folder.clone();
        cluster.wait(async move { folder.write(&name, bytes).await }, &Monitor::default()).map_err(for_prover)
    }

    fn run(&self, round: &[u8], lanes: usize) -> Result<Vec<Vec<u8>>, ProverError> {
        let Self(cluster, monitor) = self;
        let (jobs, folder, _timer) = (cluster.jobs.clone(), cluster.folder.clone(), cluster.waiting.timer());
        let number = cluster.rounds.fetch_add(1, Ordering::Relaxed);
        let order = Order { folder: folder.url.to_string(), round: round.to_vec(), lanes: lanes as u64, number };
        let answered = async move {
            let portions = jobs.run(order.clone()).await?;
            folder.read_all((0..portions).map(|portion| order.answer_name(portion)).collect()).await
        };
        let answers: Vec<_> = cluster.wait(answered, monitor).map_err(for_prover)?.into_iter().map(Vec::from).collect();
        cluster.fetched_bytes.add(answers.iter().map(Vec::len).sum());
        Ok(answers)
    }
}

/// Anything is left to remove only after a panic.
impl Drop for Cluster {
    fn drop(&mut self) {
        drop(self.remove_files());
    }
}
