//! Ballista's executor, put together here so that it picks its own port and handles no signals itself.
//! It serves no shuffle files, since a round has one stage and stores its answers.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::error::BallistaError;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::serde::protobuf::ExecutorStoppedParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::{BallistaCodec, BallistaLogicalExtensionCodec};
use ballista_executor::executor::Executor;
use ballista_executor::executor_process::{ExecutorProcessConfig, structure_executor_metadata};
use ballista_executor::executor_server;
use ballista_executor::metrics::{ExecutorMetricCollectionPolicy, LoggingMetricsCollector};
use ballista_executor::shutdown::ShutdownNotifier;
use datafusion::execution::runtime_env::RuntimeEnv;
use tonic::transport::Channel;

use super::codec::Codec;
use super::folder::private_folder;
use super::network::{self, CALL_TIME, HEARTBEAT_SECONDS, SchedulerAddress};
use super::scheduler::session_config;
use super::task::Tasks;
use crate::backend;
use crate::cluster::WorkerOptions;
use crate::error::{Error, Result};

/// Ballista is told of one core, so that a worker gets one portion of each round, which rayon then spreads.
const SLOTS: usize = 1;

pub async fn worker(
    options: WorkerOptions,
    ready: impl FnOnce(SocketAddr) -> Result<()>,
    shutdown: impl Future<Output = ()>,
) -> Result<()> {
    backend::check_processor()?;
    let (scheduler, host) = (SchedulerAddress::parse(&options.scheduler)?, advertised(&options)?);
    let mut shutdown = std::pin::pin!(shutdown);
    let mut client = tokio::select! {
        channel = connect(&scheduler) => SchedulerGrpcClient::new(channel?),
        () = &mut shutdown => return Ok(()),
    };

    // Ballista binds this port itself, and must be told its number first.
    let tasks = network::listen(options.listen).await?.1;
    let endpoint = scheduler.endpoint.clone();
    let config = Arc::new(ExecutorProcessConfig {
        bind_host: bracketed(&tasks.ip().to_string()),
        external_host: Some(host),
        port: tasks.port(),
        grpc_port: tasks.port(),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        metric_collection_policy: ExecutorMetricCollectionPolicy::Off,
        // Whatever address the scheduler gives for itself, it is called where the worker was told to find it.
        override_create_grpc_client_endpoint: Some(Arc::new(move |_| Ok(endpoint.clone()))),
        ..ExecutorProcessConfig::default()
    });

    let folder = private_folder("dfzk-worker-", &std::env::temp_dir())?;
    let path = folder.path().to_str().ok_or_else(|| Error::Input("the temporary folder's name isn't UTF-8".into()))?;
    let executor = Arc::new(executor(&config, path, options.runtime));
    let codec: BallistaCodec =
        BallistaCodec::new(Arc::new(BallistaLogicalExtensionCodec::default()), Arc::new(Codec::default()));
    let ((stop, mut dismissals), running, health) =
        (tokio::sync::mpsc::channel(1), Running(ShutdownNotifier::new()), config.health.clone());
    let executor_id = config.executor_id.clone();
    let started = executor_server::startup(client.clone(), config, executor, codec, stop, &running.0, health).await;
    let serving = started.map_err(|why| match why {
        BallistaError::GrpcError(status) => scheduler.failure(&status),
        why => Error::Resources(format!("the worker can't start: {why}")),
    })?;
    ready(tasks)?;

    // The scheduler dismisses a worker after a pause of either, and takes it back at its next heartbeat.
    let stay = async {
        while dismissals.recv().await.is_some() {}
        std::future::pending().await
    };
    let outcome = tokio::select! {
        () = shutdown => Ok(()),
        _ = serving => Err(Error::Resources(format!("the worker lost its scheduler at {scheduler}"))),
        never = stay => never,
    };
    drop(running);
    // Then its task goes to another worker at once.
    drop(client.executor_stopped(ExecutorStoppedParams { executor_id, reason: "stopped".into() }).await);
    outcome
}

/// Stops all that Ballista has started, when it is dropped.
struct Running(ShutdownNotifier);

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.0.notify_shutdown.send(()));
    }
}

/// Waits a while, as the scheduler may have been started at the same moment.
async fn connect(scheduler: &SchedulerAddress) -> Result<Channel> {
    let began = Instant::now();
    loop {
        match scheduler.endpoint.connect().await {
            Err(_) if began.elapsed() < CALL_TIME / 2 => tokio::time::sleep(Duration::from_millis(100)).await,
            outcome => return outcome.map_err(|why| scheduler.unreachable(&why)),
        }
    }
}

fn advertised(options: &WorkerOptions) -> Result<String> {
    let host = match &options.advertise {
        Some(host) => bracketed(host),
        None if !options.listen.ip().is_unspecified() => bracketed(&options.listen.ip().to_string()),
        None => {
            let help = "give `--advertise` a name or address that the scheduler can reach";
            return Err(Error::Input(format!("a worker on {} has no one address\n  help: {help}", options.listen)));
        }
    };
    url::Host::parse(&host).map_err(|why| Error::Input(format!("can't advertise `{host}` as a host: {why}")))?;
    Ok(host)
}

/// As a URL has it.
fn bracketed(host: &str) -> String {
    host.parse::<std::net::Ipv6Addr>().map_or_else(|_| host.into(), |ip| format!("[{ip}]"))
}

fn executor(config: &Arc<ExecutorProcessConfig>, folder: &str, runtime: Arc<RuntimeEnv>) -> Executor {
    let session = session_config().with_extension(Arc::new(Tasks::default()));
    let no_functions = BallistaFunctionRegistry {
        scalar_functions: HashMap::new(),
        aggregate_functions: HashMap::new(),
        window_functions: HashMap::new(),
        higher_order_functions: HashMap::new(),
    };
    Executor::with_default_execution_engine(
        structure_executor_metadata(config, SLOTS as u32),
        folder,
        Arc::new(move |_| Ok(Arc::clone(&runtime))),
        Arc::new(move || session.clone()),
        Arc::new(no_functions),
        Arc::new(LoggingMetricsCollector::default()),
        SLOTS,
    )
}
