//! The extension inside an application's own session.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::Transformed;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::functions_aggregate::expr_fn::sum;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SessionConfig, SessionContext, col, lit};
use datafusion_zk::{Error, Progress, Proof, ProvingContext, ProvingDataFrame, WithProving, explain};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::common::{Owner, TOTALS, TOTALS_ANSWER, VISITS, rejection, text};

async fn turn_proving_on(owner: &Owner) -> mpsc::Receiver<Proof> {
    let (sink, proofs) = mpsc::channel();
    owner.context.register_proof_sink(Arc::new(sink));
    owner.run("SET zk.prove = true").await.unwrap();
    proofs
}

#[tokio::test]
async fn both_forms_of_prove_verify() {
    let owner = Owner::new().await;
    let verifier = owner.verifier();
    let with_text = owner.context.prove(TOTALS).await.unwrap();
    let without = owner.context.sql(TOTALS).await.unwrap().prove().await.unwrap();
    assert_eq!((with_text.sql(), without.sql()), (Some(TOTALS), None));
    for proof in [&with_text, &without] {
        assert_eq!(text(&[proof.result().clone()]), TOTALS_ANSWER);
        assert_eq!(text(&verifier.verify(TOTALS, proof).await.unwrap()), TOTALS_ANSWER);
    }
    assert_eq!(text(&verifier.verify_embedded(&with_text).await.unwrap()), TOTALS_ANSWER);
    assert!(matches!(verifier.verify_embedded(&without).await, Err(Error::Input(_))));
}

#[tokio::test]
async fn a_sessions_misreading_fails_against_its_sql_and_says_why() {
    let owner = Owner::new().await;
    let (verifier, sql) = (owner.verifier(), "SELECT -id AS id FROM visit WHERE id < 3 ORDER BY id + 0 LIMIT 1");
    assert_eq!(text(&verifier.verify(sql, &owner.context.prove(sql).await.unwrap()).await.unwrap()), "-1");
    let misread = owner.context.sql(sql).await.unwrap().prove().await.unwrap();
    assert_eq!(text(&[misread.result().clone()]), "-2");
    assert!(rejection(verifier.verify(sql, &misread).await).contains("DataFusion has misread it"));
}

#[tokio::test]
async fn a_data_frame_proves_and_verifies() {
    let query = async |context: &SessionContext, below: i32| {
        let visits = context.table("visit").await.unwrap().filter(col("id").lt(lit(below))).unwrap();
        visits.aggregate(vec![], vec![sum(col("cost"))]).unwrap()
    };
    let owner = Owner::new().await;
    let (proof, verifier) = (query(&owner.context, 3).await.prove().await.unwrap(), owner.verifier());
    let public = verifier.context().unwrap();
    assert_eq!(text(&verifier.verify_dataframe(query(&public, 3).await, &proof).await.unwrap()), "5.50");
    rejection(verifier.verify_dataframe(query(&public, 4).await, &proof).await);
}

#[tokio::test]
async fn with_proving_on_rows_come_only_with_a_proof() {
    let owner = Owner::new().await;
    owner.run("CREATE TABLE loose AS VALUES (1)").await.unwrap();
    assert_eq!(owner.run("SELECT upper(ward) FROM visit WHERE id = 1").await.unwrap(), "NORTH");
    owner.run("SET zk.prove = true").await.unwrap();
    assert!(owner.run(TOTALS).await.unwrap_err().to_string().contains("nowhere to go"));

    let proofs = turn_proving_on(&owner).await;
    assert_eq!(owner.run(TOTALS).await.unwrap(), TOTALS_ANSWER);
    assert_eq!(text(&owner.verifier().verify(TOTALS, &proofs.try_recv().unwrap()).await.unwrap()), TOTALS_ANSWER);
    for unprovable in ["SELECT ln(id) FROM visit", "SELECT * FROM loose", "INSERT INTO loose SELECT id FROM visit"] {
        assert!(matches!(owner.run(unprovable).await, Err(Error::Unsupported(_))), "{unprovable}");
    }
    assert!(proofs.try_recv().is_err());
    drop(proofs);
    assert!(owner.run(TOTALS).await.unwrap_err().to_string().contains("sink"));

    owner.run("SET zk.prove = false").await.unwrap();
    assert_eq!(owner.run("SELECT * FROM loose").await.unwrap(), "1");
}

