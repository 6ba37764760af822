//! What is stored, who can read it, and what happens when it is damaged.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::*;
use crate::error::Error;

struct Stored {
    folder: TempDir,
    context: SessionContext,
    database: Database,
}

impl Stored {
    async fn new() -> Self {
        let (folder, context) = (tempfile::tempdir().unwrap(), context(HOSPITAL).await);
        let database = hospital().commit(&context, folder.path().to_str().unwrap()).await.unwrap();
        Self { folder, context, database }
    }

    async fn open(&self) -> Result<Database> {
        Database::open(&self.context, self.folder.path().to_str().unwrap()).await
    }

    fn private(&self, name: &str) -> PathBuf {
        self.folder.path().join(format!("private/{}/{name}", self.database.commitment().digest()))
    }
}

/// Every file and folder below `folder`.
fn tree(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| tree(&path).into_iter().chain([path])).collect()
}

#[cfg(unix)]
#[tokio::test]
async fn only_the_owner_can_read_the_private_folder() {
    use std::os::unix::fs::PermissionsExt;
    let stored = Stored::new().await;
    let mut paths = tree(stored.folder.path());
    for public in ["commitment.json", "history", "history/000001.json"] {
        assert!(paths.remove(&stored.folder.path().join(public)));
    }
    assert!(paths.contains(&stored.private("secret")));
    for path in paths {
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
    }
}

#[tokio::test]
async fn of_two_commits_to_one_place_one_wins_and_the_other_leaves_nothing() {
    let (folder, context) = (tempfile::tempdir().unwrap(), context(HOSPITAL).await);
    for location in [folder.path().to_str().unwrap(), MEMORY] {
        let late = hospital().import(&context).await.unwrap();
        let first = hospital().commit(&context, location).await.unwrap();
        let before = tree(folder.path());
        let place = crate::database::location::Location::new(&context, location).unwrap();
        assert_mentions(hospital().write(late, None, place).await.unwrap_err(), "already holds a database");
        assert_mentions(hospital().commit(&context, location).await.unwrap_err(), "already holds a database");
        assert_eq!(tree(folder.path()), before);
        Database::open(&context, location).await.unwrap().audit(first.commitment(), None).await.unwrap();
    }
    let store = context.runtime_env().object_store_registry.get_store(&MEMORY.parse().unwrap()).unwrap();
    assert_eq!(store.list_with_delimiter(Some(&"db/private".into())).await.unwrap().common_prefixes.len(), 1);
}

#[tokio::test]
async fn a_database_that_lost_its_commitment_is_never_committed_over() {
    let stored = Stored::new().await;
    let (at, secret) = (stored.folder.path(), fs::read(stored.private("secret")).unwrap());
    let commit = || hospital().commit(&stored.context, at.to_str().unwrap());
    fs::remove_file(at.join("commitment.json")).unwrap();
    assert_mentions(stored.open().await.unwrap_err(), "holds no database");
    assert_mentions(commit().await.unwrap_err(), "copy history/000001.json");
    fs::remove_dir_all(at.join("history")).unwrap();
    assert_mentions(commit().await.unwrap_err(), "private folder of an earlier database");

    // What is left now is what a commit leaves if it is killed before it publishes.
    fs::remove_file(at.join("private/published")).unwrap();
    commit().await.unwrap();
    assert_eq!(fs::read(stored.private("secret")).unwrap(), secret);
}

#[tokio::test]
async fn any_damage_to_a_snapshot_is_reported_by_table() {
    let stored = Stored::new().await;
    let (database, path) = (&stored.database, stored.private("table-1-lane-1.parquet"));
    let whole = fs::read(&path).unwrap();
    // No reader needs the four bytes that open a Parquet file.
    let flips = (4..whole.len()).step_by(7).map(|at| [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat());
    for damaged in flips.chain([Vec::new(), whole[..whole.len() - 1].to_vec()]) {
        fs::write(&path, damaged).unwrap();
        assert_mentions(database.load(&scan(database, 1, &[0, 1, 2])).await.unwrap_err(), "table `visit` is damaged");
    }
    fs::write(&path, whole.repeat(2)).unwrap();
    assert_mentions(database.audit(database.commitment(), None).await.unwrap_err(), "table `visit` is damaged");
    fs::remove_file(&path).unwrap();
    assert_mentions(query(database, "SELECT id FROM visit").await.unwrap_err(), "table `visit` is damaged");
    assert!(matches!(database.audit(database.commitment(), None).await, Err(Error::Rejected(_))));
    assert_eq!(database.load(&scan(database, 0, &[0])).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_damaged_secret_or_manifest_is_noticed_on_opening() {
    let stored = Stored::new().await;
    let manifest = fs::read_to_string(stored.private("manifest.json")).unwrap();
    let changes = [("\"rows\":14", "\"rows\":13", "damaged"), ("\"version\":1", "\"version\":99", "format version 99")];
    for (from, to, phrase) in changes {
        fs::write(stored.private("manifest.json"), manifest.replace(from, to)).unwrap();
        assert_mentions(stored.open().await.unwrap_err(), phrase);
    }
    fs::write(stored.private("manifest.json"), manifest).unwrap();
    stored.open().await.unwrap();
    let mut secret = fs::read(stored.private("secret")).unwrap();
    *secret.last_mut().unwrap() ^= 1;
    fs::write(stored.private("secret"), secret).unwrap();
    assert_mentions(stored.open().await.unwrap_err(), "damaged secret");
}

#[tokio::test]
async fn two_commitments_to_the_same_data_share_no_point() {
    let both = [Stored::new().await.database, Stored::new().await.database];
    let points: Vec<_> = both.iter().flat_map(|database| database.commitment().points().values().flatten()).collect();
    assert_eq!(points.len(), 2 * 16);
    assert_eq!(BTreeSet::from_iter(&points).len(), points.len());
    assert_mentions(both[0].audit(both[1].commitment(), None).await.unwrap_err(), "the audit failed");
}

/// Whatever is public is the same for two databases of one shape, points and proofs aside. So it
/// holds no value, row count or secret.
#[tokio::test]
async fn public_output_depends_on_the_shape_alone() {
    let mut seen = BTreeSet::new();
    for change in ["", "DELETE FROM visit WHERE id > 60; INSERT INTO ward VALUES (9, 'x')"] {
        let context = context(&format!("{HOSPITAL}; {change}")).await;
        let database = hospital().certificate(true).commit(&context, MEMORY).await.unwrap();
        let commitment = database.commitment();
        let mut json: serde_json::Value = serde_json::from_slice(&commitment.to_json()).unwrap();
        let blank = |text: &mut serde_json::Value| *text = text.as_str().unwrap().len().into();
        json["certificate"].as_array_mut().unwrap().iter_mut().for_each(blank);
        json["tables"].as_array_mut().unwrap().iter_mut().for_each(|table| blank(&mut table["points"]));

        let tables = CommittedTable::all(commitment, Some(&database));
        let plan = context.read_table(tables[1].1.clone()).unwrap().create_physical_plan().await.unwrap();
        let shown = format!("{json} {commitment} {commitment:?} {database:#?} {tables:?} {plan:?}");
        seen.insert(shown.replace(&commitment.digest().to_string(), ""));
    }
    assert_eq!(seen.len(), 1, "{seen:#?}");
}
