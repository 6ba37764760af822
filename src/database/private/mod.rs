//! The private folder: the secret, the snapshot of each lane, and a manifest that ties them together.

mod secret;
pub mod snapshot;

use std::sync::Arc;

use bytes::Bytes;
use secret::Secret;
use serde::{Deserialize, Serialize};
use snapshot::Index;

use super::commitment::{Commitment, Digest};
use super::location::{Files, Location, private_name};
use super::scans::Stored;
use super::schema::TableSchema;
use crate::backend::Scalar;
use crate::circuit::lane_rows;
use crate::error::{Error, Result};

const SECRET: &str = "secret";
const MANIFEST: &str = "manifest.json";
/// Of the whole folder. It stands in the manifest, which is read first.
const NEWEST_VERSION: u32 = 2;
const MAX_MANIFEST_BYTES: usize = 256 << 20;

/// What the owner holds in memory of one version of a database.
pub struct Private {
    secret: Arc<Secret>,
    /// The lanes of each table.
    pub tables: Vec<Vec<Lane>>,
    pub left_out: Vec<LeftOut>,
}

/// A column that the first commit left out, and that appended rows may therefore have.
#[derive(Clone, Serialize, Deserialize)]
pub struct LeftOut {
    pub table: usize,
    pub name: String,
    /// Among the table's columns, unless it was never read.
    pub place: Option<usize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Lane {
    /// They come first, and dummies fill the rest.
    pub rows: usize,
    /// Drawn at each write, because two commitments under one blind reveal their difference.
    salt: String,
    /// The digest of the version that wrote the lane, if that was an earlier one.
    kept_from: Option<String>,
    /// A lane without rows or without columns has no file.
    pub index: Option<Index>,
}

impl Lane {
    pub fn new(rows: usize, index: Option<Index>) -> Result<Self> {
        let mut salt = [0; 16];
        secret::fill_randomly(&mut salt)?;
        Ok(Self { rows, salt: hex::encode(salt), kept_from: None, index })
    }

    /// Whether this very version commits to it.
    pub fn is_fresh(&self) -> bool {
        self.kept_from.is_none()
    }
}

#[derive(Deserialize)]
struct Header {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    version: u32,
    tables: Vec<Vec<Lane>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    left_out: Vec<LeftOut>,
    /// Shows that the secret, the manifest and the commitment are whole and belong together.
    seal: String,
}

pub fn snapshot_name(table: usize, lane: usize) -> String {
    format!("table-{table}-lane-{lane}.parquet")
}

impl Private {
    /// A new secret, and tables that have no lanes yet.
    pub fn first(tables: usize, left_out: Vec<LeftOut>) -> Result<Self> {
        Ok(Self { secret: Arc::new(Secret::generate()?), tables: vec![Vec::new(); tables], left_out })
    }

    /// The start of the version after this one, whose digest is given: every lane is kept.
    pub fn next(&self, digest: Digest) -> Self {
        let mut tables = self.tables.clone();
        for lane in tables.iter_mut().flatten() {
            lane.kept_from.get_or_insert_with(|| digest.to_string());
        }
        Self { secret: Arc::clone(&self.secret), tables, left_out: self.left_out.clone() }
    }

    pub fn blind(&self, stored: Stored, lane: usize) -> Scalar {
        self.secret.blind(&self.tables[stored.table][lane].salt, stored, lane)
    }

    /// The name of a lane's file within the database, given this version's digest.
    pub fn snapshot(&self, digest: Digest, table: usize, lane: usize) -> String {
        let kept_from = self.tables[table][lane].kept_from.as_ref().and_then(|digest| digest.parse().ok());
        private_name(kept_from.unwrap_or(digest), &snapshot_name(table, lane))
    }

    /// The files that store this version, given the snapshots of its fresh lanes.
    pub fn files(&self, commitment: &Commitment, snapshots: Vec<(String, Bytes)>) -> Files {
        let digest = commitment.digest();
        let manifest = Manifest {
            version: self.version(),
            seal: self.seal(digest),
            tables: self.tables.clone(),
            left_out: self.left_out.clone(),
        };
        let mut private = vec![(SECRET.into(), self.secret.to_file()), (MANIFEST.into(), json(&manifest).into())];
        private.extend(snapshots);
        Files { digest, version: commitment.version(), commitment: commitment.to_json(), private }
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
        if !(1..=NEWEST_VERSION).contains(&version) {
            return Err(refused(&format!(
                "has format version {version}, but this release reads only versions 1 to {NEWEST_VERSION}"
            )));
        }
        let Manifest { tables, left_out, seal, .. } = serde_json::from_slice(&bytes).map_err(|_| damaged())?;
        let private =
            Self { secret: Arc::new(Secret::from_file(read(SECRET).await?).ok_or_else(damaged)?), tables, left_out };
        let fits = |(lanes, table): (&Vec<Lane>, &TableSchema)| {
            let fits = |lane: &Lane| {
                lane.rows <= lane_rows(catalog.k)
                    && lane.index.is_some() == (lane.rows > 0 && !table.columns.is_empty())
            };
            lanes.len() == table.lanes && lanes.iter().all(fits)
        };
        let fits = private.tables.len() == catalog.tables.len() && private.tables.iter().zip(&catalog.tables).all(fits);
        let is_whole = version == private.version() && seal == private.seal(digest);
        if fits && is_whole { Ok(private) } else { Err(damaged()) }
    }

    /// The oldest format that can hold it, so that older releases read all that they can. Format 2 adds `left_out`.
    fn version(&self) -> u32 {
        if self.left_out.is_empty() { 1 } else { 2 }
    }

    fn seal(&self, digest: Digest) -> String {
        let left_out = if self.left_out.is_empty() { Vec::new() } else { json(&self.left_out) };
        self.secret.seal(&[&digest.as_bytes()[..], &json(&self.tables), &left_out].concat())
    }
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("strings, numbers and lists always serialize")
}
