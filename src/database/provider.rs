//! A committed table, as DataFusion sees it.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{MemorySchemaProvider, Session, TableProvider};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{TableReference, project_schema};
use datafusion::datasource::source_as_provider;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::prelude::SessionContext;
use futures::{StreamExt, TryStreamExt, stream};

use super::owner::Database;
use super::schema::TableSchema;
use super::validate::quoted;
use super::{Commitment, CommittedSource};
use crate::error::{Error, Result};
use crate::planner::logical;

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

    /// Gives the context every table under each of its names, in place of any table that has one of them.
    pub fn register(context: &SessionContext, commitment: &Commitment, database: Option<&Database>) -> Result<()> {
        let catalog = context.catalog(&context.copied_config().options().catalog.default_catalog);
        for ((_, provider), table) in Self::all(commitment, database).into_iter().zip(&commitment.catalog().tables) {
            if let Some((catalog, schema)) = catalog.as_ref().zip(table.schema.as_ref())
                && catalog.schema(schema).is_none()
            {
                catalog.register_schema(schema, Arc::new(MemorySchemaProvider::new()))?;
            }
            for name in references(table) {
                context.deregister_table(name.clone())?;
                context.register_table(name, provider.clone())?;
            }
        }
        Ok(())
    }

    pub fn deregister(context: &SessionContext, commitment: &Commitment) -> Result<()> {
        for name in commitment.catalog().tables.iter().flat_map(references) {
            if context.table_exist(name.clone()).unwrap_or(false) {
                context.deregister_table(name)?;
            }
        }
        Ok(())
    }

    /// The same plan, with each committed table as the planner knows it. Lowering refuses any other.
    pub fn as_sources(plan: LogicalPlan) -> Result<LogicalPlan> {
        // A small plan can stand for a huge tree.
        logical::check_plan(&plan)?;
        let replaced = plan.transform_up_with_subqueries(|mut node| {
            if let LogicalPlan::TableScan(scan) = &mut node
                && let Ok(provider) = source_as_provider(&scan.source)
                && let Some(own) = provider.downcast_ref::<Self>()
            {
                scan.source = Arc::new(CommittedSource::new(&own.commitment, own.table));
                return Ok(Transformed::yes(node));
            }
            Ok(Transformed::no(node))
        });
        Ok(replaced?.data)
    }
}

fn references(table: &TableSchema) -> impl Iterator<Item = TableReference> {
    let qualified = table.qualified().map(|(schema, name)| TableReference::partial(schema, name));
    [TableReference::bare(&*table.name)].into_iter().chain(qualified)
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
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>, DataFusionError> {
        let Some(database) = self.database.clone() else {
            let name = quoted(&self.commitment.catalog().tables[self.table].name);
            return Err(Error::Input(format!("table {name} has no rows here: only its commitment is known")).into());
        };
        if proves_queries(session) {
            let help = "call `with_proving` last on the builder of this session";
            return Err(Error::Input(format!("zk.prove is on, but nothing proves this query\n  help: {help}")).into());
        }
        let schema = project_schema(&self.schema, projection)?;
        let columns = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let scan = SnapshotScan { database, table: self.table, columns, schema: Arc::clone(&schema) };
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![Arc::new(scan)], None, [], false, limit)?))
    }
}

/// A proved query is never scanned, so this is true only in a session that has the option without the planner.
fn proves_queries(session: &dyn Session) -> bool {
    let ours = session.config_options().extensions.iter().filter(|(prefix, _)| *prefix == "zk");
    ours.flat_map(|(_, options)| options.entries()).any(|it| it.key == "prove" && it.value.as_deref() == Some("true"))
}

/// One partition, which keeps the rows in their order.
#[derive(Clone, Debug)]
struct SnapshotScan {
    database: Database,
    table: usize,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl SnapshotScan {
    async fn batch(self, lane: usize) -> Result<RecordBatch> {
        let stored = Vec::from_iter(BTreeSet::from_iter(self.columns.iter().copied()));
        let places: Vec<_> = self.columns.iter().map(|column| stored.partition_point(|other| other < column)).collect();
        Ok(self.database.lane(self.table, lane, stored).await?.project(&places)?)
    }
}

impl PartitionStream for SnapshotScan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (scan, lanes) = (self.clone(), self.database.commitment().catalog().tables[self.table].lanes);
        let batches = stream::iter(0..lanes).then(move |lane| scan.clone().batch(lane)).map_err(DataFusionError::from);
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches))
    }
}
