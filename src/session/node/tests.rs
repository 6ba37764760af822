//! Runs each node by itself, and DataFusion's own operators on the same part of the logical plan.

use std::collections::BTreeSet;

use arrow::compute::concat_batches;
use arrow::row::{RowConverter, SortField};
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::provider_as_source;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::collect;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext};
use object_store::memory::InMemory;

use super::*;
use crate::ProvingContext;
use crate::circuit::CircuitVersion;
use crate::database::{CommittedSource, CommittedTable};
use crate::planner::logical::Windows;
use crate::query::Question;

const SCHEMA: &str = "
    CREATE TABLE ward (id INT NOT NULL PRIMARY KEY, name VARCHAR(4), beds DECIMAL(4, 1));
    CREATE TABLE visit (id INT NOT NULL PRIMARY KEY, ward INT REFERENCES ward (id), cost INT)";

/// Each `ORDER BY` leaves no ties.
const QUERIES: [&str; 22] = [
    "SELECT id, sum(cost) OVER () FROM visit",
    "WITH t AS (SELECT ward, sum(cost) AS s FROM visit GROUP BY ward) SELECT a.ward, b.s FROM t a JOIN t b ON a.s > b.s",
    "SELECT * FROM visit",
    "SELECT id + 1, cost > 3 FROM visit WHERE cost <> 2 OR ward IS NULL",
    "SELECT * FROM (VALUES (1, 'a'), (NULL, 'b'), (1, NULL))",
    "SELECT 1 + 2",
    "SELECT count(*), sum(cost), min(cost) FROM visit WHERE id > 1000",
    "SELECT ward, count(cost), max(cost) FROM visit GROUP BY ward",
    "SELECT cost, count(DISTINCT ward) FROM visit GROUP BY cost HAVING count(*) > 8",
    "SELECT DISTINCT cost, ward FROM visit",
    "SELECT v.id, w.name, w.beds FROM visit v JOIN ward w ON v.ward = w.id WHERE w.beds > 1",
    "SELECT v.id, w.name FROM visit v LEFT JOIN ward w ON v.cost = w.id AND v.id > 20",
    "SELECT v.id, w.name FROM visit v FULL JOIN ward w ON v.ward = w.id AND v.cost < 3",
    "SELECT a.id, b.cost FROM visit a JOIN visit b ON a.id = b.id WHERE b.cost > 2",
    "SELECT a.name, b.name FROM ward a, ward b WHERE a.beds < b.beds",
    "SELECT id FROM ward w WHERE NOT EXISTS (SELECT 1 FROM visit WHERE ward = w.id)",
    "SELECT id, id IN (SELECT ward FROM visit) FROM ward",
    "SELECT id FROM visit WHERE cost = (SELECT max(cost) FROM visit)",
    "SELECT cost FROM visit UNION ALL SELECT id FROM ward",
    "SELECT id, cost FROM visit ORDER BY cost DESC NULLS LAST, ward NULLS FIRST, id DESC",
    "SELECT v.id FROM visit v JOIN ward w ON v.ward = w.id ORDER BY w.name DESC, v.id LIMIT 30 OFFSET 3",
    "SELECT sum(cost) FROM (SELECT cost FROM visit ORDER BY id DESC LIMIT 9)",
];

struct Fixture {
    context: SessionContext,
    database: Database,
}

impl Fixture {
    /// The visits take two lanes.
    async fn new() -> Self {
        let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        context.register_object_store(&"memory://test".parse().unwrap(), Arc::new(InMemory::new()));
        for table in [
            "ward (id INT, name VARCHAR, beds INT) AS VALUES (0, 'b', 4), (1, NULL, 2), (2, 'é', NULL), (5, '', 1)",
            "visit AS SELECT value AS id, nullif(value % 4, 3) AS ward, nullif(value * 5 % 7, 6) AS cost FROM range(60)",
        ] {
            context.sql(&format!("CREATE TABLE {table}")).await.unwrap();
        }
        let builder = Database::builder().table("ward").table("visit").schema_sql(SCHEMA).lane_bits(6);
        let database = builder.certificate(false).commit(&context, "memory://test/db").await.unwrap();
        context.register_database(&database).unwrap();
        Self { context, database }
    }

