//! A committed table, as DataFusion sees it.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::commitment::Commitment;
use super::owner::Database;
use super::private::snapshot::{Chunk, Damaged, Reader};
use super::validate::quoted;
use crate::error::{Error, Result};

/// It declares no constraints, statistics or filter pushdown, so that the optimizer makes the same
/// plan with the data as without it.
#[derive(Debug)]
pub struct CommittedTable {
    commitment: Commitment,
    database: Option<Database>,
    table: usize,
    schema: SchemaRef,
}

impl CommittedTable {
    /// Every table with its name. A verifier has no `database`; the owner's is the commitment's own.
    pub fn all(commitment: &Commitment, database: Option<&Database>) -> Vec<(String, Arc<Self>)> {
        let tables = commitment.catalog().tables.iter().enumerate().map(|(table, schema)| {
            let (commitment, database) = (commitment.clone(), database.cloned());
            (schema.name.clone(), Arc::new(Self { commitment, database, table, schema: schema.arrow_schema() }))
        });
        tables.collect()
    }

    pub fn commitment(&self) -> &Commitment {
        &self.commitment
    }

    pub fn database(&self) -> Option<&Database> {
        self.database.as_ref()
    }

    /// The table's index in the commitment's catalog.
    pub fn table(&self) -> usize {
        self.table
    }
}

#[async_trait]
impl TableProvider for CommittedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>, DataFusionError> {
        let Some(database) = self.database.clone() else {
            let name = quoted(&self.commitment.catalog().tables[self.table].name);
            return Err(Error::Input(format!("table {name} has no rows here: only its commitment is known")).into());
        };
        let schema = project_schema(&self.schema, projection)?;
        let columns = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let scan = SnapshotScan { database, table: self.table, columns, schema: Arc::clone(&schema) };
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![Arc::new(scan)], None, [], false, limit)?))
    }
}

/// One partition, since a plan that showed the number of row groups would hint at that of rows.
#[derive(Clone, Debug)]
struct SnapshotScan {
    database: Database,
    table: usize,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl SnapshotScan {
    async fn batches(self) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        if self.columns.is_empty() {
            let rows = RecordBatchOptions::new().with_row_count(Some(self.database.rows(self.table)));
            return Ok(stream::iter([Ok(RecordBatch::try_new_with_options(self.schema, Vec::new(), &rows)?)]).boxed());
        }
        let reader = Arc::new(self.database.reader(self.table).await?);
        Ok(stream::iter(reader.groups()).then(move |group| self.clone().batch(Arc::clone(&reader), group)).boxed())
    }

    async fn batch(self, reader: Arc<Reader>, group: usize) -> Result<RecordBatch> {
        let chunks = reader.fetch(&self.columns, group..group + 1).await;
        let arrays = chunks.and_then(|chunks| chunks.iter().flatten().map(Chunk::decode).collect());
        Ok(RecordBatch::try_new(self.schema, arrays.map_err(|Damaged| self.database.damaged(self.table))?)?)
    }
}

impl PartitionStream for SnapshotScan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = stream::once(self.clone().batches()).try_flatten().map_err(DataFusionError::from);
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches))
    }
}
