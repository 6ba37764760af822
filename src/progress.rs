//! How long work reports its progress and learns that it should stop.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

/// Hears how far a commitment, a proof or a check has come. It is told public facts only.
pub trait Progress: Send + Sync {
    /// A stage of `steps` steps begins, and the one before it has ended.
    fn begin(&self, stage: &str, steps: u64);

    /// One step of the current stage is done. Any thread may call this.
    fn step(&self);
}

/// The caller's handle on one piece of work. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    progress: Option<Arc<dyn Progress>>,
    cancelled: Arc<AtomicBool>,
}

impl Monitor {
    pub fn new(progress: Option<Arc<dyn Progress>>) -> Self {
        Self { progress, cancelled: Arc::default() }
    }

    /// A monitor for work that is one step of this one's: it reports nothing, and stops with it.
    pub fn quiet(&self) -> Self {
        Self { progress: None, cancelled: Arc::clone(&self.cancelled) }
    }

    pub fn begin(&self, stage: &str, steps: usize) {
        if let Some(progress) = &self.progress {
            progress.begin(stage, steps as u64);
        }
    }

    /// Counts one step, and fails if the work was cancelled.
    pub fn step(&self) -> Result<()> {
        if let Some(progress) = &self.progress {
            progress.step();
        }
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs `work` on rayon, off the async threads. Dropping the future cancels it at its next step.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce(&Self) -> Result<T> + Send + 'static) -> Result<T> {
        let monitor = Self::new(self.progress.clone());
        let _guard = CancelOnDrop(Arc::clone(&monitor.cancelled));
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

struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").finish_non_exhaustive()
    }
}
