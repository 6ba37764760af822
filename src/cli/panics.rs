//! The Parquet decoder panics on some damaged pages. The library makes an error of that, but only the owner of the
//! process can keep Rust's own report off the terminal.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;

use datafusion_zk::{Error, Result};
use futures::FutureExt;

use super::output;

/// Reports a panic within `command` only if it ends the command, or gives an internal error.
pub async fn held_back(command: impl Future<Output = Result<()>>) -> Result<()> {
    let (sender, reports) = mpsc::channel();
    panic::set_hook(Box::new(move |report| drop(sender.send(report.to_string()))));
    let outcome = AssertUnwindSafe(command).catch_unwind().await;
    drop(panic::take_hook());
    if matches!(outcome, Err(_) | Ok(Err(Error::Internal(_)))) {
        reports.try_iter().for_each(output::note);
    }
    outcome.unwrap_or_else(|panic| panic::resume_unwind(panic))
}
