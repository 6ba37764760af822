//! A store's refusal or failure is neither damage nor absence.

use std::fs;

use super::TOTAL;
use super::moto::{APPEND, COMMIT, DB};
use super::proxy::{DENIED, Fault, Proxy, Request, SLOW_DOWN};

const HISTORY: &[&str] = &["history", DB];
const AUDIT: &[&str] = &["audit", "s3://vault/db/commitment.json", DB];
const PROVE: &[&str] = &["prove", DB, "--sql", TOTAL, "--out", "proof"];
const TWO_ATTEMPTS: &[(&str, &str)] = &[("AWS_MAX_ATTEMPTS", "2")];

/// What Amazon does for those who may not list.
fn unlisted(request: &Request) -> Option<Fault> {
    Some(if request.is_listing() { DENIED } else { Fault::HideMissing })
}

#[test]
fn a_403_hides_no_version_and_makes_no_location_vacant() {
    let Some(proxy) = Proxy::start() else { return };
    let digests = [COMMIT, APPEND].map(|change| proxy.dfzk(0, change, &[]).stdout);
    let assert_whole = || {
        let printed = proxy.dfzk(0, HISTORY, &[]);
        assert!(digests.iter().all(|digest| printed.stdout.contains(digest.trim())), "{}", printed.stdout);
        printed.stderr
    };
    proxy.inject(|request| if request.is("", "/private") { Some(DENIED) } else { unlisted(request) });
    assert!(assert_whole().contains("warning: the store refuses history/000003.json and a listing"));
    proxy.fail("GET", "history/", usize::MAX, Fault::HideMissing);
    assert!(!assert_whole().contains("warning"));

    // Writers stop before they write, whether or not there is a database.
    proxy.inject(unlisted);
    for change in [COMMIT, APPEND, &["commit", "s3://lake/data", "--out", "s3://vault/new"]] {
        proxy.assert_fails(change, &[], "AccessDenied");
    }
    assert!(proxy.requests("PUT", "").is_empty());
    proxy.fail("GET", "commitment.json", usize::MAX, DENIED);
    proxy.assert_fails(COMMIT, &[], "AccessDenied");

    // A writer may have died before it copied its commitment.
    let [first, second] = [1, 2].map(|version| proxy.moto.get(&format!("vault/db/history/00000{version}.json")));
    proxy.moto.request("DELETE", "vault/db/history/000002.json", b"");
    proxy.inject(unlisted);
    assert_whole();

    proxy.moto.request("PUT", "vault/db/history/000002.json", &second);
    proxy.moto.request("PUT", "vault/db/commitment.json", &first);
    assert!(proxy.dfzk(1, HISTORY, &[]).stderr.contains("the history goes on"));
    // The second version is now kept from the reader, in one way after another.
    proxy.fail("GET", "000002.json", usize::MAX, DENIED);
    proxy.assert_fails(HISTORY, &[], "AccessDenied");
    proxy.inject(|request| request.is("", "history").then_some(DENIED));
    proxy.assert_fails(HISTORY, &[], "AccessDenied");
    proxy.inject(
        |request| if request.is_listing() { Some(SLOW_DOWN) } else { request.is("", "02.json").then_some(DENIED) },
    );
    proxy.assert_fails(HISTORY, TWO_ATTEMPTS, "SlowDown");
    for (status, code) in [(403, "InvalidAccessKeyId"), (404, "NoSuchBucket")] {
        let fault = Fault::Refuse(status, code);
        proxy.inject(move |request| if request.is("", "02.json") { Some(fault) } else { unlisted(request) });
        proxy.assert_fails(HISTORY, &[], code);
    }
}

#[test]
fn a_failure_has_its_cause_and_only_damage_fails_an_audit() {
    let Some(proxy) = Proxy::start() else { return };
    let digest = proxy.dfzk(0, COMMIT, &[]).stdout;
    for (fault, cause) in [
        (Fault::Refuse(400, "ExpiredToken"), "ExpiredToken"),
        (Fault::Refuse(301, "PermanentRedirect"), "set AWS_REGION=eu-north-1"),
        (SLOW_DOWN, "503 SlowDown: Injected. (2 attempts)"),
        (DENIED, "AccessDenied"),
    ] {
        proxy.fail("", ".parquet", usize::MAX, fault);
        for arguments in [AUDIT, PROVE, APPEND] {
            proxy.assert_fails(arguments, TWO_ATTEMPTS, cause);
        }
        assert!(!proxy.dfzk(2, PROVE, TWO_ATTEMPTS).stderr.contains("-lane-"));
    }
    for (method, part, arguments) in [
        ("HEAD", ".parquet", AUDIT),
        ("GET", "manifest.json", AUDIT),
        ("GET", "commitment.json", AUDIT),
        ("GET", "000001.json", HISTORY),
        ("GET", "schema.sql", &["commit", "s3://lake/data", "--out", "local"]),
        ("GET", "stock.csv", &["commit", "s3://lake/data", "--out", "local"]),
        ("HEAD", "published", &["prove", DB, "--sql", TOTAL, "--out", "s3://vault/db/history/000002.json"]),
    ] {
        proxy.fail(method, part, usize::MAX, SLOW_DOWN);
        proxy.assert_fails(arguments, TWO_ATTEMPTS, "answered 503");
        assert!(proxy.requests("PUT", "").is_empty());
    }
    assert!(!fs::exists(proxy.moto.folder.path().join("proof")).unwrap());

    proxy.mend();
    let file = format!("vault/db/private/{}/table-0-lane-0.parquet", digest.trim());
    let whole = proxy.moto.get(&file);
    for (method, bytes) in [("PUT", &whole[..4]), ("PUT", &whole[..whole.len() - 1]), ("DELETE", &[])] {
        proxy.moto.request(method, &file, bytes);
        assert!(proxy.dfzk(1, AUDIT, &[]).stderr.contains("table `extra` is damaged"));
    }
    proxy.moto.request("PUT", &file, &whole);
    assert_eq!(proxy.dfzk(0, AUDIT, &[]).stdout, digest);
}
