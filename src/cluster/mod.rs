//! Proving across machines on Apache Ballista. Without the feature `ballista`, each call says how to get it.
//!
//! Start one [`scheduler`] and any number of [`worker`]s, each in a process of its own. A session then proves
//! on them once its option `zk.cluster` is the scheduler's URL. Workers see the private data.

#[cfg_attr(not(feature = "ballista"), path = "absent.rs")]
mod ballista;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use ballista::Cluster;
use datafusion::execution::runtime_env::RuntimeEnv;
use tokio::sync::RwLock;

use crate::error::{Error, Result};

/// Read-locked by each proof that may have files in a store.
static IN_USE: RwLock<()> = RwLock::const_new(());
/// Why files are still in a store. A cancelled proof has no other way to say so.
static LEFT_BEHIND: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Where a [`worker`] finds its scheduler, and how it is found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WorkerOptions {
    /// `df://HOST:PORT`, or `HOST:PORT`.
    pub scheduler: String,
    /// Where the worker takes its tasks. With port 0, it picks a free one.
    pub listen: SocketAddr,
    /// The host by which the scheduler reaches the worker, if not that of `listen`.
    pub advertise: Option<String>,
    /// It must have the object store that the provers' `zk.cluster_store` names.
    pub runtime: Arc<RuntimeEnv>,
}

impl WorkerOptions {
    /// A worker on loopback, whose store is this machine's folders.
    pub fn new(scheduler: impl Into<String>) -> Self {
        Self {
            scheduler: scheduler.into(),
            listen: ([127, 0, 0, 1], 0).into(),
            advertise: None,
            runtime: Arc::default(),
        }
    }
}

/// Runs Ballista's scheduler, and tells `ready` its address once it listens. Dropping the future stops it listening,
/// but its timers last as long as the runtime.
pub async fn scheduler(listen: SocketAddr, ready: impl FnOnce(SocketAddr) -> Result<()> + Send) -> Result<()> {
    ballista::scheduler(listen, ready).await
}

/// Runs a Ballista executor until `shutdown`, and tells `ready` its address once it has joined. It takes one task
/// at a time, on all of rayon's threads, and fails if it loses its scheduler.
pub async fn worker(
    options: WorkerOptions,
    ready: impl FnOnce(SocketAddr) -> Result<()> + Send,
    shutdown: impl Future<Output = ()> + Send,
) -> Result<()> {
    ballista::worker(options, ready, shutdown).await
}

/// Waits until no proof of this process has files in a store, and fails if any couldn't be removed since the last
/// call. A cancelled proof removes its files in the background, so await this before exiting.
pub async fn files_removed() -> Result<()> {
    drop(IN_USE.write().await);
    let faults = std::mem::take(&mut *LEFT_BEHIND.lock().unwrap_or_else(PoisonError::into_inner));
    if faults.is_empty() { Ok(()) } else { Err(Error::Resources(faults.join("\n"))) }
}
