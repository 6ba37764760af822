//! Prints the library's warnings.

use std::collections::HashSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use super::output::note;
use super::progress::Bars;

/// The warnings of this project's crates alone. Other crates' events might hold headers.
pub fn ours() -> Targets {
    Targets::new().with_target("datafusion_zk", Level::WARN).with_target("dfzk", Level::WARN)
}

/// From now on each warning goes to standard error, once.
pub fn print(bars: &Arc<Bars>) {
    let printer = Printer { bars: Arc::clone(bars), printed: Mutex::default() };
    tracing_subscriber::registry().with(printer).with(ours()).init();
}

struct Printer {
    bars: Arc<Bars>,
    printed: Mutex<HashSet<String>>,
}

impl<S: Subscriber> Layer<S> for Printer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = String::from("warning:");
        event.record(&mut |field: &Field, value: &dyn Debug| match field.name() {
            "message" => line.push_str(&format!(" {value:?}")),
            name => line.push_str(&format!(" {name}={value:?}")),
        });
        if self.printed.lock().unwrap_or_else(PoisonError::into_inner).insert(line.clone()) {
            self.bars.above(|| note(line));
        }
    }
}
