//! Submits one round to Ballista, and collects its answers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::AsArray;
use ballista_core::client::BallistaClient;
use ballista_core::error::BallistaError;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::job_status::Status as JobStatus;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{CleanJobDataParams, ExecuteQueryParams, GetJobStatusParams, PartitionLocation};
use datafusion_proto::bytes::physical_plan_to_bytes_with_extension_codec;
use futures::{StreamExt, TryStreamExt, stream};
use tonic::metadata::MetadataValue;
use tonic::transport::Channel;
use tonic::{Code, Request};

use super::network::{NEEDS_WORKERS, SchedulerAddress, impatient};
use super::plan::{Codec, Order, QUOTES, RoundExec};
use crate::error::{Error, Result};

/// How long a scheduler may be without workers, as when they are just starting.
const PATIENCE: Duration = Duration::from_secs(3);
const ROLL_CALL_INTERVAL: Duration = Duration::from_millis(500);
/// Ballista retries the tasks of a running job, but not of a finished one whose worker dies before its answer
/// is fetched. Such a round is submitted again, up to this many times in all.
const SUBMISSIONS: usize = 4;
const CONCURRENT_FETCHES: usize = 8;
const MESSAGE_BYTES: usize = 16 << 20;

#[derive(Clone)]
pub struct Jobs {
    address: SchedulerAddress,
    client: SchedulerGrpcClient<Channel>,
}

impl Jobs {
    /// Fails unless the scheduler answers, is of this version, and has workers.
    pub async fn connect(address: SchedulerAddress) -> Result<Self> {
        let channel = address.endpoint.connect().await.map_err(|why| address.unreachable(&why))?;
        let jobs = Self { address, client: SchedulerGrpcClient::new(channel) };
        jobs.roll_call().await?;
        Ok(jobs)
    }

    /// The answer of each partition.
    pub async fn run(&self, order: Order) -> Result<Vec<Vec<u8>>> {
        let plan = physical_plan_to_bytes_with_extension_codec(RoundExec::divided(order, 1)?, &Codec::default())?;
        let mut submissions = 0;
        loop {
            // A job that has no workers would wait for ever.
            let (job_id, locations) = tokio::select! {
                finished = self.submit(plan.to_vec()) => finished?,
                error = self.deserted() => return Err(error),
            };
            let answers = fetch_all(locations).await;
            // If this is lost, the scheduler cleans up by itself a little later.
            drop(self.client.clone().clean_job_data(CleanJobDataParams { job_id, ..Default::default() }).await);
            submissions += 1;
            match answers {
                Ok(answers) => return Ok(answers),
                Err(why) if submissions == SUBMISSIONS => {
                    let help = "this machine must reach each worker at its `--listen` or `--advertise` address";
                    return Err(Error::Resources(format!("can't fetch a worker's answer: {why}\n  help: {help}")));
                }
                Err(why) => tracing::warn!("running a round again, as a worker's answer was lost: {why}"),
            }
        }
    }

    async fn submit(&self, plan: Vec<u8>) -> Result<(String, Vec<PartitionLocation>)> {
        let mut request =
            Request::new(ExecuteQueryParams { query: Some(Query::PhysicalPlan(plan)), ..Default::default() });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let failure = |status| self.address.failure(&status);
        let mut updates = self.client.clone().execute_query_push(request).await.map_err(failure)?.into_inner();
        while let Some(update) = updates.message().await.map_err(failure)? {
            match update.status.and_then(|job| Some((job.job_id, job.status?))) {
                Some((id, JobStatus::Successful(job))) => return Ok((id, job.partition_location)),
                Some((_, JobStatus::Failed(job))) => return Err(failed(&job.error)),
                _ => {}
            }
        }
        Err(Error::Resources(format!("the scheduler at {} dropped a job", self.address)))
    }

    /// Waits until the scheduler has no workers, or is itself gone.
    async fn deserted(&self) -> Error {
        loop {
            tokio::time::sleep(ROLL_CALL_INTERVAL).await;
            if let Err(error) = self.roll_call().await {
                return error;
            }
        }
    }

    async fn roll_call(&self) -> Result<()> {
        let began = Instant::now();
        loop {
            let mut request = Request::new(GetJobStatusParams::default());
            request.metadata_mut().insert(NEEDS_WORKERS, MetadataValue::from_static("1"));
            match self.client.clone().get_job_status(request).await {
                Err(status) if status.code() == Code::ResourceExhausted && began.elapsed() < PATIENCE => {}
                outcome => return outcome.map(drop).map_err(|status| self.address.failure(&status)),
            }
            tokio::time::sleep(ROLL_CALL_INTERVAL).await;
        }
    }
}

fn failed(report: &str) -> Error {
    let ours = report.split_once(QUOTES[0]).and_then(|(_, rest)| rest.rsplit_once(QUOTES[1]));
    Error::Resources(match ours {
        Some((why, _)) => format!("a worker failed: {}", why.replace("\\n", "\n").replace("\\\"", "\"")),
        None => format!("the cluster failed: {}", report.trim()),
    })
}

async fn fetch_all(locations: Vec<PartitionLocation>) -> Result<Vec<Vec<u8>>, BallistaError> {
    // A partition that was run again is also listed where it was lost.
    let latest: BTreeMap<_, _> =
        locations.into_iter().map(|at| (at.partition_id.as_ref().map(|id| id.partition_id), at)).collect();
    stream::iter(latest.into_values()).map(fetch).buffered(CONCURRENT_FETCHES).try_collect().await
}

async fn fetch(location: PartitionLocation) -> Result<Vec<u8>, BallistaError> {
    let malformed = || BallistaError::General("it is malformed".into());
    let layout = location.layout();
    let (worker, partition) = location.executor_meta.zip(location.partition_id).ok_or_else(malformed)?;
    let endpoint = Arc::new(BallistaConfigGrpcEndpoint::new(Arc::new(|endpoint| Ok(impatient(endpoint)))));
    let (port, window) = (worker.port as u16, MESSAGE_BYTES as u32);
    let mut client =
        BallistaClient::try_new(&worker.host, port, MESSAGE_BYTES, false, Some(endpoint), 1, 0, window, window).await?;
    // As blocks of the file, since Flight's batches would be compressed in vain.
    let mut batches = client.fetch_partition(&worker.id, &partition.into(), location.file_id, layout, false).await?;
    let mut answer = Vec::new();
    while let Some(batch) = batches.try_next().await? {
        let parts = batch.columns().first().and_then(|column| column.as_binary_opt::<i32>()).ok_or_else(malformed)?;
        parts.iter().flatten().for_each(|part| answer.extend_from_slice(part));
    }
    Ok(answer)
}
