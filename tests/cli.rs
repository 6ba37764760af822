//! The commands, their output and their exit codes.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{command, dfzk};

const COMMITMENT: &str = "db/commitment.json";
const SQL: &str = "SELECT ward, sum(cost) AS total FROM visit GROUP BY ward ORDER BY ward";
const CSV: &str = "ward,total\nnorth,5.50\nsouth,12345678901234567.89\n,\n";

fn write_data(folder: &Path) {
    fs::create_dir(folder.join("data")).unwrap();
    let rows = "id,ward,cost\n1,north,10.00\n2,north,-4.50\n3,south,12345678901234567.89\n4,,\n";
    fs::write(folder.join("data/visit.csv"), rows).unwrap();
    let schema = "CREATE TABLE visit (id INT NOT NULL PRIMARY KEY, ward VARCHAR(8), cost DECIMAL(20, 2));";
    fs::write(folder.join("data/schema.sql"), schema).unwrap();
}

/// A folder with `data`, `db` and a `proof` of [`SQL`], and the digest.
fn proved(commit_flags: &[&str]) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    write_data(folder.path());
    let digest = dfzk(folder.path(), 0, &[&["commit", "data", "--out", "db"], commit_flags].concat()).stdout;
    assert_eq!(dfzk(folder.path(), 0, &["prove", "db", "--sql", SQL, "--out", "proof", "--format", "csv"]).stdout, CSV);
    (folder, digest.strip_suffix('\n').unwrap().to_owned())
}

#[test]
fn a_proof_verifies_with_its_query_given_or_shown() {
    let (folder, digest) = proved(&[]);
    let at = folder.path();
    assert!(digest.len() == 64 && digest.chars().all(|c| c.is_ascii_hexdigit()), "{digest}");
    fs::write(at.join("query.sql"), format!("-- reworded\n{};", SQL.to_lowercase())).unwrap();
    assert_eq!(dfzk(at, 0, &["verify", COMMITMENT, "proof", "--file", "query.sql", "--format", "csv"]).stdout, CSV);

    let shown = dfzk(at, 0, &["verify", COMMITMENT, "proof", "--trust", &digest]);
    assert!(shown.stderr.contains(SQL) && shown.stdout.contains("| north | 5.50"), "{}", shown.stdout);
    let json = dfzk(at, 0, &["verify", COMMITMENT, "proof", "--format", "json"]).stdout;
    let rows =
        r#"{"ward":"north","total":5.50},{"ward":"south","total":12345678901234567.89},{"ward":null,"total":null}"#;
    assert_eq!(json, format!("[{rows}]\n"));
    assert_eq!(dfzk(at, 0, &["audit", COMMITMENT, "db"]).stdout.trim(), digest);
}

#[test]
fn an_expected_digest_still_needs_a_true_certificate() {
    let ((folder, digest), (other, other_digest)) = (proved(&[]), proved(&[]));
    let verify = |code, flags: &[&str]| dfzk(folder.path(), code, &[&["verify", COMMITMENT, "proof"], flags].concat());
    assert_eq!(verify(0, &["--expect", &digest, "--format", "csv"]).stdout, CSV);
    assert!(verify(1, &["--expect", &other_digest]).stderr.contains("not the expected"));
    assert!(verify(2, &["--expect", &digest, "--trust", &digest]).stderr.contains("cannot be used with"));

    // The digest doesn't cover the certificate.
    let file = |at: &TempDir| serde_json::from_slice::<Value>(&fs::read(at.path().join(COMMITMENT)).unwrap()).unwrap();
    for (certificate, cause) in [(file(&other)["certificate"].take(), "is invalid"), (Value::Null, "no certificate")] {
        let mut changed = file(&folder);
        changed["certificate"] = certificate;
        fs::write(folder.path().join(COMMITMENT), changed.to_string()).unwrap();
        assert!(verify(1, &["--expect", &digest]).stderr.contains(cause));
        verify(0, &["--trust", &digest]);
    }
}

