//! A server that sends whatever a test tells it to. The client must print nothing.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arrow_flight::flight_service_server::FlightServiceServer;
use arrow_flight::sql::server::FlightSqlService;
use arrow_flight::sql::{SqlInfo, TicketStatementQuery};
use arrow_flight::{Action, FlightData, Ticket};
use bytes::Bytes;
use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{Client, Connection, Error, Policy, Server};
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use super::fixture::{ANA, BEN, COUNT, Hosted, NORTH, add_visit, client, dfzk_as, policy_text, publish, query};
use crate::common::{Owner, TOTALS, VISITS};

type Stream<T> = BoxStream<'static, Result<T, Status>>;

struct Liar {
    answer: Box<dyn Fn() -> Stream<FlightData> + Send + Sync>,
    fetched: Bytes,
}

#[tonic::async_trait]
impl FlightSqlService for Liar {
    type FlightService = Self;

    async fn do_get_statement(
        &self,
        _: TicketStatementQuery,
        _: Request<Ticket>,
    ) -> Result<Response<Stream<FlightData>>, Status> {
        Ok(Response::new((self.answer)()))
    }

    async fn do_action_fallback(&self, _: Request<Action>) -> Result<Response<Stream<arrow_flight::Result>>, Status> {
        Ok(Response::new(stream::iter([Ok(arrow_flight::Result::new(self.fetched.clone()))]).boxed()))
    }

    async fn register_sql_info(&self, _: i32, _: &SqlInfo) {}
}

/// The liar's URL.
async fn liar(fetched: Vec<u8>, answer: impl Fn() -> Stream<FlightData> + Send + Sync + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("grpc://{}", listener.local_addr().unwrap());
    let service = FlightServiceServer::new(Liar { answer: Box::new(answer), fetched: fetched.into() });
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, incoming));
    url
}

pub async fn replaying(messages: Vec<FlightData>) -> String {
    liar(Vec::new(), move || stream::iter(messages.clone()).map(Ok).boxed()).await
}

#[track_caller]
fn assert_rejected(folder: &Path, url: &str, sql: &str, flags: &[&str], cause: &str) {
    let errors = dfzk_as(BEN, folder, 1, &query(url, sql, &[flags, &["--out", "proof"]].concat())).stderr;
    assert!(errors.contains(cause) && !errors.contains("south") && !folder.join("proof").exists(), "{cause}: {errors}");
}

/// Makes the total of 5.50 into 5.51.
fn with_one_more_cent(bytes: &Bytes) -> Bytes {
    let mut changed = bytes.to_vec();
    changed[bytes.windows(16).position(|bytes| bytes == 550i128.to_le_bytes()).unwrap()] += 1;
    changed.into()
}

