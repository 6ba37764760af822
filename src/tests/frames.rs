//! A session reads SQL with DataFusion's own planner. Its proof verifies against that SQL only if both readings give
//! one circuit.

use std::fs;
use std::path::Path;

use datafusion::logical_expr::LogicalPlan;

use crate::circuit::CircuitVersion;
use crate::database::CommittedTable;
use crate::query::{Query, Question};
use crate::{Commitment, Result, Verifier};

/// DataFusion drops the order of these subqueries.
const MISREAD: [&str; 2] = [
    "SELECT vid FROM (SELECT vid, mins FROM visit ORDER BY mins) t",
    "WITH top AS ((SELECT id FROM ship ORDER BY id DESC LIMIT 2) ORDER BY id) SELECT sum(id) FROM top",
];

/// All of a statement that the plan decides.
fn statement(question: &Question, commitment: &Commitment, join_rows: Option<usize>) -> Result<String> {
    let version = CircuitVersion::NEWEST;
    let plan = Query::new(&question.optimized(commitment, version)?, commitment, version, join_rows)?.plan;
    let fields =
        plan.schema().fields().iter().map(|it| format!("{} {}", it.name(), it.data_type())).collect::<Vec<_>>();
    Ok(format!("{} {:?} {fields:?}", plan.fingerprint(), plan.order()))
}

#[tokio::test]
async fn a_sessions_reading_of_each_query_of_the_corpus_has_the_statement_of_its_sql() {
    let (mut compared, mut faults) = (0, Vec::new());
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus")).unwrap() {
        let folder = entry.unwrap().path();
        let Ok(cases) = fs::read_to_string(folder.join("queries.tsv")) else { continue };
        let commitment = Commitment::from_json(&fs::read(folder.join("db/commitment.json")).unwrap()).unwrap();
        let session = Verifier::trusting(commitment.clone(), commitment.digest()).unwrap().context().unwrap().state();
        for case in cases.lines() {
            let [_, join_rows, sql] = case.splitn(3, '\t').collect::<Vec<_>>()[..] else { panic!("{case}") };
            let plan = match session.create_logical_plan(sql).await {
                Ok(LogicalPlan::Dml(_)) | Err(_) => continue,
                Ok(plan) => Question::Plan(CommittedTable::as_sources(plan).unwrap().into()),
            };
            let join_rows = join_rows.parse().ok().filter(|&rows| rows > 0);
            let [of_plan, of_sql] = [plan, Question::Sql(sql.into())]
                .map(|it| statement(&it, &commitment, join_rows).unwrap_or_else(|error| error.to_string()));
            compared += 1;
            if (of_plan != of_sql) != MISREAD.contains(&sql) {
                faults.push(format!("{sql}\n  {of_plan}\n  {of_sql}"));
            }
        }
    }
    assert!(compared >= 2000, "only {compared} queries were compared");
    assert!(faults.is_empty(), "{} faults, such as:\n{}", faults.len(), faults[..faults.len().min(40)].join("\n"));
}
