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
pub struct Monitor {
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

    /// A monitor that reports where this one does, and is cancelled when the guard is dropped.
    pub fn cancellable(&self) -> (Self, CancelOnDrop) {
        let monitor = Self::new(self.progress.clone());
        let guard = CancelOnDrop(Arc::clone(&monitor.cancelled));
        (monitor, guard)
    }
}

pub struct CancelOnDrop(Arc<AtomicBool>);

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
