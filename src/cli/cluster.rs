//! The processes of a cluster, and proving on one.

use std::net::SocketAddr;
use std::num::NonZeroUsize;

use clap::Args;
use datafusion_zk::cluster::{self, WorkerOptions};
use datafusion_zk::{Error, Result};

use super::output::{self, note};
use super::session;
use super::signals::Signals;

#[derive(Args)]
pub struct Scheduler {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:50050")]
    listen: SocketAddr,
}

#[derive(Args)]
pub struct Worker {
    /// The scheduler, as HOST:PORT or df://HOST:PORT
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:50050")]
    scheduler: String,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// The host by which the scheduler reaches this worker [default: that of --listen]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// The threads to prove on [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Args)]
pub struct OnCluster {
    /// Prove on the workers of this scheduler, as df://HOST:PORT; they see the private data
    #[arg(long, value_name = "URL", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub cluster: Option<String>,
    /// A folder or s3:// prefix that every worker can read and write, for the witness [default: the temporary folder]
    #[arg(long, value_name = "URL", requires = "cluster")]
    pub cluster_store: Option<String>,
}

pub async fn scheduler(args: Scheduler) -> Result<()> {
    let mut signals = Signals::catch()?;
    tokio::select! {
        outcome = cluster::scheduler(args.listen, |address| announce("df://", address)) => outcome,
        () = signals.next() => Ok(()),
    }
}

pub async fn worker(args: Worker) -> Result<()> {
    if let Some(threads) = args.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global();
        pool.map_err(|why| Error::Resources(format!("can't start threads: {why}")))?;
    }
    let mut options = WorkerOptions::new(args.scheduler);
    (options.listen, options.advertise, options.runtime) = (args.listen, args.advertise, session::runtime(None)?);
    let mut signals = Signals::catch()?;
    cluster::worker(options, |address| announce("", address), signals.next()).await
}

fn announce(scheme: &str, address: SocketAddr) -> Result<()> {
    if !address.ip().to_canonical().is_loopback() {
        note(format!("warning: whoever reaches {address} can disturb the cluster: keep it on a private network"));
    }
    output::line(format!("{scheme}{address}"))
}

impl OnCluster {
    /// On a cluster, a signal first has the witness files removed. A second signal doesn't wait for that.
    pub async fn guard<T>(&self, proving: impl Future<Output = Result<T>>) -> Result<T> {
        if self.cluster.is_none() {
            return proving.await;
        }
        let mut signals = Signals::catch()?;
        tokio::select! {
            outcome = proving => return outcome,
            () = signals.next() => {}
        }
        tokio::select! {
            removed = cluster::files_removed() => removed?,
            () = signals.next() => note("warning: the store may still hold a `dfzk-lanes-*` folder, which is private"),
        }
        Err(Error::Cancelled)
    }
}
