//! Files that were damaged, lost or restored by halves.

use std::fs;
use std::path::{Path, PathBuf};

use datafusion::prelude::SessionContext;
use datafusion_zk::Error;
use tempfile::TempDir;

use super::{TOTAL, UPDATE, commit, files, sources, whole_versions};
use crate::common::dfzk;

const UPDATING: &[&str] = &["update", "db", "--sql", UPDATE];

/// The sources and a `db` whose second version keeps `stock` from the first, and the two private folders.
async fn two_versions() -> (TempDir, [PathBuf; 2]) {
    let (folder, context) = (sources(), SessionContext::new());
    let first = commit(&context, folder.path(), folder.path().join("db").to_str().unwrap()).await.unwrap();
    let second = dfzk(folder.path(), 0, &["append", "db", "--table", "extra", "more.csv"]).stdout;
    let private = [&first.commitment().digest().to_string(), second.trim()];
    let private = private.map(|digest| folder.path().join("db/private").join(digest));
    (folder, private)
}

async fn count_versions(at: &Path) -> usize {
    whole_versions(&SessionContext::new(), at.join("db").to_str().unwrap()).await.len()
}

/// Requires a refusal that changes nothing in the database.
#[track_caller]
fn assert_refused(at: &Path, arguments: &[&str], cause: &str) {
    let contents =
        || files(&at.join("db")).into_iter().map(|file| (fs::read(&file).unwrap(), file)).collect::<Vec<_>>();
    let (before, errors) = (contents(), dfzk(at, 2, arguments).stderr);
    assert!(errors.contains(cause), "{arguments:?}: {errors}");
    assert!(contents() == before, "{arguments:?}");
}

#[tokio::test]
async fn a_damaged_snapshot_is_reported_by_table_and_gives_no_proof_or_version() {
    let (folder, [first, second]) = two_versions().await;
    let at = folder.path();
    let is_snapshot = |file: &PathBuf| file.extension().is_some_and(|extension| extension == "parquet");
    // Tables are numbered in the order of their names.
    let stock = files(&first).into_iter().filter(|file| file.to_str().unwrap().contains("table-1-"));
    let extra = files(&second).into_iter().filter(is_snapshot);
    let snapshots: Vec<_> = stock.map(|file| (file, "stock")).chain(extra.map(|file| (file, "extra"))).collect();
    assert_eq!(snapshots.len(), 3);
    for (file, table) in snapshots {
        let (whole, named) = (fs::read(&file).unwrap(), format!("table `{table}` is damaged"));
        // The first column's first page begins at the fifth byte.
        let flipped = [&whole[..9], &[whole[9] ^ 1], &whole[10..]].concat();
        for damaged in [Some(&flipped[..]), Some(&whole[..whole.len() / 8]), None] {
            damaged.map_or_else(|| fs::remove_file(&file), |bytes| fs::write(&file, bytes)).unwrap();
            assert_refused(at, &["prove", "db", "--sql", &format!("SELECT * FROM {table}"), "--out", "proof"], &named);
            assert!(!at.join("proof").exists());
            assert!(dfzk(at, 1, &["audit", "db/commitment.json", "db"]).stderr.contains(&named));
        }
        assert_refused(at, &["update", "db", "--sql", &format!("DELETE FROM {table} WHERE n = 0")], &named);
        let other = if table == "stock" { "SELECT sum(n) FROM extra" } else { "SELECT sum(n) FROM stock" };
        dfzk(at, 0, &["prove", "db", "--sql", other, "--out", "other"]);
        fs::write(&file, whole).unwrap();
    }
    dfzk(at, 0, &["prove", "db", "--sql", TOTAL, "--out", "proof"]);
    assert_eq!(count_versions(at).await, 2);
}

#[tokio::test]
async fn a_commitment_that_was_rolled_back_or_lost_is_never_built_on() {
    let (folder, _) = two_versions().await;
    let (at, db) = (folder.path(), folder.path().join("db"));
    fs::copy(db.join("history/000001.json"), db.join("commitment.json")).unwrap();
    assert_refused(at, UPDATING, "was rolled back");
    fs::remove_file(db.join("commitment.json")).unwrap();
    assert_refused(at, UPDATING, "commitment.json");
    assert_refused(at, &["commit", "data", "--out", "db"], "copy history/000002.json to commitment.json");

    fs::copy(db.join("history/000002.json"), db.join("commitment.json")).unwrap();
    dfzk(at, 0, UPDATING);
    assert_eq!(count_versions(at).await, 3);
}

#[tokio::test]
async fn the_only_good_copy_of_a_commitment_is_never_replaced() {
    let (folder, _) = two_versions().await;
    let (at, copy) = (folder.path(), folder.path().join("db/history/000002.json"));
    let whole = fs::read_to_string(&copy).unwrap();
    fs::write(&copy, &whole[..whole.len() / 2]).unwrap();
    assert_refused(at, UPDATING, "history/000002.json should be a copy of commitment.json");
    // Other line ends are no damage.
    fs::write(&copy, whole.replace('\n', "\r\n")).unwrap();
    dfzk(at, 0, UPDATING);
    assert_eq!(count_versions(at).await, 3);
}

#[tokio::test]
async fn a_change_to_a_version_that_is_no_longer_the_newest_is_a_conflict() {
    let (folder, context) = (sources(), SessionContext::new());
    let first = commit(&context, folder.path(), folder.path().join("db").to_str().unwrap()).await.unwrap();
    dfzk(folder.path(), 0, UPDATING);
    assert!(matches!(first.next_version().update(&context, UPDATE).await, Err(Error::Conflict(_))));
    first.newest().await.unwrap().next_version().update(&context, UPDATE).await.unwrap();
    assert_eq!(count_versions(folder.path()).await, 3);
}
