//! Finished work outlasts a store's bad moments, and a server outlasts its silence.

use std::fs;
use std::time::{Duration, Instant};

use super::TOTAL;
use super::moto::{APPEND, COMMIT, DB};
use super::proxy::{DENIED, Fault, Proxy, SLOW_DOWN};
use crate::server::fixture::{Process, dfzk_as, query};

const IMPATIENT: &[(&str, &str)] = &[("AWS_TIMEOUT", "500ms"), ("AWS_MAX_ATTEMPTS", "20")];

#[test]
fn every_write_outlasts_a_passing_fault_and_takes_effect_once() {
    let Some(proxy) = Proxy::start() else { return };
    let mut first = None;
    proxy.inject(move |request| {
        let is_early = request.is("PUT", "") && first.get_or_insert_with(Instant::now).elapsed().as_secs() < 3;
        is_early.then_some(SLOW_DOWN)
    });
    let mut digests = vec![proxy.dfzk(0, COMMIT, &[]).stdout];
    for (part, times, fault) in [
        (".parquet", 1, Fault::Refuse(400, "RequestTimeout")),
        ("/secret", 2, Fault::HangUp),
        ("commitment.json", 1, Fault::Refuse(409, "ConditionalRequestConflict")),
        ("commitment.json", 1, Fault::Silence),
        ("commitment.json", 1, Fault::DoneButSilent),
        ("commitment.json", 1, Fault::DoneButFailed),
        ("history/", 1, Fault::DoneButFailed),
    ] {
        proxy.fail("PUT", part, times, fault);
        let printed = proxy.dfzk(0, APPEND, IMPATIENT);
        assert!(proxy.requests("PUT", part).len() > times, "{fault:?}");
        assert!(
            !printed.stderr.contains("another writer") && !printed.stderr.contains("not yet"),
            "{}",
            printed.stderr
        );
        digests.push(printed.stdout);
    }
    proxy.moto.assert_versions(DB, &digests);

    // Writes that may replace nothing meet their own first attempts too.
    proxy.fail("PUT", "commitment.json", 1, Fault::DoneButFailed);
    let digest = proxy.dfzk(0, &["commit", "s3://lake/data", "--out", "s3://vault/new"], &[]).stdout;
    let mut faults = [Fault::DoneButFailed].into_iter();
    proxy.inject(move |request| if request.is("PUT", "") { faults.next() } else { Some(Fault::HideMissing) });
    proxy.dfzk(0, &["prove", "s3://vault/new", "--sql", TOTAL, "--out", "s3://vault/proof"], &[]);
    assert_eq!(proxy.requests("PUT", "/proof").len(), 2);
    proxy.dfzk(0, &["verify", "s3://vault/new/commitment.json", "s3://vault/proof", "--expect", digest.trim()], &[]);

    // What fails after the swap is a warning.
    proxy.fail("PUT", "history/", usize::MAX, SLOW_DOWN);
    let errors = proxy.dfzk(0, APPEND, &[("AWS_MAX_ATTEMPTS", "2")]).stderr;
    assert!(errors.contains("warning: version 9 is published, but not yet copied"), "{errors}");
}

#[test]
fn slowness_is_waited_for_and_silence_is_not() {
    let Some(proxy) = Proxy::start() else { return };
    // Every attempt takes longer than the time-out, and only the growing allowance lets one through.
    proxy.fail("PUT", "/secret", usize::MAX, Fault::SlowUpload(Duration::from_millis(1200)));
    let digest = proxy.dfzk(0, COMMIT, IMPATIENT).stdout;
    let inspect = &["inspect", "s3://vault/db/commitment.json"][..];
    proxy.fail("GET", "", usize::MAX, Fault::Trickle(Duration::from_millis(150)));
    assert!(proxy.dfzk(0, inspect, &[("AWS_TIMEOUT", "1s")]).stdout.contains(digest.trim()));

    for fault in [Fault::Silence, Fault::BreakOff, Fault::Stall] {
        proxy.fail("GET", "", 1, fault);
        assert!(proxy.dfzk(0, inspect, IMPATIENT).stdout.contains(digest.trim()));
        proxy.fail("GET", "list-type", 1, fault);
        let errors = proxy.dfzk(2, COMMIT, IMPATIENT).stderr;
        assert!(errors.contains("already holds a database") && proxy.faults() == 1, "{errors}");
    }
    for fault in [Fault::Silence, Fault::Stall] {
        proxy.fail("GET", "", usize::MAX, fault);
        proxy.assert_fails(&["history", DB], &[("AWS_TIMEOUT", "200ms")], "timed out");
    }
}

#[test]
fn a_server_downloads_each_commitment_once_and_answers_while_its_store_is_silent() {
    let Some(proxy) = Proxy::start() else { return };
    let at = proxy.moto.folder.path();
    let change = |arguments| {
        let digest = proxy.moto.dfzk(0, arguments).stdout;
        fs::write(at.join("trusted.json"), proxy.moto.get("vault/db/commitment.json")).unwrap();
        digest
    };
    change(COMMIT);
    let mut serve = proxy.command(&["serve", DB, "--listen", "127.0.0.1:0"]);
    // No request ends by its own time-out.
    let mut server = Process::start(serve.env("AWS_TIMEOUT", "1h"));
    let url = server.url.clone();
    let ask = |flags: &[&str]| dfzk_as("", at, 0, &query(&url, TOTAL, flags)).stdout;
    let downloads = || proxy.requests("GET", "commitment.json").len();
    assert_eq!([ask(&[]), ask(&[])], ["total\n65\n"; 2]);
    assert_eq!(downloads(), 1);

    let digest = change(APPEND);
    let trust = ["--trust", digest.trim()];
    assert_eq!([ask(&trust), ask(&trust)], ["total\n67\n"; 2]);
    assert_eq!(downloads(), 2);

    // Credentials that can't see a database's mark don't replace what may be its commitment.
    proxy.fail("HEAD", "published", 1, DENIED);
    proxy.assert_fails(&["fetch", &url, "--at", "1", "--out", "s3://vault/db/commitment.json"], &[], "database's own");

    proxy.fail("", "", usize::MAX, Fault::Silence);
    assert_eq!(ask(&trust), "total\n67\n");
    let log = server.terminate();
    let warned = Vec::from_iter(log.iter().filter(|line| line["message"] == "keeping this version"));
    assert!(matches!(warned[..], [only] if only["cause"].as_str().unwrap().contains("no answer")), "{log:?}");
}
