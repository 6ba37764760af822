//! The commands on S3. Every address that they are given, that of the metadata service too, is on loopback.

use std::fs;
use std::io::ErrorKind;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};

use super::moto::{KEYS, Moto, SECRET, direct_to, run_discreetly};
use super::{TOTAL, UPDATE, sources};
use crate::common::command;

/// `dfzk` without credentials, for a server at this port.
fn at_port(folder: &Path, port: u16, arguments: &[&str]) -> Command {
    let mut command = command(folder, arguments);
    direct_to(port, &mut command);
    command
}

#[test]
fn a_database_lives_its_whole_life_in_a_bucket() {
    let Some(moto) = Moto::start() else { return };
    let (db, mut digests) = ("s3://vault/my dbs/stock", Vec::new());
    for change in [
        &["commit", "s3://lake/data", "--out", db][..],
        &["append", db, "--table", "extra", "s3://lake/more.csv"],
        &["update", db, "--sql", UPDATE],
    ] {
        digests.push(moto.dfzk(0, change).stdout);
        moto.assert_versions(db, &digests);
    }
    let first = format!("{db}/history/000001.json");
    moto.dfzk(0, &["verify", &first, "s3://vault/proofs/1"]);
    moto.dfzk(1, &["verify", &first, "s3://vault/proofs/2"]);
    assert!(moto.dfzk(0, &["inspect", &first]).stdout.contains(digests[0].trim()));
    moto.dfzk(0, &["explain", &first, "--sql", TOTAL]);
    // Only a proof that replaces nothing may go where the credentials can't look.
    for (out, code) in [("s3://vault/proofs/3", 0), ("s3://vault/unreadable", 0), ("s3://vault/unreadable", 2)] {
        let errors = moto.dfzk(code, &["prove", db, "--sql", TOTAL, "--out", out]).stderr;
        assert!(code == 0 || errors.contains("may not replace"), "{errors}");
    }

    for (arguments, cause) in [
        (&["commit", "s3://lake/data", "--out", db][..], "already holds a database"),
        (&["commit", "s3://lake/nothing", "--out", "s3://vault/new"], "s3://lake/nothing"),
        (&["commit", "s3://lake/data", "--out", "s3://no-such-bucket/db"], "NoSuchBucket"),
        (&["append", db, "--table", "extra", "s3://lake/nothing.csv"], "s3://lake/nothing.csv"),
        (&["prove", db, "--sql", TOTAL, "--out", &first], "database's own files"),
        (&["prove", db, "--sql", TOTAL, "--out", &format!("{db}/history/000009.json")], "database's own files"),
        (&["prove", db, "--sql", TOTAL, "--out", "s3://lake/more.csv"], "isn't a proof"),
        (&["history", "s3://vault/new"], "holds no database"),
        (&["verify", "s3://vault/nothing.json", "s3://vault/proofs/1"], "no such file"),
        (&["verify", "s3://vault/", "s3://vault/proofs/1"], "is a folder"),
    ] {
        let errors = moto.dfzk(2, arguments).stderr;
        assert!(errors.contains(cause), "{arguments:?}: {errors}");
    }
    let mut unconditional = moto.command(&["update", db, "--sql", UPDATE]);
    let errors = run_discreetly(unconditional.env("AWS_CONDITIONAL_PUT", "disabled"), 2).stderr;
    assert!(errors.contains("no conditional writes"), "{errors}");
    moto.assert_versions(db, &digests);
    assert!(!moto.is_empty("vault"));
    assert_eq!(fs::read_dir(moto.folder.path()).unwrap().count(), 1, "a URL was taken for a path");
}

/// The server lets neither writer's swap through before it has both.
#[test]
fn of_two_writers_to_a_bucket_one_gets_a_conflict() {
    let Some(moto) = Moto::start() else { return };
    let (db, mut digests) = ("s3://vault/race", Vec::new());
    let commit = &["commit", "s3://lake/data", "--out", db][..];
    let (append, update) = (["append", db, "--table", "extra", "s3://lake/more.csv"], ["update", db, "--sql", UPDATE]);
    for (rivals, conflict) in [([commit, commit], "already holds a database"), ([&append, &update], "conflict")] {
        let start = |arguments| moto.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut both = rivals.map(start).map(|writer| writer.wait_with_output().unwrap());
        both.sort_by_key(|output| output.status.code());
        assert_eq!(both.each_ref().map(|output| output.status.code()), [Some(0), Some(2)], "{both:?}");
        let [winner, loser] = both;
        assert!(String::from_utf8_lossy(&loser.stderr).contains(conflict) && loser.stdout.is_empty(), "{loser:?}");
        digests.push(String::from_utf8(winner.stdout).unwrap());
        moto.assert_versions(db, &digests);
    }
}

