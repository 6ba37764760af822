//! Ballista's scheduler, with our codec and a check of each caller's version.

use std::net::SocketAddr;
use std::sync::Arc;

use ballista_core::config::BallistaConfig;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::create_scheduler;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use tonic::transport::Server;
use tonic::{Request, Status};

use super::codec::Codec;
use super::network::{self, HEARTBEAT_SECONDS, NEEDS_WORKERS, SILENCE_SECONDS};
use crate::error::{Error, Result};

/// How long a job is remembered, and its workers keep its output, which only names their portions.
const FORGET_SECONDS: u64 = 300;

pub async fn scheduler(listen: SocketAddr, ready: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    let (incoming, address) = network::listen(listen).await?;
    // Without functions or file formats, which would take longer to set up than a round's plan.
    let session = Arc::new(|config| Ok(SessionStateBuilder::new().with_config(config).build()));
    let cluster = BallistaCluster::new_memory(address.to_string(), session, Arc::new(session_config));
    let state = cluster.cluster_state();
    let workers = move || state.executor_heartbeats().len();
    let config = SchedulerConfig {
        executor_timeout_seconds: SILENCE_SECONDS,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        // A coordinator that still waits gives up sooner, with a better message.
        no_executors_grace_period_seconds: 3 * SILENCE_SECONDS,
        finished_job_data_clean_up_interval_seconds: FORGET_SECONDS,
        finished_job_state_clean_up_interval_seconds: FORGET_SECONDS,
        override_physical_codec: Some(Arc::new(Codec::dividing_among(workers.clone()))),
        override_create_grpc_client_endpoint: Some(Arc::new(|endpoint| Ok(network::impatient(endpoint)))),
        ..SchedulerConfig::default()
    };
    let failed = |why: &dyn std::fmt::Display| Error::Resources(format!("the scheduler failed: {why}"));
    let scheduler = create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config)).await;
    let service = SchedulerGrpcServer::with_interceptor(scheduler.map_err(|why| failed(&why))?, move |call| {
        admit(call, &workers)
    });
    ready(address)?;
    Server::builder().serve_with_incoming(service, incoming).await.map_err(|why| failed(&why))
}

pub fn session_config() -> SessionConfig {
    SessionConfig::new().with_option_extension(BallistaConfig::default())
}

fn admit(call: Request<()>, workers: &impl Fn() -> usize) -> Result<Request<()>, Status> {
    let agent = call.metadata().get("user-agent").and_then(|agent| agent.to_str().ok()?.split(' ').next());
    let (theirs, ours) = (agent.unwrap_or("unknown"), network::version());
    if theirs != ours {
        let help = "run the same release as the scheduler, the workers and the prover";
        return Err(Status::failed_precondition(format!(
            "its version is {ours}, and yours is {theirs}\n  help: {help}"
        )));
    }
    if call.metadata().contains_key(NEEDS_WORKERS) && workers() == 0 {
        return Err(Status::resource_exhausted("no workers"));
    }
    Ok(call)
}
