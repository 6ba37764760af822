//! The private folder: the secret, the snapshot of each table, and a manifest that ties them together.

mod secret;
pub mod snapshot;

use bytes::Bytes;
pub use secret::Secret;
use serde::{Deserialize, Serialize};
use snapshot::{Index, Snapshot};

use super::commitment::{Commitment, Digest};
use super::location::{Files, Location, private_name};
use crate::circuit::lane_rows;
use crate::error::{Error, Result};

const SECRET: &str = "secret";
const MANIFEST: &str = "manifest.json";
const VERSION: u32 = 1;
const MAX_MANIFEST_BYTES: usize = 256 << 20;

/// What the owner holds in memory of a database.
pub struct Private {
    pub secret: Secret,
    pub tables: Vec<Index>,
}

#[derive(Deserialize)]
struct Header {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    version: u32,
    tables: Vec<Index>,
    /// Shows that the secret, the manifest and the commitment are whole and belong together.
    seal: String,
}

pub fn snapshot_name(table: usize) -> String {
    format!("table-{table}.parquet")
}

impl Private {
    /// A new database, and the files that store it.
    pub fn new(commitment: &Commitment, secret: Secret, snapshots: Vec<Snapshot>) -> (Self, Files) {
        let (digest, tables) = (commitment.digest(), snapshots.iter().map(|snapshot| snapshot.index.clone()));
        let tables: Vec<Index> = tables.collect();
        let manifest = Manifest { version: VERSION, seal: seal(&secret, digest, &tables), tables };
        let mut private = vec![(SECRET.into(), secret.to_file()), (MANIFEST.into(), Bytes::from(json(&manifest)))];
        private
            .extend((0..).zip(snapshots).filter_map(|(table, snapshot)| Some((snapshot_name(table), snapshot.file?))));
        (
            Self { secret, tables: manifest.tables },
            Files { digest, version: 1, commitment: commitment.to_json(), private },
        )
    }

    pub async fn open(location: &Location, commitment: &Commitment) -> Result<Self> {
        let (digest, catalog) = (commitment.digest(), commitment.catalog());
        let refused = |why: &str| Error::Input(format!("the private folder of `{}` {why}", location.name()));
        let damaged = || refused("has a damaged secret or manifest\n  help: restore it from a backup");
        let read = async |name| {
            let bytes = location.read(&private_name(digest, name), MAX_MANIFEST_BYTES).await?;
            bytes.ok_or_else(|| refused(&format!("has no `{name}` for the commitment {digest}")))
        };
        let bytes = read(MANIFEST).await?;
        let Header { version } = serde_json::from_slice(&bytes).map_err(|_| damaged())?;
        if version != VERSION {
            return Err(refused(&format!(
                "has format version {version}, but this release reads only version {VERSION}"
            )));
        }
        let Manifest { tables, seal: stored, .. } = serde_json::from_slice(&bytes).map_err(|_| damaged())?;
        let secret = Secret::from_file(read(SECRET).await?).ok_or_else(damaged)?;
        let fits = tables.len() == catalog.tables.len()
            && tables
                .iter()
                .zip(&catalog.tables)
                .all(|(index, table)| index.rows <= table.lanes * lane_rows(catalog.k));
        if fits && stored == seal(&secret, digest, &tables) { Ok(Self { secret, tables }) } else { Err(damaged()) }
    }
}

fn seal(secret: &Secret, digest: Digest, tables: &[Index]) -> String {
    secret.seal(&[&digest.as_bytes()[..], &json(&tables)].concat())
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("strings, numbers and lists always serialize")
}
