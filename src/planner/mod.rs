//! Turns a logical plan into proving nodes.

mod effect;
pub mod logical;
mod lower;
mod node;
mod plan;

pub use effect::Batch;
pub use plan::ProvingPlan;