    fn root(&self, sql: &str) -> Arc<OperatorExec> {
        let (commitment, version) = (self.database.commitment(), CircuitVersion::NEWEST);
        let optimized = Question::Sql(sql.into()).optimized(commitment, version).unwrap();
        OperatorExec::root(&Arc::new(Query::new(&optimized, commitment, version, None).unwrap()), Some(&self.database))
    }

    async fn batch(&self, plan: Arc<dyn ExecutionPlan>) -> RecordBatch {
        concat_batches(&plan.schema(), &collect(plan, self.context.task_ctx()).await.unwrap()).unwrap()
    }

    /// With none of DataFusion's optimizer rules, so that it is the very same subplan.
    async fn plain(&self, plan: LogicalPlan) -> RecordBatch {
        let tables = CommittedTable::all(self.database.commitment(), Some(&self.database));
        let with_rows = plan.transform_up_with_subqueries(|mut node| {
            if let LogicalPlan::TableScan(scan) = &mut node {
                let table = scan.source.downcast_ref::<CommittedSource>().unwrap().table;
                scan.source = provider_as_source(tables[table].1.clone());
            }
            Ok(Transformed::yes(Windows::of(&node).map(|it| LogicalPlan::Window(it.0.clone())).unwrap_or(node)))
        });
        let state = SessionStateBuilder::from(self.context.state()).with_physical_optimizer_rules(Vec::new()).build();
        let plan = with_rows.unwrap().data;
        self.batch(DefaultPhysicalPlanner::default().create_physical_plan(&plan, &state).await.unwrap()).await
    }
}

fn comparable(batch: &RecordBatch, is_ordered: bool) -> (Vec<SortField>, usize, Vec<Vec<u8>>) {
    let types: Vec<_> = batch.columns().iter().map(|column| SortField::new(column.data_type().clone())).collect();
    let rows = RowConverter::new(types.clone()).unwrap().convert_columns(batch.columns()).unwrap();
    let mut rows: Vec<_> = rows.iter().map(|row| row.data().to_vec()).collect();
    if !is_ordered {
        rows.sort();
    }
    (types, batch.num_rows(), rows)
}

#[tokio::test]
async fn each_node_alone_gives_datafusions_rows_for_its_subplan() {
    let (fixture, mut kinds_with_rows) = (Fixture::new().await, BTreeSet::new());
    for sql in QUERIES {
        let mut pending = vec![fixture.root(sql)];
        while let Some(exec) = pending.pop() {
            pending.extend(exec.inputs.iter().cloned());
            let Node { kind, logical, .. } = &*exec.node;
            let (own, plain) = (fixture.batch(exec.clone()).await, fixture.plain(logical.clone()).await);
            let is_ordered = matches!(kind, NodeKind::Sort | NodeKind::Limit)
                || sql.contains(" ORDER BY") && *kind == NodeKind::Result;
            assert!(
                comparable(&own, is_ordered) == comparable(&plain, is_ordered),
                "{sql}\n{exec:?}\n{own:?}\n{plain:?}"
            );
            kinds_with_rows.extend((own.num_rows() > 0).then_some(*kind));
        }
    }
    assert_eq!(kinds_with_rows.len(), NodeKind::Result as usize + 1, "{kinds_with_rows:?}");
}

/// DataFusion miscounts duplicates in these, so it is asked to number them.
#[tokio::test]
async fn the_joins_that_cancel_rows_give_those_of_a_numbered_set_operation() {
    let fixture = Fixture::new().await;
    let numbered = |column: &str| format!("SELECT {column} AS c, row_number() OVER (PARTITION BY {column}) FROM visit");
    for operation in ["INTERSECT", "EXCEPT"] {
        let mut exec = fixture.root(&format!("SELECT cost FROM visit {operation} ALL SELECT ward FROM visit"));
        while exec.node.kind != NodeKind::Join {
            exec = Arc::clone(&exec.inputs[0]);
        }
        let plain = format!("SELECT c FROM ({} {operation} {})", numbered("cost"), numbered("ward"));
        let plain = fixture.context.sql(&plain).await.unwrap().create_physical_plan().await.unwrap();
        let (own, plain) = (fixture.batch(exec).await, fixture.batch(plain).await);
        assert!(own.num_rows() > 0 && comparable(&own, false) == comparable(&plain, false), "{own:?}\n{plain:?}");
    }
}