#[tokio::test]
async fn proofs_go_to_the_proof_location() {
    let owner = Owner::new().await;
    let location = owner.folder.path().join("proofs");
    owner.run(&format!("SET zk.proof_location = '{}'", location.display())).await.unwrap();
    owner.run("SET zk.prove = true").await.unwrap();
    owner.run(TOTALS).await.unwrap();
    let files: Vec<_> = std::fs::read_dir(location).unwrap().map(|file| file.unwrap().path()).collect();
    assert_eq!(files.len(), 1);
    let proof = Proof::from_bytes(&std::fs::read(&files[0]).unwrap()).unwrap();
    assert_eq!(text(&owner.verifier().verify(TOTALS, &proof).await.unwrap()), TOTALS_ANSWER);
}

#[tokio::test]
async fn explain_shows_the_proving_nodes_and_analyze_their_cost() {
    let owner = Owner::new().await;
    let proofs = turn_proving_on(&owner).await;
    let plan = owner.run(&format!("EXPLAIN {TOTALS}")).await.unwrap();
    let columns = explain(owner.database.commitment(), TOTALS, 0).unwrap().cost.columns;
    for part in ["ProvedQuery", &format!("ProofExec: k=7, columns={columns},"), "ZkAggregateExec", "ZkScanExec"] {
        assert!(plan.contains(part), "{part} isn't in {plan}");
    }
    assert!(owner.run(&format!("EXPLAIN FORMAT tree {TOTALS}")).await.unwrap().contains("ProofExec"));
    let analyzed = owner.run(&format!("EXPLAIN ANALYZE {TOTALS}")).await.unwrap();
    assert!(analyzed.contains("prove_time=") && analyzed.contains("elapsed_compute="), "{analyzed}");
    assert!(proofs.try_recv().is_err());
}

#[tokio::test]
async fn options_that_change_a_query_are_refused_by_name() {
    for (option, value) in [
        ("sql_parser.parse_float_as_decimal", "false"),
        ("sql_parser.default_null_ordering", "'nulls_min'"),
        ("sql_parser.dialect", "'mysql'"),
        ("execution.time_zone", "'+02:00'"),
    ] {
        let owner = Owner::new().await;
        owner.run(&format!("SET datafusion.{option} = {value}")).await.unwrap();
        let refusal = owner.context.sql(TOTALS).await.unwrap().prove().await.unwrap_err();
        assert!(refusal.to_string().contains(option), "{refusal}");
        let _proofs = turn_proving_on(&owner).await;
        assert!(owner.run(TOTALS).await.unwrap_err().to_string().contains(option));
        owner.verifier().verify(TOTALS, &owner.context.prove(TOTALS).await.unwrap()).await.unwrap();
    }
}

/// A host's planner that counts its calls, and a host's rule that drops every filter.
#[derive(Debug, Default)]
struct Meddler(AtomicUsize);

#[async_trait]
impl QueryPlanner for Meddler {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        self.0.fetch_add(1, Ordering::Relaxed);
        DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await
    }
}