#[test]
fn what_is_false_or_damaged_exits_with_1() {
    let (folder, _) = proved(&[]);
    let at = folder.path();
    let proof = fs::read(at.join("proof")).unwrap();
    let mut forged = proof.clone();
    forged[proof.windows(16).position(|bytes| bytes == 550i128.to_le_bytes()).unwrap()] += 1;
    for damaged in [&forged[..], &proof[..proof.len() - 1], &[&proof[..], b"\0"].concat(), b""] {
        fs::write(at.join("bad"), damaged).unwrap();
        let errors = dfzk(at, 1, &["verify", COMMITMENT, "proof", "bad", "proof"]).stderr;
        assert!(errors.starts_with("error: bad: ") && errors.lines().count() == 1, "{errors}");
    }
    let other = dfzk(at, 1, &["verify", COMMITMENT, "proof", "--sql", "SELECT count(*) FROM visit"]);
    assert!(other.stderr.contains("another query"));
    assert!(dfzk(at, 1, &["verify", COMMITMENT, "proof", "--trust", &"0".repeat(64)]).stderr.contains("trusted"));
    dfzk(at, 1, &["verify", "proof", "proof"]);
    dfzk(at, 1, &["inspect", "data/visit.csv"]);

    dfzk(at, 0, &["commit", "data", "--out", "again"]);
    dfzk(at, 1, &["verify", "again/commitment.json", "proof"]);
    dfzk(at, 1, &["audit", "again/commitment.json", "db"]);
    fs::File::create(at.join("again/commitment.json")).unwrap().set_len(40 << 20).unwrap();
    assert!(dfzk(at, 1, &["history", "again"]).stderr.contains("too large"));
}

#[test]
fn a_commitment_without_a_certificate_needs_a_trusted_digest() {
    let (folder, digest) = proved(&["--no-certificate"]);
    assert!(dfzk(folder.path(), 1, &["verify", COMMITMENT, "proof"]).stderr.contains("no certificate"));
    let twice =
        dfzk(folder.path(), 0, &["verify", COMMITMENT, "proof", "proof", "--trust", &digest, "--format", "csv"]);
    assert_eq!(twice.stdout, CSV.repeat(2));
}

#[test]
fn bad_input_exits_with_2_and_leaves_files_as_they_were() {
    let (folder, _) = proved(&[]);
    let at = folder.path();
    let files = || [COMMITMENT, "proof"].map(|name| fs::read(at.join(name)).unwrap());
    let (before, entries) = (files(), fs::read_dir(at).unwrap().count());
    let prove = |sql| vec!["prove", "db", "--out", "proof", "--sql", sql];
    for (arguments, cause) in [
        (prove("SELECT nope FROM visit"), "nope"),
        (prove("SELECT 1 FROM nowhere"), "nowhere"),
        (prove("SELEKT 1"), "SELEKT"),
        (prove("SELECT random() FROM visit"), "can't prove the function `random`"),
        (prove("SELECT 1 / (id - 2) FROM visit"), "by zero"),
        ([prove(SQL), vec!["--memory-limit", "1K"]].concat(), "needs about"),
        ([prove(SQL), vec!["--memory-limit", "lots"]].concat(), "500M"),
        ([prove(SQL), vec!["--file", "query.sql"]].concat(), "cannot be used with"),
        (vec!["prove", "db", "--out", "proof"], "--sql"),
        (vec!["prove", "db", "--out", "proof", "--file", "missing.sql"], "missing.sql"),
        (vec!["prove", "db", "--out", "missing/proof", "--sql", SQL], "missing/proof"),
        (vec!["prove", "missing", "--out", "proof", "--sql", SQL], "missing"),
        (vec!["verify", COMMITMENT, "missing"], "missing"),
        (vec!["verify", COMMITMENT, "proof", "--sql", "SELECT nope FROM visit"], "nope"),
        (vec!["verify", COMMITMENT, "proof", "--trust", "xyz"], "--trust"),
        (vec!["commit", "missing", "--out", "new"], "missing"),
        (vec!["commit", "data", "--out", "db"], "db"),
        (vec!["commit", "data", "--out", "new", "--pad", "nowhere=5"], "nowhere"),
        (vec!["commit", "data", "--out", "new", "--pad", "visit"], "orders=100000"),
        (vec!["tpch", "--scale", "0", "--out", "new"], "scale"),
    ] {
        let errors = dfzk(at, 2, &arguments).stderr;
        assert!(errors.contains(cause), "{arguments:?}: {errors}");
    }
    assert!(files() == before && fs::read_dir(at).unwrap().count() == entries);
}

