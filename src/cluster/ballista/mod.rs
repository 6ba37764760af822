//! Each round of a proof is a Ballista job, with one partition of lanes for each worker.
//!
//! A plan holds only a folder's URL and the round's public challenges. The witness and its seed are in that
//! folder, and the answers in Ballista's shuffle files are sealed with the seed.

mod coordinator;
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
