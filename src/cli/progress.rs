//! Progress bars, on standard error if that is a terminal.

use std::sync::{Mutex, MutexGuard, PoisonError};

use datafusion_zk::Progress;
use indicatif::{ProgressBar, ProgressStyle};

use super::escape::escape;

/// One bar at a time, which leaves no trace.
#[derive(Default)]
pub struct Bars(Mutex<Option<ProgressBar>>);

impl Bars {
    pub fn clear(&self) {
        if let Some(bar) = self.current().take() {
            bar.finish_and_clear();
        }
    }

    /// Keeps the bar out of the way of what is printed.
    pub fn above(&self, print: impl FnOnce()) {
        match &*self.current() {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn current(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Bars {
    fn begin(&self, stage: &str, steps: u64) {
        self.clear();
        let style = ProgressStyle::with_template("{msg:32!} [{bar:30}] {percent:>3}% {elapsed}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        // A stage's name may come from a file.
        let bar = ProgressBar::new(steps).with_style(style).with_message(escape(stage, ""));
        bar.tick();
        *self.current() = Some(bar);
    }

    fn step(&self) {
        if let Some(bar) = &*self.current() {
            bar.inc(1);
        }
    }
}