#[test]
fn a_schema_file_declares_keys_that_the_data_must_keep() {
    let folder = tempfile::tempdir().unwrap();
    write_data(folder.path());
    let schema = "CREATE TABLE visit (id INT, ward VARCHAR(8) UNIQUE, cost DECIMAL(20, 2));";
    fs::write(folder.path().join("keys.sql"), schema).unwrap();
    let errors = dfzk(folder.path(), 2, &["commit", "data", "--out", "db", "--schema", "keys.sql"]).stderr;
    assert!(errors.contains("visit") && errors.contains("ward"), "{errors}");
}

#[test]
fn the_owner_is_told_how_many_join_rows_would_do() {
    let (folder, _) = proved(&["--no-certificate"]);
    let sql = "WITH n AS (SELECT a.id FROM visit a, visit b, visit c, visit d) SELECT count(*) FROM n a, n b";
    let errors = dfzk(folder.path(), 2, &["prove", "db", "--sql", sql, "--out", "other"]).stderr;
    assert!(errors.contains("would do for that join; whoever gets the proof will see that number"), "{errors}");
}

#[test]
fn explain_and_inspect_need_only_public_files() {
    let (folder, digest) = proved(&["--pad", "visit=5000", "--no-certificate"]);
    let at = folder.path();
    fs::remove_dir_all(at.join("db/private")).unwrap();
    let explained = dfzk(at, 0, &["explain", COMMITMENT, "--sql", SQL, "--join-rows", "77"]).stdout;
    for part in ["ZkAggregateExec", "second-phase", "the greater of 77 and", "total Decimal128(30, 2)", &digest] {
        assert!(explained.contains(part), "{part} isn't in {explained}");
    }
    let capacity =
        explained.lines().find(|line| line.contains("ZkScanExec")).unwrap().split("capacity=").nth(1).unwrap();
    assert!(capacity.split(',').next().unwrap().parse::<usize>().unwrap() >= 5000, "{explained}");

    let commitment = dfzk(at, 0, &["inspect", COMMITMENT]).stdout;
    assert!(commitment.contains(&digest) && commitment.contains("ward"), "{commitment}");
    let proof = dfzk(at, 0, &["inspect", "proof"]).stdout;
    assert!(proof.contains(&digest) && proof.contains(SQL) && proof.contains("north"), "{proof}");
    let argument = proof.lines().find_map(|line| line.strip_prefix("argument: ")).unwrap();
    assert!(explained.contains(&format!("  {argument} of proof")), "{argument} isn't in {explained}");
}

#[test]
fn control_characters_never_reach_the_terminal_and_a_closed_pipe_is_no_error() {
    let (folder, _) = proved(&[]);
    let at = folder.path();
    dfzk(at, 0, &["prove", "db", "--out", "proof", "--sql", "SELECT 'a\x1b[2J\u{9b}\u{202e}' AS \"b\x1b\r\""]);
    for arguments in
        [&["verify", COMMITMENT, "proof"][..], &["inspect", "proof"], &["inspect", "proof", "--format", "json"]]
    {
        let printed = dfzk(at, 0, arguments);
        assert!(printed.stdout.contains(r"a\u001b[2J\u009b\u202e"), "{}", printed.stdout);
        assert!(!(printed.stdout + &printed.stderr).contains(['\x1b', '\r', '\u{9b}', '\u{202e}']));
    }

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let closed = || Stdio::from(writer.try_clone().unwrap());
    assert!(
        command(at, &["verify", COMMITMENT, "proof"]).stdout(closed()).stderr(closed()).status().unwrap().success()
    );
}

