//! Nothing is ever lost: not to a crash, a full disk, a second writer or a damaged file.

mod buckets;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod crashes;
mod damage;
mod faulty_store;
pub mod moto;
mod proxy;
mod refusals;
mod retries;
mod settings;
mod stores;

use std::fs;
use std::path::{Path, PathBuf};

use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Digest, ProvingContext, Result, Verifier, history};
use tempfile::TempDir;

use crate::common::text;

/// It reads every lane of both tables.
const TOTAL: &str = "SELECT (SELECT sum(n) FROM stock) + (SELECT sum(n) FROM extra) AS total";
const UPDATE: &str = "UPDATE stock SET n = n + 1 WHERE id IN (1, 60)";

/// Both [`UPDATE`] and appending `more.csv` add 2.
fn total(version: u64) -> u64 {
    65 + 2 * (version - 1)
}

/// `data`, whose `stock` takes two of the lowest lanes, and `more.csv`.
fn write_sources(folder: &Path) {
    let stock: String = (1..=60).map(|id| format!("{id},1\n")).collect();
    let schema =
        "CREATE TABLE stock (id TINYINT PRIMARY KEY, n TINYINT NOT NULL); CREATE TABLE extra (n TINYINT NOT NULL)";
    fs::create_dir_all(folder.join("data")).unwrap();
    fs::write(folder.join("data/stock.csv"), format!("id,n\n{stock}")).unwrap();
    fs::write(folder.join("data/extra.csv"), "n\n5\n").unwrap();
    fs::write(folder.join("data/schema.sql"), schema).unwrap();
    fs::write(folder.join("more.csv"), "n\n2\n").unwrap();
}

fn sources() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_sources(folder.path());
    folder
}

/// Commits the `data` in `folder`.
async fn commit(context: &SessionContext, folder: &Path, location: &str) -> Result<Database> {
    let builder = Database::builder().folder(context, folder.join("data").to_str().unwrap()).await?;
    builder.lane_bits(6).commit(context, location).await
}

/// The digest of each version, or none if there is no database. The newest must prove its own total, verify
/// and pass an audit, and the history must hold.
async fn whole_versions(context: &SessionContext, location: &str) -> Vec<Digest> {
    let database = match Database::open(context, location).await {
        Err(error) if error.to_string().contains("holds no database") => return Vec::new(),
        opened => opened.unwrap(),
    };
    let (commitment, versions) = (database.commitment(), history(context, location, None).await.unwrap());
    let digests: Vec<_> = versions.iter().map(|version| version.digest).collect();
    context.register_database(&database).unwrap();
    let proof = context.prove(TOTAL).await.unwrap();
    let verifier = Verifier::trusting(commitment.clone(), *digests.last().unwrap()).unwrap();
    assert_eq!(text(&verifier.verify(TOTAL, &proof).await.unwrap()), total(digests.len() as u64).to_string());
    database.audit(commitment, None).await.unwrap();
    digests
}

/// Every file below `folder`, in order.
fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

pub fn copy_folder(from: &Path, to: &Path) {
    for file in files(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
}