impl OptimizerRule for Meddler {
    fn name(&self) -> &str {
        "meddler"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> datafusion::error::Result<Transformed<LogicalPlan>> {
        Ok(match plan {
            LogicalPlan::Filter(filter) => Transformed::yes(Arc::unwrap_or_clone(filter.input)),
            other => Transformed::no(other),
        })
    }
}

#[tokio::test]
async fn the_hosts_planner_and_rules_see_only_unproved_queries() {
    let host = Arc::new(Meddler::default());
    let state = SessionStateBuilder::new().with_query_planner(host.clone()).with_optimizer_rule(host.clone());
    let owner = Owner::with(state, VISITS).await;
    let (sql, calls) = ("SELECT max(id) FROM visit WHERE id < 3", host.0.load(Ordering::Relaxed));
    assert_eq!(owner.run(sql).await.unwrap(), "5");
    assert_eq!(host.0.load(Ordering::Relaxed), calls + 1);
    let _proofs = turn_proving_on(&owner).await;
    assert_eq!(owner.run(sql).await.unwrap(), "2");
}

#[tokio::test]
async fn a_session_that_has_lost_a_part_of_the_extension_gives_no_unproved_answer() {
    let owner = Owner::new().await;
    let installed = || SessionStateBuilder::new().with_default_features().with_proving();
    let replanned = |builder: SessionStateBuilder| builder.with_query_planner(Arc::new(Meddler::default()));
    let rebuilt = SessionStateBuilder::new_from_existing(installed().build());
    for (builder, sql, why) in [
        (installed().with_config(SessionConfig::new()), "SELECT 1", "after `with_config`"),
        (replanned(installed()), "SELECT 1", "after `with_query_planner`"),
        (installed().with_analyzer_rules(Vec::new()), "SELECT 1", "after `with_analyzer_rules`"),
        (replanned(installed().with_analyzer_rules(Vec::new())), "SELECT 1", "after `with_analyzer_rules`"),
        (replanned(rebuilt.with_analyzer_rules(Vec::new())), "SELECT id FROM visit", "nothing proves this query"),
        // A second call mends it, and the query gets as far as the prover.
        (replanned(installed()).with_proving(), "SELECT 1", "nowhere to go"),
    ] {
        let context = SessionContext::from(builder.build());
        let outcome = async {
            context.register_database(&owner.database)?;
            context.sql("SET zk.prove = true").await?;
            Ok::<_, Error>(context.sql(sql).await?.collect().await?)
        };
        let error = outcome.await.unwrap_err();
        assert!(matches!(&error, Error::Input(found) if found.contains(why)), "{why}: {error}");
    }
}

#[tokio::test]
async fn a_many_to_many_join_names_the_option_that_makes_room() {
    let visits: Vec<_> = (0..30).map(|id| format!("({id}, 'north', 1.00)")).collect();
    let owner = Owner::with(SessionStateBuilder::new(), &visits.join(", ")).await;
    let sql = "SELECT sum(a.id * b.id) FROM visit a JOIN visit b ON a.ward = b.ward";
    assert!(owner.context.prove(sql).await.unwrap_err().to_string().contains("zk.join_rows"));
    owner.run("SET zk.join_rows = 900").await.unwrap();
    let proof = owner.context.prove(sql).await.unwrap();
    assert_eq!(proof.join_rows(), Some(900));
    assert_eq!(text(&owner.verifier().verify(sql, &proof).await.unwrap()), (435 * 435).to_string());
}

#[tokio::test]
async fn a_proof_that_cannot_fit_the_memory_pool_is_refused_with_its_estimate() {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(1 << 30, 1.0).build_arc().unwrap();
    let owner = Owner::with(SessionStateBuilder::new().with_runtime_env(runtime.clone()), VISITS).await;
    let needed = explain(owner.database.commitment(), TOTALS, 0).unwrap().cost.prover_memory;
    let other = datafusion::execution::memory_pool::MemoryConsumer::new("other").register(&runtime.memory_pool);
    other.grow((1 << 30) - needed + 1);
    assert!(matches!(owner.context.prove(TOTALS).await, Err(Error::Resources(why)) if why.contains("needs about")));
    other.free();
    owner.context.prove(TOTALS).await.unwrap();
    assert_eq!(runtime.memory_pool.reserved(), 0);
}

/// Reports each stage, and holds the prover at the start of the query until it is released.
struct Gate {
    stages: UnboundedSender<String>,
    release: Mutex<mpsc::Receiver<()>>,
}

impl Progress for Gate {
    fn begin(&self, stage: &str, _: u64) {
        self.stages.send(stage.to_owned()).unwrap();
        if stage == "query" {
            self.release.lock().unwrap().recv().unwrap();
        }
    }

    fn step(&self) {
        self.stages.send("step".to_owned()).unwrap();
    }
}

#[tokio::test]
async fn dropping_the_work_stops_it() {
    let Owner { context, folder: _folder, .. } = Owner::new().await;
    let ((stages, mut heard), (release, released)) = (unbounded_channel(), mpsc::channel());
    context.register_progress(Arc::new(Gate { stages, release: Mutex::new(released) }));
    tokio::select! {
        _ = context.prove(TOTALS) => panic!("the proof got past the gate"),
        () = async { while heard.recv().await.unwrap() != "query" {} } => {}
    }
    drop(context);
    release.send(()).unwrap();
    // The channel closes when the worker lets go of the gate.
    assert_eq!((heard.recv().await.as_deref(), heard.recv().await), (Some("step"), None));
}
