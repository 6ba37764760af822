//! Each round of a proof is a Ballista job, with one partition of lanes for each worker.
//!
//! A plan holds only a folder's URL and the round's public challenges. The witness is in that folder, and the
//! tasks write their answers there too. A job's output would stay on its workers until it was fetched, and
//! Ballista doesn't run a finished job again when one of them dies.

mod codec;
mod coordinator;
mod failure;
mod folder;
mod job;
mod network;
mod plan;
mod scheduler;
mod task;
mod worker;

pub use coordinator::Cluster;
pub use scheduler::scheduler;
pub use worker::worker;