#[test]
fn unusable_settings_are_refused_before_any_request() {
    let (folder, listener) = (sources(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = listener.local_addr().unwrap().port();
    let refused = |arguments: &[&str], settings: &[(&str, &str)], cause: &str| {
        let errors = run_discreetly(at_port(folder.path(), port, arguments).envs(settings.to_vec()), 2).stderr;
        assert!(errors.contains(cause), "{arguments:?}, {settings:?}: {errors}");
    };
    for arguments in [
        &["commit", "s3://lake/data", "--out", "db"][..],
        &["commit", "data", "--out", "s3://vault/db"],
        &["prove", "s3://vault/db", "--sql", TOTAL, "--out", "proof"],
        &["prove", "db", "--sql", TOTAL, "--out", "s3://vault/proof"],
        &["update", "s3://vault/db", "--sql", UPDATE],
        &["history", "s3://vault/db"],
        &["verify", "s3://vault/db/commitment.json", "proof"],
    ] {
        refused(arguments, &[], "no S3 credentials");
    }
    let (broken, with_password) = (format!("{SECRET}\r"), format!("http://tester:{SECRET}@127.0.0.1:{port}"));
    let history = ["history", "s3://vault/db"];
    refused(&history, &KEYS.map(|(name, _)| (name, "")), "no S3 credentials");
    for (setting, cause) in [
        (("AWS_ACCESS_KEY_ID", ""), "must be set together"),
        (("AWS_SESSION_TOKEN", &broken), "AWS_SESSION_TOKEN holds a line break"),
        (("AWS_REGION", "far away"), "AWS_REGION"),
        (("AWS_ALLOW_HTTP", "false"), "plain HTTP"),
        (("AWS_ENDPOINT_URL", &format!("127.0.0.1:{port}")), "must look like"),
        (("AWS_ENDPOINT_URL", &with_password), "must look like"),
        (("AWS_TIMEOUT", "soon"), "soon"),
        (("AWS_MAX_ATTEMPTS", "0"), "AWS_MAX_ATTEMPTS"),
        (("AWS_CA_BUNDLE", "nothing.pem"), "can't read the file that AWS_CA_BUNDLE names"),
        (("AWS_CA_BUNDLE", "more.csv"), "isn't a list of certificates"),
    ] {
        refused(&history, &[KEYS[0], KEYS[1], setting], cause);
    }
    for other in [("AWS_SERVER_SIDE_ENCRYPTION", "AES256"), ("AWS_SSE_CUSTOMER_KEY_BASE64", SECRET)] {
        refused(&history, &[KEYS[0], KEYS[1], ("AWS_SSE_KMS_KEY_ID", "key"), other], "another kind of encryption");
    }
    refused(&history, &[("DFZK_S3_INSTANCE_ROLE", "true"), ("AWS_EC2_METADATA_DISABLED", "true")], "forbids");
    for command in ["history", "inspect"] {
        refused(&[command, &format!("s3://tester:{SECRET}@vault/db")], &KEYS, "can't hold credentials");
        refused(&[command, &format!("s3://tester:a/{SECRET}@vault/db")], &KEYS, "can't hold credentials");
        refused(&[command, "s3:///db"], &KEYS, "s3://BUCKET/PATH");
    }
    refused(&["history", "gs://vault/db"], &KEYS, "only paths");
    refused(&["tpch", "--out", "s3://vault/data"], &KEYS, "on this machine");
    listener.set_nonblocking(true).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_server_that_never_answers_is_given_up() {
    let (folder, silent) = (sources(), TcpListener::bind("127.0.0.1:0").unwrap());
    let commit = || {
        let mut commit =
            at_port(folder.path(), silent.local_addr().unwrap().port(), &["commit", "data", "--out", "s3://vault/db"]);
        commit.env("AWS_TIMEOUT", "100ms");
        commit
    };
    let errors = run_discreetly(commit().envs(KEYS).env("AWS_SESSION_TOKEN", SECRET), 2).stderr;
    assert!(errors.contains("s3://vault/db") && errors.contains("127.0.0.1"), "{errors}");

    // Only when asked to does it turn to the metadata service, which here is that same server.
    let errors = run_discreetly(commit().env("DFZK_S3_INSTANCE_ROLE", "true"), 2).stderr;
    assert!(errors.contains("latest/api/token"), "{errors}");
}
