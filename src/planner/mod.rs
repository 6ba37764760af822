//! Turns a logical plan into proving nodes.

pub mod logical;
mod lower;
mod node;
mod plan;

pub use plan::ProvingPlan;
