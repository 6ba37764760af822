//! `dfzk serve`, `query` and `fetch` as processes.

use std::fs;

use datafusion_zk::{Answer, Client, Result};
use serde_json::Value;
use tokio::task::JoinHandle;

use super::fixture::{ANA, BEN, COUNT, Process, add_visit, client, dfzk_as, policy_text, publish, query};
use crate::common::{Owner, TOTALS, dfzk, text};

const TOTALS_CSV: &str = "ward,total\nnorth,5.50\nsouth,7.25\n";

fn outcomes(log: &[Value]) -> Vec<String> {
    let queries = log.iter().filter(|line| line["message"] == "query");
    queries.map(|line| format!("{} {}", line["client"], line["outcome"]).replace('"', "")).collect()
}

/// The server looks for a new version when a query comes, so its log shows that this one is in hand.
fn start(server: &mut Process, client: Client) -> JoinHandle<Result<Answer>> {
    let asking = tokio::spawn(async move { client.query(COUNT).await });
    assert_eq!(server.next_log_line().unwrap()["message"], "new version");
    asking
}

#[tokio::test(flavor = "multi_thread")]
async fn each_query_leaves_one_log_line_without_tokens_or_data() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    fs::write(at.join("policy.toml"), policy_text("", "")).unwrap();
    fs::write(at.join("token"), format!("{ANA}\n")).unwrap();
    let mut server = Process::new(at, &["--policy", "policy.toml"]);
    let url = &server.url.clone();

    assert_eq!(dfzk_as(ANA, at, 0, &query(url, TOTALS, &["--out", "proof"])).stdout, TOTALS_CSV);
    assert_eq!(
        dfzk(at, 0, &["verify", "trusted.json", "proof", "--sql", TOTALS, "--format", "csv"]).stdout,
        TOTALS_CSV
    );
    assert_eq!(dfzk_as("", at, 0, &query(url, TOTALS, &["--token-file", "token"])).stdout, TOTALS_CSV);
    assert!(
        dfzk_as(BEN, at, 2, &query(url, "SELECT id FROM visit WHERE ward = 'south'", &[])).stderr.contains("visit")
    );
    assert!(dfzk_as(&BEN[1..], at, 2, &query(url, TOTALS, &[])).stderr.contains("token"));
    assert!(dfzk_as(ANA, at, 2, &query(url, "SELECT 1 / (id - 2) FROM visit", &[])).stderr.contains("no answer"));

    let log = server.terminate();
    assert_eq!(outcomes(&log), ["ana proved", "ana cached", "ben refused", "null unauthenticated", "ana no-answer"]);
    assert!(log[0]["query"].is_string() && log[0]["query"] == log[1]["query"] && log[0]["version"] == 1);
    let log = Value::from(log).to_string();
    assert!(["abcdefghij", "south", "north"].iter().all(|secret| !log.contains(secret)), "{log}");
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_finishes_one_query_and_the_log_shows_another_abandoned() {
    let owner = Owner::new().await;
    fs::write(owner.folder.path().join("policy.toml"), policy_text("time_step_ms = 2000", "")).unwrap();
    let mut server = Process::new(owner.folder.path(), &["--policy", "policy.toml", "--log-sql"]);
    let second = add_visit(&owner, &owner.database, 6).await;
    let leaving = client(&server.url, &second, ANA).await;
    start(&mut server, leaving).abort();
    let line = server.next_log_line().unwrap();
    assert!(line["outcome"] == "abandoned" && line["sql"] == COUNT, "{line}");

    let staying = client(&server.url, &add_visit(&owner, &second, 7).await, ANA).await;
    let in_hand = start(&mut server, staying);
    assert_eq!(outcomes(&server.terminate()), ["ana proved"]);
    assert_eq!(text(&[in_hand.await.unwrap().unwrap().rows]), "7");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_view_must_be_pinned() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    fs::write(at.join("policy.toml"), policy_text("", "")).unwrap();
    let server = Process::new(at, &["--policy", "policy.toml"]);
    let sql = "SELECT sum(cost) AS total FROM north";
    assert!(dfzk_as(BEN, at, 2, &query(&server.url, sql, &[])).stderr.contains("--views"));
    let shown = dfzk_as(BEN, at, 0, &["fetch", &server.url, "--views"]).stdout;
    assert!(shown.contains("WHERE ward = 'north'"), "{shown}");
    assert_eq!(dfzk_as(ANA, at, 0, &["fetch", &server.url, "--views"]).stdout.trim(), "");
    fs::write(at.join("views.sql"), shown).unwrap();
    assert_eq!(dfzk_as(BEN, at, 0, &query(&server.url, sql, &["--views", "views.sql"])).stdout, "total\n5.50\n");
    dfzk_as("", at, 2, &["fetch", &server.url]);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_checked_certificate_is_remembered() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    let server = Process::new(at, &[]);
    let mut stripped: Value = serde_json::from_slice(&owner.commitment_json()).unwrap();
    stripped["certificate"] = Value::Null;
    let ask = |commitment: &[u8], code, flags| {
        fs::write(at.join("trusted.json"), commitment).unwrap();
        dfzk_as("", at, code, &query(&server.url, COUNT, flags))
    };
    let (stripped, digest) = (stripped.to_string(), owner.database.commitment().digest().to_string());
    let trust = ["--trust", &digest];
    ask(stripped.as_bytes(), 0, &trust);
    assert!(ask(stripped.as_bytes(), 1, &[]).stderr.contains("no certificate"));
    let (expect, other) = (["--expect", &digest], "0".repeat(64));
    let expect_other = ["--expect", &other];
    assert!(ask(stripped.as_bytes(), 1, &expect).stderr.contains("no certificate"));
    ask(&owner.commitment_json(), 0, &expect);
    assert!(ask(&owner.commitment_json(), 1, &expect_other).stderr.contains("not the expected"));
    ask(stripped.as_bytes(), 0, &expect);
    assert_eq!(ask(stripped.as_bytes(), 0, &[]).stdout, "n\n5\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn tls_needs_a_trusted_certificate() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    for name in ["server", "other"] {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        fs::write(at.join(format!("{name}.pem")), made.cert.pem()).unwrap();
        fs::write(at.join(format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    }
    let server = Process::new(at, &["--tls-cert", "server.pem", "--tls-key", "server.key"]);
    assert_eq!(dfzk_as(ANA, at, 0, &query(&server.url, TOTALS, &["--tls-ca", "server.pem"])).stdout, TOTALS_CSV);
    assert!(
        dfzk_as(ANA, at, 2, &query(&server.url, TOTALS, &["--tls-ca", "other.pem"])).stderr.contains("certificate")
    );
    dfzk_as(ANA, at, 2, &query(&server.url, TOTALS, &[]));
    dfzk_as(ANA, at, 2, &query(&server.url.replace("+tls", ""), TOTALS, &[]));
    let mismatched = ["serve", "db", "--listen", "127.0.0.1:0", "--tls-cert", "server.pem", "--tls-key", "other.key"];
    assert!(dfzk(at, 2, &mismatched).stderr.contains("TLS"));
}

#[tokio::test(flavor = "multi_thread")]
async fn unsafe_or_broken_settings_exit_with_2() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    let server = Process::new(at, &[]);
    fs::write(at.join("policy.toml"), policy_text("", "").replace("['visit']", "['nowhere']")).unwrap();
    let serve = |address, flags: &[&'static str]| [&["serve", "db", "--listen", address], flags].concat();
    // This is no loopback address, yet leads nowhere but to the server above.
    let (taken, unspecified) = (server.url.replace("grpc://", ""), server.url.replace("127.0.0.1", "0.0.0.0"));
    let with_password = server.url.replace("//", "//ana:secret@");
    for (arguments, cause) in [
        (serve(unspecified.trim_start_matches("grpc://"), &[]), "without a policy"),
        (serve(&taken, &[]), "can't listen"),
        (serve(&taken, &["--policy", "policy.toml"]), "nowhere"),
        (serve(&taken, &["--memory-limit", "1M"]), "memory limit"),
        (serve(&taken, &["--queue", "0"]), "at least 1"),
        (serve(&taken, &["--tls-cert", "trusted.json"]), "--tls-key"),
        (query(&unspecified, COUNT, &[]), "clear text"),
        (query(&with_password, COUNT, &[]), "URL must be"),
        (query(&server.url, "SELECT nope FROM visit", &[]), "nope"),
    ] {
        let errors = dfzk_as(ANA, at, 2, &arguments).stderr;
        assert!(errors.contains(cause) && !errors.contains("secret"), "{arguments:?}: {errors}");
    }
}