#[test]
fn csv_hands_a_spreadsheet_no_formula_unless_it_is_raw() {
    let (folder, _) = proved(&[]);
    let at = folder.path();
    let sql = "SELECT '=1+1' AS \"@a\", '+1' AS b, '-1' AS c, '\tx' AS d, '\rx' AS e, ' @x' AS f, 'x;=1' AS g, \
               'x-1' AS h, cost AS \"-i\", -id AS j, '=' || ward AS k, CAST(NULL AS VARCHAR) AS l FROM visit WHERE id = 2";
    let safe = "'@a,b,c,d,e,f,g,h,'-i,j,k,l\n'=1+1,'+1,'-1,'\tx,\"'\rx\",' @x,x;'=1,x-1,-4.50,-2,'=north,\n";
    let prove = ["prove", "db", "--out", "proof", "--sql", sql];
    for arguments in [&prove[..], &["verify", COMMITMENT, "proof"], &["inspect", "proof"]] {
        let printed = |flags: &[&str]| dfzk(at, 0, &[arguments, flags].concat()).stdout;
        assert_eq!(printed(&["--format", "csv"]), safe);
        assert_eq!(printed(&["--format", "csv", "--raw"]), safe.replace('\'', ""));
        assert!(printed(&["--format", "json"]).starts_with(r#"[{"@a":"=1+1","#));
    }
}

#[cfg(unix)]
#[test]
fn a_proof_that_replaces_a_private_file_is_private() {
    use std::os::unix::fs::PermissionsExt;
    let (folder, _) = proved(&["--no-certificate"]);
    let proof = folder.path().join("proof");
    fs::set_permissions(&proof, fs::Permissions::from_mode(0o600)).unwrap();
    dfzk(folder.path(), 0, &["prove", "db", "--sql", SQL, "--out", "proof"]);
    assert_eq!(proof.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[tokio::test]
async fn values_of_every_layout_and_size_are_printed_safely() {
    let (folder, context) = (tempfile::tempdir().unwrap(), datafusion::prelude::SessionContext::new());
    let layouts = ["Utf8", "LargeUtf8", "Utf8View", "Dictionary(Int8, Utf8)", "Binary"];
    let columns: Vec<_> =
        (0..).zip(layouts).map(|(n, layout)| format!("arrow_cast('=A1', '{layout}') AS c{n}")).collect();
    context.sql(&format!("CREATE TABLE t AS SELECT {}", columns.join(", "))).await.unwrap();
    let far = "SELECT arrow_cast(column1, 'Timestamp(s, \"+14:00\")') AS moment, column2::DOUBLE AS x \
               FROM (VALUES (0, '1.5'), (8210266876799, '-inf'), (9223372036854775807, 'NaN'), (NULL, NULL))";
    context.sql(&format!("CREATE TABLE far AS {far}")).await.unwrap();
    let builder = datafusion_zk::Database::builder().table("t").table("far").lane_bits(6).certificate(false);
    builder.commit(&context, folder.path().join("db").to_str().unwrap()).await.unwrap();
    let printed =
        dfzk(folder.path(), 0, &["prove", "db", "--sql", "SELECT * FROM t", "--out", "proof", "--format", "csv"]);
    assert_eq!(printed.stdout, "c0,c1,c2,c3,c4\n'=A1,'=A1,'=A1,'=A1,3d4131\n");

    let far = ["prove", "db", "--sql", "SELECT * FROM far ORDER BY moment", "--out", "proof", "--format"];
    let printed = |format| dfzk(folder.path(), 0, &[&far[..], &[format]].concat()).stdout;
    let rows = r#"{"moment":"1970-01-01T14:00:00+14:00","x":1.5},{"moment":"8210266876799","x":"-inf"},"#.to_owned()
        + r#"{"moment":"9223372036854775807","x":"NaN"},{"moment":null,"x":null}"#;
    assert_eq!(printed("json"), format!("[{rows}]\n"));
    assert!(printed("csv").contains("8210266876799,-inf") && printed("table").contains("| 8210266876799 "));

    let thousands = ["prove", "db", "--sql", "SELECT 0e3 AS a, -2e3 AS b", "--out", "proof", "--format", "json"];
    assert_eq!(dfzk(folder.path(), 0, &thousands).stdout, "[{\"a\":0,\"b\":-2000}]\n");
}
