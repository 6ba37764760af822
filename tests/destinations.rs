//! No command writes its output over a database's files, an input, or a file of another kind.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{Owner, TOTALS, dfzk};
use crate::server::fixture::{BEN, Process, dfzk_as, policy_text, publish, query};

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read =
        |path: PathBuf| if path.is_dir() { files(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() };
    paths.flat_map(read).collect()
}

/// The command must fail for this cause, and leave every file as it was.
#[track_caller]
fn assert_refused(at: &Path, arguments: &[&str], cause: &str) {
    let before = files(at);
    let errors = dfzk_as(BEN, at, 2, arguments).stderr;
    assert!(errors.contains(cause), "{arguments:?}: {errors}");
    assert!(files(at) == before, "{arguments:?} changed a file");
}

#[tokio::test]
async fn a_proof_replaces_only_a_proof_or_an_empty_file() {
    let (owner, other) = (Owner::new().await, Owner::new().await);
    let at = owner.folder.path();
    fs::write(at.join("query.sql"), TOTALS).unwrap();
    fs::write(at.join("notes.txt"), "keep me").unwrap();
    fs::copy(at.join("db/commitment.json"), at.join("copy.json")).unwrap();
    let refused = |out: &str, cause| assert_refused(at, &["prove", "db", "--file", "query.sql", "--out", out], cause);

    let own = [files(&at.join("db")), files(other.folder.path())];
    own.iter().flat_map(BTreeMap::keys).for_each(|file| refused(file.to_str().unwrap(), "database's own files"));
    for out in ["db/history/000002.json", "db/private/new", "db/history/../private/lock"] {
        refused(out, "database's own files");
    }
    for command in [&["tpch"][..], &["commit", "."]] {
        for out in ["db/history", "db/history/000002.json", "db/private/a/b"] {
            assert_refused(at, &[command, &["--out", out]].concat(), "database's own files");
        }
    }
    assert!(!at.join("db/history/000002.json").exists());
    ["notes.txt/", "notes.txt/.", "new/"].into_iter().for_each(|out| refused(out, "can't write"));
    refused("./query.sql", "an input");
    refused("notes.txt", "isn't a proof");
    refused("copy.json", "isn't a proof");
    #[cfg(unix)]
    for (link, target, cause) in [
        ("mark", "db/private/published", "database's own files"),
        ("alias.sql", "query.sql", "an input"),
        ("alias.txt", "notes.txt", "isn't a proof"),
    ] {
        std::os::unix::fs::symlink(target, at.join(link)).unwrap();
        refused(link, cause);
    }

    fs::write(at.join("empty"), "").unwrap();
    fs::create_dir(at.join("history")).unwrap();
    for out in ["empty", "empty", "db/history/../beside.proof", "history/1.proof"] {
        dfzk(at, 0, &["prove", "db", "--sql", TOTALS, "--out", out]);
        dfzk(at, 0, &["verify", "copy.json", out]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_comes_from_a_server_replaces_only_its_own_kind() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    fs::write(at.join("policy.toml"), policy_text("", "")).unwrap();
    fs::write(at.join("token"), BEN).unwrap();
    let server = Process::new(at, &["--policy", "policy.toml"]);
    let url = &server.url;
    for _ in 0..2 {
        dfzk_as(BEN, at, 0, &["fetch", url, "--out", "trusted.json"]);
        dfzk_as(BEN, at, 0, &["fetch", url, "--views", "--out", "views.sql"]);
    }
    assert_refused(at, &["fetch", url, "--out", "db/commitment.json"], "database's own files");
    assert_refused(at, &["fetch", url, "--out", "views.sql"], "isn't a commitment");
    assert_refused(at, &["fetch", url, "--views", "--out", "policy.toml"], "isn't a list of views");
    assert_refused(at, &["fetch", url, "--token-file", "token", "--out", "token"], "an input");
    for (out, cause) in [("trusted.json", "an input"), ("views.sql", "an input"), ("token", "isn't a proof")] {
        assert_refused(at, &query(url, "SELECT id FROM north", &["--views", "views.sql", "--out", out]), cause);
    }
}

#[test]
fn generated_tables_replace_only_generated_ones() {
    let folder = tempfile::tempdir().unwrap();
    let (at, generate) = (folder.path(), ["tpch", "--scale", "0.001", "--out", "data"]);
    dfzk(at, 0, &generate);
    let other_table = fs::read(at.join("data/nation.parquet")).unwrap();
    for (name, own) in [
        ("data/orders.parquet", &other_table[..]),
        ("data/schema.sql", b"CREATE TABLE orders (id INT);"),
        ("data/queries/q07.sql", b"SELECT 7"),
    ] {
        let generated = fs::read(at.join(name)).unwrap();
        fs::write(at.join(name), own).unwrap();
        assert_refused(at, &generate, name);
        fs::write(at.join(name), generated).unwrap();
    }
    dfzk(at, 0, &["tpch", "--scale", "0.002", "--out", "data"]);
}
