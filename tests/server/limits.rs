//! The queue, the cache, the rate, memory, time steps, cancellation and shutdown.

use std::time::{Duration, Instant};

use datafusion_zk::{Answer, Client, Connection, Error, ProvingContext, Result, Server, Views};
use tokio::task::JoinHandle;

use super::fixture::{ANA, BEN, COUNT, Hosted, NORTH, add_visit, policy};
use super::valve::Valve;
use crate::common::{Owner, TOTALS, TOTALS_ANSWER, text};

fn start(client: &Client, sql: &'static str) -> JoinHandle<Result<Answer>> {
    let client = client.clone();
    tokio::spawn(async move { client.query(sql).await })
}

/// Proofs are randomized, so equal bytes came from a cache.
async fn proof(client: &Client, sql: &str) -> Vec<u8> {
    client.query(sql).await.unwrap().proof.to_bytes()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_queue_refuses_while_its_work_goes_on() {
    let (valve, database) = Valve::closed(&Owner::new().await).await;
    let hosted = Hosted::new(Server::new(database.clone()).queue(1)).await;
    let client = hosted.client(&database, ANA).await;
    let first = start(&client, TOTALS);
    valve.until_holding(true).await;
    assert!(matches!(client.query(COUNT).await, Err(Error::Resources(why)) if why.contains("queue")));
    valve.open();
    assert_eq!(text(&[first.await.unwrap().unwrap().rows]), TOTALS_ANSWER);
    assert_eq!(text(&[client.query(COUNT).await.unwrap().rows]), "5");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_client_cannot_fill_the_queue() {
    let (valve, database) = Valve::closed(&Owner::new().await).await;
    let hosted = Hosted::new(Server::new(database.clone()).policy(policy("", "")).queue(2)).await;
    let ana = hosted.client(&database, ANA).await;
    let _held = start(&ana, TOTALS);
    valve.until_holding(true).await;
    assert!(matches!(ana.query(COUNT).await, Err(Error::Resources(why)) if why.contains("this client")));
    hosted.ticket(BEN, "SELECT id FROM north").await.unwrap();
    valve.open();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_goes_away_stops_its_proof_and_frees_its_turn() {
    let (valve, database) = Valve::closed(&Owner::new().await).await;
    let hosted = Hosted::new(Server::new(database.clone()).concurrent_proofs(1)).await;
    let client = hosted.client(&database, ANA).await;
    let abandoned = start(&client, TOTALS);
    valve.until_holding(true).await;
    abandoned.abort();
    valve.until_holding(false).await;
    valve.open();
    assert_eq!(text(&[client.query(COUNT).await.unwrap().rows]), "5");
}

#[tokio::test(flavor = "multi_thread")]
async fn shutdown_finishes_the_work_in_hand() {
    let (valve, database) = Valve::closed(&Owner::new().await).await;
    let hosted = Hosted::new(Server::new(database.clone())).await;
    let in_hand = start(&hosted.client(&database, ANA).await, TOTALS);
    valve.until_holding(true).await;
    hosted.stop.send(()).unwrap();
    while tokio::net::TcpStream::connect(hosted.url.trim_start_matches("http://")).await.is_ok() {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    assert!(!hosted.serving.is_finished());
    valve.open();
    assert_eq!(text(&[in_hand.await.unwrap().unwrap().rows]), TOTALS_ANSWER);
    hosted.serving.await.unwrap().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn each_client_has_its_own_cache_behind_the_rate() {
    let Owner { database, folder: _folder, .. } = Owner::new().await;
    let rules = "views = ['north']\nqueries_per_minute = 3\nmax_join_rows = 9";
    let hosted = Hosted::new(Server::new(database.clone()).policy(policy("", rules))).await;
    let (views, sql) = (Views::parse(NORTH).unwrap(), "SELECT count(*) FROM north");
    let ana = hosted.client(&database, ANA).await.views(views.clone());
    let ben = hosted.client(&database, BEN).await.views(views);

    let first = proof(&ana, sql).await;
    assert_eq!(proof(&ana, sql).await, first);
    assert_ne!(proof(&ben, sql).await, first);
    assert_eq!(ana.clone().join_rows(9).query(sql).await.unwrap().proof.join_rows(), Some(9));
    assert!(matches!(ana.query(sql).await, Err(Error::Refused(why)) if why.contains("queries_per_minute")));
    assert_eq!(text(&[ben.query(sql).await.unwrap().rows]), "2");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_memory_limit_bounds_the_cache_and_makes_proofs_wait_or_fail() {
    let Owner { database, folder: _folder, .. } = Owner::new().await;
    let needed = datafusion_zk::explain(database.commitment(), TOTALS, 0).unwrap().cost.prover_memory;
    let limited = |spare: usize| Server::new(database.clone()).memory_limit((128 << 20) + spare).concurrent_proofs(4);
    let commitment_bytes = 4 * database.commitment().to_json().len();

    let starved = Hosted::new(limited(commitment_bytes + needed / 2)).await;
    let Err(Error::Resources(why)) = starved.client(&database, ANA).await.query(TOTALS).await else { panic!() };
    assert!(why.contains("memory") && !why.contains(char::is_numeric), "{why}");

    let spare = needed * 3 / 2;
    let hosted = Hosted::new(limited(commitment_bytes + spare)).await;
    let client = hosted.client(&database, ANA).await;
    for together in [(); 4].map(|()| start(&client, TOTALS)) {
        assert_eq!(text(&[together.await.unwrap().unwrap().rows]), TOTALS_ANSWER);
    }
    let first = proof(&client, COUNT).await;
    assert_eq!(proof(&client, COUNT).await, first);
    // An eighth of the spare memory is the cache's, and an entry holds its query three times.
    let padding = (spare / 8 / 8).min(60_000);
    for other in 0..=spare / 8 / (3 * padding) {
        proof(&client, &format!("{COUNT} -- {other} {}", "x".repeat(padding))).await;
    }
    assert_ne!(proof(&client, COUNT).await, first);
}

#[tokio::test(flavor = "multi_thread")]
async fn neither_an_answer_nor_a_failure_comes_before_the_time_step() {
    let Owner { database, folder: _folder, .. } = Owner::new().await;
    let hosted = Hosted::new(Server::new(database.clone()).policy(policy("time_step_ms = 600", ""))).await;
    for (sql, answers) in [(COUNT, true), (COUNT, true), ("SELECT 1 / (id - 2) FROM visit", false)] {
        let ticket = hosted.ticket(ANA, sql).await.unwrap();
        let began = Instant::now();
        assert_eq!(hosted.redeem(ANA, ticket).await.is_ok(), answers);
        assert!(began.elapsed() >= Duration::from_millis(600), "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failure_tells_the_client_nothing_of_the_files() {
    let Owner { database, folder, .. } = Owner::new().await;
    let hosted = Hosted::new(Server::new(database.clone())).await;
    let client = hosted.client(&database, ANA).await;
    assert!(matches!(client.query("SELECT 1 / (id - 2) FROM visit").await, Err(Error::NoAnswer(_))));
    std::fs::remove_dir_all(folder.path().join("db/private")).unwrap();
    let error = client.query(TOTALS).await.unwrap_err().to_string();
    assert_eq!(error, "the server says: the server failed; its log may say why");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_client_cannot_hold_every_planner() {
    let owner = Owner::new().await;
    let (valve, first) = Valve::closed(&owner).await;
    valve.open();
    let hosted = Hosted::new(Server::new(add_visit(&owner, &first, 6).await).policy(policy("", ""))).await;
    let ana = Connection::builder(&hosted.url).token(ANA).connect().await.unwrap();
    valve.close();
    // A planner reads each earlier commitment.
    let held = [ana.clone(), ana].map(|ana| tokio::spawn(async move { ana.commitment(Some(1)).await }));
    valve.until_holding(true).await;
    for _ in 0..3 {
        tokio::time::timeout(Duration::from_secs(60), hosted.ticket(BEN, "SELECT id FROM north"))
            .await
            .unwrap()
            .unwrap();
    }
    valve.open();
    for fetch in held {
        assert_eq!(fetch.await.unwrap().unwrap().digest(), first.commitment().digest());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_that_prove_nothing_have_a_rate_too() {
    let (owner, other) = (Owner::new().await, Owner::new().await);
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(policy("", "queries_per_minute = 1"))).await;
    let ana = Connection::builder(&hosted.url).token(ANA).connect().await.unwrap();
    let (mut stock, astray) = (hosted.stock(ANA).await, hosted.client(&other.database, ANA).await);
    for _ in 0..(3 + 120) / 3 {
        ana.commitment(None).await.unwrap();
        stock.get_catalogs().await.unwrap();
        assert!(matches!(astray.query(COUNT).await, Err(Error::Rejected(_))));
    }
    assert!(matches!(ana.commitment(None).await, Err(Error::Refused(why)) if why.contains("queries_per_minute")));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_owner_is_told_how_many_join_rows_would_do() {
    let owner = Owner::new().await;
    let sql = "SELECT max(a.id + b.id + c.id + d.id + e.id) FROM visit a, visit b, visit c, visit d, visit e";
    assert!(!owner.context.prove(sql).await.unwrap_err().to_string().contains("would do"));
    owner.context.state_ref().write().config_mut().options_mut().set("zk.advise_join_rows", "true").unwrap();
    assert!(owner.context.prove(sql).await.unwrap_err().to_string().contains("would do"));
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let told = hosted.client(&owner.database, ANA).await.query(sql).await.unwrap_err().to_string();
    assert!(
        told.contains("many-to-many join") && !told.contains("on this data") && !told.contains("would do"),
        "{told}"
    );
}
