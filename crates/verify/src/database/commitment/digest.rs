//! The hash that names a commitment, and those that open the proofs inside it.

use std::fmt;
use std::str::FromStr;

use super::{Change, Points, Step, types};
use crate::circuit::StatedCircuit;
use crate::database::certificate::Claim;
use crate::database::scans::Stored;
use crate::database::schema::Catalog;
use crate::error::Error;

/// Of the cells, the points and the certificate, which a step leaves as they are.
const CELLS_VERSION: usize = 1;

/// The 32 bytes that identify a commitment, written as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    /// The digest's bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(super) fn of(catalog: &Catalog, points: &Points, step: Option<&Step>) -> Self {
        let mut hash = Hash::new(b"dfzk-commitment");
        hash.schemas(catalog);
        for (index, table) in catalog.tables.iter().enumerate() {
            hash.numbers(&[table.lanes, table.sealed]);
            table.parts().for_each(|part| hash.bytes(points[&Stored { table: index, part }].as_flattened()));
        }
        if let Some(Step { number, previous, change, circuits }) = step {
            let (kind, text, join_rows) = match change {
                Change::Append { table } => (0, table, 0),
                Change::Update { sql, join_rows } => (1, sql, join_rows.unwrap_or(0)),
            };
            hash.bytes(&number.to_le_bytes());
            hash.bytes(previous.as_bytes());
            hash.numbers(&[kind, join_rows]);
            hash.bytes(text.as_bytes());
            if let StatedCircuit::Fingerprinted(version, fingerprint) = circuits {
                hash.numbers(&[version.number()]);
                hash.bytes(&fingerprint.0);
            }
        }
        Self(hash.finish())
    }
}

/// It leaves out the points, which the transcript takes next, and all else that a step can change. So a
/// part of a certificate stays valid in later versions for as long as its lanes stay the same.
pub fn claim_digest(catalog: &Catalog, claim: &Claim) -> [u8; 32] {
    let mut hash = Hash::new(b"dfzk-certificate");
    hash.schemas(catalog);
    hash.numbers(&match claim {
        Claim::Types { table, columns, lanes } => vec![0, *table, columns.start, columns.end, lanes.start, lanes.end],
        Claim::Unique { table, key } => vec![1, *table, *key],
        Claim::Foreign { table, key } => vec![2, *table, *key],
    });
    hash.finish()
}

/// For the `part`th proof of the change that led to `next`, whose digest covers both versions.
pub fn step_digest(next: Digest, part: usize) -> [u8; 32] {
    let mut hash = Hash::new(b"dfzk-step");
    hash.bytes(next.as_bytes());
    hash.numbers(&[part]);
    hash.finish()
}

/// Every item goes in after its length, so that no two commitments hash the same bytes.
struct Hash(blake2b_simd::State);

impl Hash {
    fn new(purpose: &[u8]) -> Self {
        Self(blake2b_simd::Params::new().hash_length(32).personal(purpose).to_state())
    }

    /// All of a catalog that is the same in every version.
    fn schemas(&mut self, catalog: &Catalog) {
        self.numbers(&[CELLS_VERSION, catalog.k as usize, catalog.tables.len()]);
        for table in &catalog.tables {
            self.bytes(table.name.as_bytes());
            // A fourth count, which format 1 never has, announces the schema's name.
            let counts = [table.columns.len(), table.keys.len(), table.foreign_keys.len(), 1];
            self.numbers(&counts[..if table.schema.is_some() { 4 } else { 3 }]);
            table.schema.iter().for_each(|schema| self.bytes(schema.as_bytes()));
            for column in &table.columns {
                self.bytes(column.name.as_bytes());
                self.bytes(types::name(&column.data_type).as_bytes());
                self.numbers(&[column.nullable.into(), column.width().unwrap_or(0)]);
            }
            table.keys.iter().for_each(|key| self.numbers(key));
            for key in &table.foreign_keys {
                [&key.columns[..], &[key.table], &key.references].into_iter().for_each(|list| self.numbers(list));
            }
        }
    }

    fn finish(self) -> [u8; 32] {
        let hash = self.0.finalize();
        std::array::from_fn(|index| hash.as_bytes()[index])
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.0.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
    }

    fn numbers(&mut self, numbers: &[usize]) {
        self.bytes(&numbers.iter().flat_map(|&number| (number as u64).to_le_bytes()).collect::<Vec<_>>());
    }
}

impl From<[u8; 32]> for Digest {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl FromStr for Digest {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| Error::Input("a digest is 64 hexadecimal digits".into()))?;
        Ok(Self(bytes))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Digest({self})")
    }
}
