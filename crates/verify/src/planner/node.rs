//! A plan as a plain tree of operators.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion_expr::LogicalPlan;

use crate::circuit::{Circuit, ColumnKind};
use crate::operators::relation::Relation;

/// One operator: the chips that it added to the circuit, and the steps that fill their columns.
pub struct Node {
    pub kind: NodeKind,
    pub details: String,
    pub inputs: Vec<Arc<Self>>,
    /// The part of the optimized plan whose rows it has.
    pub logical: LogicalPlan,
    pub relation: Relation,
    /// Its own steps in the blueprint. They may read any earlier step's columns, so nodes run in this order.
    pub steps: Range<usize>,
    pub cost: NodeCost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NodeKind {
    Scan,
    Values,
    Filter,
    Projection,
    Aggregate,
    Window,
    Join,
    Union,
    Sort,
    Limit,
    /// The rows of an uncorrelated subquery, of which an expression takes the value.
    Subquery,
    /// The rows of an earlier node, whose columns are read again.
    Shared,
    /// The root, which binds the rows to the public result.
    Result,
}

impl Node {
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.logical.schema().inner())
    }

    pub(super) fn has_steps(&self) -> bool {
        !self.steps.is_empty() || self.inputs.iter().any(|input| input.has_steps())
    }
}

/// Counts over all lanes. Three fractions share a second-phase column.
#[derive(Clone, Copy, Debug, Default)]
pub struct NodeCost {
    pub columns: usize,
    pub fractions: usize,
}

impl NodeCost {
    pub fn of(circuit: &Circuit) -> Self {
        let committed = circuit.columns.iter().filter(|column| !matches!(column.kind, ColumnKind::Scratch));
        let columns = committed.map(|column| circuit.sheets[column.sheet.0].lanes).fold(0, usize::saturating_add);
        let fractions = circuit.sheets.iter().map(|sheet| sheet.lanes.saturating_mul(sheet.fractions.len()));
        Self { columns, fractions: fractions.fold(0, usize::saturating_add) }
    }

    pub fn since(self, earlier: Self) -> Self {
        Self { columns: self.columns - earlier.columns, fractions: self.fractions - earlier.fractions }
    }
}
