//! Streams that give back what they hold even if their client stops reading.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use tonic::Status;

const PATIENCE: Duration = Duration::from_secs(30);
const SLOWEST_BYTES_PER_SECOND: usize = 100_000;

/// The memory that sending `bytes` takes: themselves, and gRPC's copy.
pub fn memory(bytes: usize) -> usize {
    2 * bytes
}

/// Sends `messages`, which have about that many `bytes`, and keeps `held` until they have gone.
pub fn send<T: Send + 'static>(
    messages: impl Iterator<Item = T> + Send + 'static,
    bytes: usize,
    held: impl Send + 'static,
) -> BoxStream<'static, Result<T, Status>> {
    let sending = Arc::new(Mutex::new(Some((messages, held))));
    let watched = Arc::downgrade(&sending);
    let watchdog = SpawnedTask::spawn(async move {
        tokio::time::sleep(PATIENCE + Duration::from_secs((bytes / SLOWEST_BYTES_PER_SECOND) as u64)).await;
        if let Some(sending) = watched.upgrade() {
            sending.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
    });
    let next = |(sending, watchdog): (Arc<Mutex<Option<_>>>, _)| {
        let next = advance(&sending);
        std::future::ready(next.map(|next| (next, (sending, watchdog))))
    };
    stream::unfold((sending, watchdog), next).boxed()
}

fn advance<T, H>(sending: &Mutex<Option<(impl Iterator<Item = T>, H)>>) -> Option<Result<T, Status>> {
    match &mut *sending.lock().unwrap_or_else(PoisonError::into_inner) {
        Some((messages, _)) => messages.next().map(Ok),
        // An error, so that no client takes some of the rows for all of them.
        None => Some(Err(Status::deadline_exceeded("the client read this too slowly"))),
    }
}
