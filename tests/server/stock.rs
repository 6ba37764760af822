//! Clients that know nothing of proofs, and requests that no honest client makes.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BinaryArray, Decimal128Array, Float64Array, Int64Array, RecordBatch, StringArray,
};
use arrow::datatypes::DataType;
use arrow_flight::Ticket;
use arrow_flight::error::FlightError;
use arrow_flight::sql::client::FlightSqlServiceClient;
use arrow_flight::sql::{CommandGetDbSchemas, CommandGetTables, SqlInfo};
use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{Database, Proof, Server};
use tonic::Code;

use super::fixture::{ANA, BEN, COUNT, Hosted, policy, proof_in, rows};
use crate::common::{Owner, TOTALS, TOTALS_ANSWER, dfzk, python, text};

#[tokio::test(flavor = "multi_thread")]
async fn a_stock_client_gets_rows_with_their_proof() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let (mut client, mut reader) = (hosted.stock("").await, hosted.stock("").await);
    let mut prepared = client.prepare(TOTALS.into(), None).await.unwrap();
    assert_eq!(prepared.dataset_schema().unwrap().field(0).data_type(), &DataType::Utf8);
    for info in [client.execute(TOTALS.into(), None).await, prepared.execute().await] {
        let batches = rows(&mut reader, info).await;
        assert_eq!(text(&batches), TOTALS_ANSWER);
        assert_eq!(text(&owner.verifier().verify(TOTALS, &proof_in(&batches)).await.unwrap()), TOTALS_ANSWER);
    }
    prepared.close().await.unwrap();
    let none = hosted.client(&owner.database, ANA).await.query("SELECT ward, NULL FROM visit WHERE id < 0").await;
    assert_eq!(none.unwrap().rows.num_rows(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_is_shown_only_its_own_tables() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", ""))).await;
    let like =
        |pattern: &str| CommandGetTables { table_name_filter_pattern: Some(pattern.into()), ..Default::default() };
    for (token, pattern, listed) in
        [(ANA, "%", "datafusion public visit TABLE"), (BEN, "%", "datafusion public north VIEW"), (BEN, "v%", "")]
    {
        let mut client = hosted.stock(token).await;
        let info = client.get_tables(like(pattern)).await;
        assert_eq!(text(&rows(&mut client, info).await), listed);
    }

    // A tool that has a password field alone.
    let (mut client, mut reader) = (FlightSqlServiceClient::new(hosted.channel().await), hosted.stock(BEN).await);
    assert!(client.get_catalogs().await.is_err() && client.handshake("any", "wrong").await.is_err());
    client.handshake("any", BEN).await.unwrap();
    assert_eq!(text(&rows(&mut reader, client.get_catalogs().await).await), "datafusion");
    let schemas = client.get_db_schemas(CommandGetDbSchemas::default()).await;
    assert_eq!(text(&rows(&mut reader, schemas).await), "datafusion public");
    assert_eq!(text(&rows(&mut reader, client.get_table_types().await).await), "TABLE, VIEW");
    let read_only = client.get_sql_info(vec![SqlInfo::FlightSqlServerReadOnly]).await;
    assert_eq!(text(&rows(&mut reader, read_only).await), "3 {bool_value=true}");
    let tables = client.get_tables(CommandGetTables { include_schema: true, ..like("north") }).await;
    let tables = rows(&mut reader, tables).await.remove(0);
    let schema = tables["table_schema"].as_any().downcast_ref::<BinaryArray>().unwrap().value(0);
    let schema = arrow::ipc::convert::try_schema_from_ipc_buffer(schema).unwrap();
    assert_eq!(schema.fields().iter().map(|field| field.name()).collect::<Vec<_>>(), ["id", "cost"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn parameters_become_literals_of_the_proved_query() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", ""))).await;
    let (mut client, mut reader) = (hosted.stock(ANA).await, hosted.stock(ANA).await);
    let sql = "SELECT id, '¿?' -- ?\nFROM visit WHERE ward = ? AND id > 0-? AND cost < ? ORDER BY id";
    let mut prepared = client.prepare(sql.into(), None).await.unwrap();
    assert_eq!(prepared.parameter_schema().unwrap().fields().len(), 3);
    assert!(prepared.execute().await.unwrap_err().to_string().contains("3 parameters, but 0"));

    let bind = |wards: &[&str], id: i64, cost: f64| {
        let ids: ArrayRef = Arc::new(Int64Array::from(vec![id; wards.len()]));
        let costs: ArrayRef = Arc::new(Float64Array::from(vec![cost; wards.len()]));
        RecordBatch::try_from_iter([("a", Arc::new(StringArray::from(wards.to_vec())) as _), ("b", ids), ("c", costs)])
    };
    for (ward, id, answer) in [("north", 0, "1 ¿?, 2 ¿?"), ("north", -1, "2 ¿?"), ("\\') OR ('' = '", 0, "")] {
        prepared.set_parameters(bind(&[ward], id, 10.01).unwrap()).unwrap();
        assert_eq!(text(&rows(&mut reader, prepared.execute().await).await), answer);
    }
    prepared.set_parameters(bind(&["south"], 0, 7.26).unwrap()).unwrap();
    let proof = proof_in(&rows(&mut reader, prepared.execute().await).await);
    let literal = "SELECT id, '¿?' FROM visit WHERE ward = 'south' AND id > 0 - 0 AND cost < 7.26 ORDER BY id";
    assert_eq!(text(&owner.verifier().verify(literal, &proof).await.unwrap()), "3 ¿?");

    for (parameters, cause) in [(bind(&["a", "b"], 0, 1.0), "one row"), (bind(&["a"], 0, f64::NAN), "can't be bound")] {
        prepared.set_parameters(parameters.unwrap()).unwrap();
        assert!(prepared.execute().await.unwrap_err().to_string().contains(cause), "{cause}");
    }
    let mut one = client.prepare("SELECT id FROM visit WHERE cost = ?".into(), None).await.unwrap();
    for (precision, scale, answer) in [(3, 2, Some("3")), (2, 2, None), (1, 2, None)] {
        let cost = Decimal128Array::from(vec![725]).with_data_type(DataType::Decimal128(precision, scale));
        one.set_parameters(RecordBatch::try_from_iter([("cost", Arc::new(cost) as ArrayRef)]).unwrap()).unwrap();
        match (one.execute().await, answer) {
            (info, Some(answer)) => assert_eq!(text(&rows(&mut reader, info).await), answer),
            (info, None) => assert!(info.unwrap_err().to_string().contains("can't be bound"), "{precision}"),
        }
    }
    let mut forbidden = hosted.stock(BEN).await.prepare(sql.into(), None).await.unwrap();
    forbidden.set_parameters(bind(&["north"], 0, 1.0).unwrap()).unwrap();
    assert!(
        matches!(forbidden.execute().await, Err(FlightError::Tonic(status)) if status.code() == Code::PermissionDenied)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn no_route_changes_anything_reads_a_file_or_answers_without_a_proof() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let (mut client, copy) = (hosted.stock("").await, owner.folder.path().join("copy.csv"));
    let file = owner.folder.path().join("db/commitment.json");
    for sql in [
        "DROP TABLE visit",
        "INSERT INTO visit VALUES (9, 'west', 1)",
        "SET zk.prove = false",
        "EXPLAIN ANALYZE SELECT * FROM visit",
        "SELECT * FROM information_schema.tables",
        "SELECT random() FROM visit",
        "SELECT 1; SELECT 2",
        &format!("COPY visit TO '{}'", copy.display()),
        &format!("SELECT * FROM '{}'", file.display()),
        &format!("CREATE EXTERNAL TABLE t STORED AS JSON LOCATION '{}'", file.display()),
        &format!("SELECT nope{} FROM visit", "x".repeat(60_000)),
    ] {
        assert_eq!(hosted.ticket("", sql).await.unwrap_err().code(), Code::InvalidArgument, "{sql}");
        assert!(client.prepare(sql.into(), None).await.is_err(), "{sql}");
        assert!(client.execute_update(sql.into(), None).await.unwrap_err().to_string().contains("only answers"));
    }
    assert!(client.begin_transaction().await.unwrap_err().to_string().contains("no transactions"));
    assert!(client.prepare(COUNT.into(), None).await.unwrap().execute_update().await.is_err());
    assert_eq!(hosted.ticket("", &" ".repeat(1 << 20)).await.unwrap_err().code(), Code::OutOfRange);
    assert!(!copy.exists());
    assert_eq!(text(&[hosted.client(&owner.database, ANA).await.query(COUNT).await.unwrap().rows]), "5");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_ticket_grants_nothing() {
    let owner = Owner::new().await;
    let rules = "columns = { visit = ['id'] }";
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", rules))).await;
    let ticket = hosted.ticket(ANA, "SELECT id   FROM visit").await.unwrap();
    hosted.redeem(ANA, ticket.clone()).await.unwrap();
    assert_eq!(hosted.redeem(BEN, ticket.clone()).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(hosted.redeem(&ANA[1..], ticket.clone()).await.unwrap_err().code(), Code::Unauthenticated);

    let mut edited = ticket.ticket.to_vec();
    let at = edited.windows(4).position(|bytes| bytes == b"id  ").unwrap();
    edited[at..at + 4].copy_from_slice(b"ward");
    assert_eq!(hosted.redeem(ANA, Ticket::new(edited)).await.unwrap_err().code(), Code::PermissionDenied);
    for length in 0..ticket.ticket.len() {
        assert!(hosted.redeem(ANA, Ticket::new(ticket.ticket.slice(..length))).await.is_err());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_answer_larger_than_a_grpc_message_comes_in_pieces() {
    let owner = Owner::with(SessionStateBuilder::new(), "(1, 'north', 1)").await;
    let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values(0..2000));
    owner.context.register_batch("many", RecordBatch::try_from_iter([("n", numbers)]).unwrap()).unwrap();
    let location = owner.folder.path().join("many").to_string_lossy().into_owned();
    let database =
        Database::builder().table("many").certificate(false).commit(&owner.context, &location).await.unwrap();
    let hosted = Hosted::new(Server::new(database.clone())).await;

    let sql = format!("SELECT n, '{}' AS padding FROM many", "x".repeat(2200));
    let messages = hosted.stream(&sql).await;
    let answer = hosted.client(&database, ANA).await.query(&sql).await.unwrap();
    assert!(answer.rows.num_rows() == 2000 && answer.proof.to_bytes().len() > 4 << 20);
    assert!(messages.iter().flat_map(|message| message.app_metadata.to_vec()).eq(answer.proof.to_bytes()));

    // Equal bytes can come only from the cache.
    let (mut client, mut reader) = (hosted.stock("").await, hosted.stock("").await);
    let metadata = rows(&mut reader, client.execute(sql.clone(), None).await).await[0].schema().metadata().clone();
    assert_eq!(Vec::from_iter(metadata.keys()), ["dfzk.proof_query"]);
    let pieces = rows(&mut reader, client.execute(metadata["dfzk.proof_query"].clone(), None).await).await;
    assert!(pieces.len() > 4 && joined(&pieces) == answer.proof.to_bytes());

    let Some(python) = python() else { return };
    let [printed, errors] = example(python, &hosted, "", &sql, owner.folder.path());
    assert!(printed.contains("'n': 1999"), "{errors}");
    assert!(std::fs::read(owner.folder.path().join("proof")).unwrap() == answer.proof.to_bytes());
}

fn joined(pieces: &[RecordBatch]) -> Vec<u8> {
    pieces.iter().flat_map(|batch| batch["proof"].as_binary::<i32>().iter().flatten().flatten().copied()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_has_only_sql_gets_the_proof_under_the_same_rules() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", ""))).await;
    let (mut client, mut reader) = (hosted.stock(ANA).await, hosted.stock(ANA).await);
    let sql = "\nprove as of '2024-06-03' SELECT current_date, count(*) FROM visit WHERE id < ?";
    let mut prepared = client.prepare(sql.into(), None).await.unwrap();
    assert_eq!(prepared.dataset_schema().unwrap().field(0).name(), "proof");
    prepared
        .set_parameters(RecordBatch::try_from_iter([("", Arc::new(Int64Array::from(vec![3])) as _)]).unwrap())
        .unwrap();
    let proof = Proof::from_bytes(&joined(&rows(&mut reader, prepared.execute().await).await)).unwrap();
    let verifier = owner.verifier().as_of("2024-06-03".parse().unwrap());
    let verified = verifier.verify("SELECT current_date, count(*) FROM visit WHERE id < 3", &proof).await;
    assert_eq!(text(&verified.unwrap()), "2024-06-03 2");

    assert_eq!(hosted.ticket(BEN, &format!("PROVE {COUNT}")).await.unwrap_err().code(), Code::PermissionDenied);
    for (sql, cause) in [
        ("PROVE", "empty"),
        ("PROVE AS OF 'soon' SELECT 1", "write the instant"),
        ("PROVE AS SELECT 1", "write the instant"),
        ("PROVE PROVE SELECT 1", "doesn't parse"),
        ("PROVESELECT 1", "doesn't parse"),
        ("PROVé", "doesn't parse"),
    ] {
        assert!(hosted.ticket(ANA, sql).await.unwrap_err().message().contains(cause), "{sql}");
    }
}

/// What the example prints, and its errors. It saves `proof` in `folder`.
fn example(mut python: Command, hosted: &Hosted, token: &str, sql: &str, folder: &Path) -> [String; 2] {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/adbc_client.py");
    python
        .args([script, &hosted.url.replace("http", "grpc"), sql, "proof"])
        .current_dir(folder)
        .env("DFZK_TOKEN", token);
    let output = python.output().unwrap();
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

/// Needs `DFZK_TEST_PYTHON`: a Python that has `adbc-driver-flightsql` and `pyarrow`.
#[tokio::test(flavor = "multi_thread")]
async fn python_lists_tables_and_saves_a_proof_that_verifies() {
    let script = include_str!("../../examples/adbc_client.py");
    let shown = include_str!("../../docs/server.md").split("```python\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(shown.lines().all(|line| script.contains(line.trim())), "the docs differ from the example");
    let Some(python) = python() else { return };

    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", ""))).await;
    let at = owner.folder.path();
    let run = |token| example(Command::new(python.get_program()), &hosted, token, TOTALS, at);
    let [printed, errors] = run(BEN);
    assert!(printed == "['north']\n" && errors.contains("UNAUTHORIZED") && !at.join("proof").exists(), "{errors}");
    let [printed, errors] = run(ANA);
    let rows = "[{'ward': 'north', 'total': Decimal('5.50')}, {'ward': 'south', 'total': Decimal('7.25')}]";
    assert_eq!(printed, format!("['visit']\n{rows}\n"), "{errors}");
    let verified = dfzk(at, 0, &["verify", "db/commitment.json", "proof", "--sql", TOTALS, "--format", "csv"]);
    assert_eq!(verified.stdout, "ward,total\nnorth,5.50\nsouth,7.25\n");
}
