//! A committed table, as the planner sees it.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion_expr::TableSource;

use super::{Commitment, Digest};
use crate::planner::logical::Table;

/// A schema and no rows. It declares no constraints or filter pushdown, so that the prover and the verifier
/// reach the same plan.
pub struct CommittedSource {
    pub commitment: Digest,
    /// Its index in the commitment's catalog.
    pub table: usize,
    schema: SchemaRef,
}

impl CommittedSource {
    pub fn new(commitment: &Commitment, table: usize) -> Self {
        Self { commitment: commitment.digest(), table, schema: commitment.catalog().tables[table].arrow_schema() }
    }

    pub fn all(commitment: &Commitment) -> Vec<Table> {
        let tables = commitment.catalog().tables.iter().enumerate();
        tables.map(|(table, schema)| Table::committed(schema, Some(Arc::new(Self::new(commitment, table))))).collect()
    }
}

impl TableSource for CommittedSource {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }
}
