//! Submits one round to Ballista, and waits for it.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::job_status::Status as JobStatus;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{ExecuteQueryParams, GetJobStatusParams, PartitionLocation};
use datafusion_proto::bytes::physical_plan_to_bytes_with_extension_codec;
use tonic::metadata::MetadataValue;
use tonic::transport::Channel;
use tonic::{Code, Request};

use super::codec::Codec;
use super::failure;
use super::network::{NEEDS_WORKERS, SchedulerAddress};
use super::plan::{Order, RoundExec};
use crate::error::{Error, Result};

/// How long a scheduler may be without workers, as when they are just starting.
const PATIENCE: Duration = Duration::from_secs(3);
const ROLL_CALL_INTERVAL: Duration = Duration::from_millis(500);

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

    /// Returns the number of portions, each of which has stored its answer.
    pub async fn run(&self, order: Order) -> Result<usize> {
        let plan = physical_plan_to_bytes_with_extension_codec(RoundExec::divided(order, 1)?, &Codec::default())?;
        // A job that has no workers would wait for ever.
        let outputs = tokio::select! {
            finished = self.submit(plan.to_vec()) => finished?,
            error = self.deserted() => return Err(error),
        };
        // A partition that was run again is listed twice.
        let partitions = outputs.into_iter().filter_map(|output| Some(output.partition_id?.partition_id));
        Ok(partitions.collect::<BTreeSet<_>>().len())
    }

    async fn submit(&self, plan: Vec<u8>) -> Result<Vec<PartitionLocation>> {
        let mut request =
            Request::new(ExecuteQueryParams { query: Some(Query::PhysicalPlan(plan)), ..Default::default() });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let refused = |status| self.address.failure(&status);
        let mut updates = self.client.clone().execute_query_push(request).await.map_err(refused)?.into_inner();
        while let Some(update) = updates.message().await.map_err(refused)? {
            match update.status.and_then(|job| job.status) {
                Some(JobStatus::Successful(job)) => return Ok(job.partition_location),
                Some(JobStatus::Failed(job)) => return Err(failure::cause(&job.error)),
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
