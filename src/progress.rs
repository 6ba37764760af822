//! Keeps long work off the async threads.

pub use datafusion_zk_circuit::progress::{Monitor, Progress};

use crate::error::{Error, Result};

pub trait Offload {
    /// Runs `work` on rayon. Dropping the future cancels it at its next step.
    fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> impl Future<Output = Result<T>> + Send;
}

impl Offload for Monitor {
    async fn run<T: Send + 'static>(&self, work: impl FnOnce(&Self) -> Result<T> + Send + 'static) -> Result<T> {
        let (monitor, _guard) = self.cancellable();
        let (sender, receiver) = tokio::sync::oneshot::channel();
        rayon::spawn(move || {
            // Rayon would abort the host application on a panic.
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&monitor)));
            drop(sender.send(outcome));
        });
        match receiver.await {
            Ok(Ok(result)) => result,
            Ok(Err(panic)) => std::panic::resume_unwind(panic),
            Err(_) => Err(Error::Cancelled),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures::FutureExt;

    use super::*;

    #[test]
    fn dropping_the_future_cancels_the_work() {
        let ((sender, receiver), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let work = move |monitor: &Monitor| {
            released.recv().unwrap_err();
            sender.send(monitor.step()).map_err(|_| Error::Cancelled)
        };
        assert!(Monitor::default().run(work).now_or_never().is_none());
        drop(release);
        assert!(matches!(receiver.recv().unwrap().map_err(Error::from), Err(Error::Cancelled)));
    }
}
