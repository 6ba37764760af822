//! From SQL to one optimized plan, and from that to a tree of operators and their circuit.

mod effect;
mod join_graph;
pub mod logical;
mod lower;
mod node;
mod plan;
mod sharing;

pub use effect::{Batch, Effect};
pub use node::{Node, NodeCost, NodeKind};
pub use plan::ProvingPlan;
