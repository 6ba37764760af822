//! SIGTERM and Ctrl-C, which no longer end the process once they are caught.

use datafusion_zk::{Error, Result};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

pub struct Signals(Vec<Signal>);

impl Signals {
    pub fn catch() -> Result<Self> {
        #[cfg(unix)]
        let caught = [SignalKind::terminate(), SignalKind::interrupt()].map(signal);
        #[cfg(windows)]
        let caught = [ctrl_c()];
        let caught = caught.into_iter().collect::<Result<_, _>>();
        caught.map(Self).map_err(|why| Error::Resources(format!("can't catch signals: {why}")))
    }

    pub async fn next(&mut self) {
        futures::future::select_all(self.0.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    }
}
