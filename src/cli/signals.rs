//! SIGTERM, Ctrl-C and a terminal's hang-up, which no longer end the process once they are caught.

use datafusion_zk::{Error, Result};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

pub struct Signals(Vec<Signal>);

impl Signals {
    pub fn catch() -> Result<Self> {
        #[cfg(unix)]
        let caught = [SignalKind::terminate(), SignalKind::interrupt()].into_iter().chain(hang_up()).map(signal);
        #[cfg(windows)]
        let caught = std::iter::once(ctrl_c());
        let caught = caught.collect::<Result<_, _>>();
        caught.map(Self).map_err(|why| Error::Resources(format!("can't catch signals: {why}")))
    }

    pub async fn next(&mut self) {
        futures::future::select_all(self.0.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    }
}

/// None under `nohup`, whose wish catching the signal would undo.
#[cfg(unix)]
fn hang_up() -> Option<SignalKind> {
    // SAFETY: zeroes are a valid `sigaction`, and without a new action the call only writes the present one there.
    let handler = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        action.sa_sigaction
    };
    (handler != libc::SIG_IGN).then(SignalKind::hangup)
}