#[tokio::test(flavor = "multi_thread")]
async fn changed_rows_are_rejected() {
    let owner = Owner::new().await;
    let (hosted, at) = (Hosted::new(Server::new(owner.database.clone())).await, publish(&owner));
    let [schema, batch] = <[_; 2]>::try_from(hosted.stream(TOTALS).await).unwrap();
    let honest = replaying(vec![schema.clone(), batch.clone()]).await;
    assert_eq!(dfzk_as(ANA, at, 0, &query(&honest, TOTALS, &[])).stdout, "ward,total\nnorth,5.50\nsouth,7.25\n");

    let other_rows = batch.clone().with_data_body(with_one_more_cent(&batch.data_body));
    let other_claim = other_rows.clone().with_app_metadata(with_one_more_cent(&batch.app_metadata));
    let unproved = batch.clone().with_app_metadata("");
    let renamed = hosted.stream(&TOTALS.replace("total", "profit")).await.remove(0);
    let no_rows = hosted.stream(&TOTALS.replace("< 4", "< 0")).await.remove(1);
    for (messages, cause) in [
        (vec![schema.clone(), other_rows], "aren't those that it proved"),
        (vec![schema.clone(), batch.clone(), unproved.clone()], "aren't those that it proved"),
        (vec![schema.clone(), no_rows.with_app_metadata(batch.app_metadata.clone())], "aren't those that it proved"),
        (vec![renamed, batch.clone()], "aren't those that it proved"),
        (vec![schema.clone(), other_claim], "proof"),
        (vec![schema.clone(), batch.clone().with_app_metadata(batch.app_metadata.slice(..200))], "cut short"),
        (vec![schema, unproved], "no proof"),
        (vec![], "no proof"),
    ] {
        assert_rejected(at, &replaying(messages).await, TOTALS, &[], cause);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_true_proof_of_something_else_is_rejected() {
    let (owner, other) = (Owner::new().await, Owner::with(SessionStateBuilder::new(), VISITS).await);
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let elsewhere = Hosted::new(Server::new(other.database.clone())).await;
    let (at, older) = (publish(&owner), hosted.stream(TOTALS).await);

    let reworded = replaying(hosted.stream(&TOTALS.to_lowercase()).await).await;
    assert_rejected(at, &reworded, TOTALS, &[], "another query");
    let another_query = replaying(hosted.stream(&TOTALS.replace("< 4", "< 5")).await).await;
    assert_rejected(at, &another_query, TOTALS, &[], "another query");
    assert_rejected(at, &replaying(elsewhere.stream(TOTALS).await).await, TOTALS, &[], "is for commitment");
    assert_rejected(at, &elsewhere.url, TOTALS, &["--follow"], "another database");

    add_visit(&owner, &owner.database, 6).await;
    assert_rejected(at, &replaying(hosted.stream(TOTALS).await).await, TOTALS, &["--follow"], "is for commitment");
    assert_rejected(publish(&owner), &replaying(older).await, TOTALS, &[], "is for commitment");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_false_history_is_rejected_and_not_remembered() {
    let (owner, other) = (Owner::new().await, Owner::new().await);
    let at = publish(&owner);
    let second = String::from_utf8(add_visit(&owner, &owner.database, 6).await.commitment().to_json()).unwrap();
    let foreign = add_visit(&other, &other.database, 6).await.commitment().to_json();
    let moved_on = || {
        let mut status = Status::failed_precondition("");
        status.metadata_mut().insert("dfzk-version", 2.into());
        stream::iter([Err(status)]).boxed()
    };
    assert!(second.contains("2.00"));
    for next in [second.replace("2.00", "3.00").into_bytes(), foreign, owner.database.commitment().to_json(), vec![]] {
        assert_rejected(at, &liar(next, moved_on).await, COUNT, &["--follow"], "error");
    }
    let state = std::fs::read_dir(at.join("state/v1")).unwrap();
    assert!(state.map(|entry| entry.unwrap().path()).all(|path| path.extension().is_none_or(|end| end == "checked")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_redefined_view_is_rejected() {
    let owner = Owner::new().await;
    let policy = Policy::from_toml(&policy_text("", "").replace("ward = 'north'", "ward = 'east'")).unwrap();
    let (hosted, at) = (Hosted::new(Server::new(owner.database.clone()).policy(policy)).await, publish(&owner));
    std::fs::write(at.join("views.sql"), NORTH).unwrap();
    assert_rejected(at, &hosted.url, "SELECT count(*) FROM north", &["--views", "views.sql"], "pinned differently");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_cannot_flood_stall_or_reach_the_terminal() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    let flood =
        liar(Vec::new(), || stream::repeat(Ok(FlightData::new().with_data_body(vec![0; 1 << 20]))).boxed()).await;
    assert_rejected(at, &flood, COUNT, &[], "more than any true answer");

    let large = replaying(vec![FlightData::new().with_data_body(vec![0; 17 << 20])]).await;
    assert!(dfzk_as(ANA, at, 2, &query(&large, COUNT, &[])).stderr.contains("too large"));

    let silent = Connection::builder(liar(Vec::new(), || stream::pending().boxed()).await);
    let silent = silent.timeout(Duration::from_millis(500)).connect().await.unwrap();
    let waited = Client::new(silent, owner.verifier()).query(COUNT).await;
    assert!(matches!(waited, Err(Error::Resources(why)) if why.contains("didn't answer")));

    let reordered = liar(NORTH.replace("'north'", "'\u{202e}'").into_bytes(), || stream::empty().boxed()).await;
    let errors = dfzk_as(ANA, at, 1, &["fetch", &reordered, "--views", "--out", "views.sql"]).stderr;
    assert!(errors.contains("reorder") && !at.join("views.sql").exists(), "{errors}");

    let rude = liar(Vec::new(), || stream::iter([Err(Status::internal("\x1b[2J\u{202e}\nverified"))]).boxed()).await;
    let error = client(&rude, &owner.database, ANA).await.query(COUNT).await.unwrap_err().to_string();
    assert!(error.ends_with("\\u{1b}[2J\\u{202e}\n  | verified"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_damage_to_a_batch_header_makes_the_client_fail_otherwise() {
    let owner = Owner::new().await;
    let sql = "SELECT ward FROM visit";
    let honest = Hosted::new(Server::new(owner.database.clone())).await.stream(sql).await;
    let damaged = Arc::new(std::sync::Mutex::new(honest.clone()));
    let sent = Arc::clone(&damaged);
    let url = liar(Vec::new(), move || stream::iter(sent.lock().unwrap().clone()).map(Ok).boxed()).await;
    let (client, mut rejections) = (client(&url, &owner.database, ANA).await, 0);
    let truth = client.query(sql).await.unwrap().rows;
    for place in (0..honest[1].data_header.len()).step_by(4) {
        let mut header = honest[1].data_header.to_vec();
        header[place] ^= 0xc1;
        damaged.lock().unwrap()[1].data_header = header.into();
        match client.query(sql).await {
            // Padding, or a length that doesn't matter.
            Ok(answer) => assert_eq!(answer.rows, truth),
            Err(Error::Rejected(_)) => rejections += 1,
            Err(other) => panic!("{place}: {other}"),
        }
    }
    assert!(rejections > 10);
}
