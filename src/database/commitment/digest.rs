//! The hash that names a commitment.

use std::fmt;
use std::str::FromStr;

use super::file::VERSION;
use super::{Points, types};
use crate::database::scans::Stored;
use crate::database::schema::Catalog;
use crate::error::Error;

/// The 32 bytes that identify a commitment, written as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    /// The digest's bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(super) fn of(catalog: &Catalog, points: &Points) -> Self {
        let mut hash = Hash(blake2b_simd::Params::new().hash_length(32).personal(b"dfzk-commitment").to_state());
        hash.numbers(&[VERSION as usize, catalog.k as usize, catalog.tables.len()]);
        for (index, table) in catalog.tables.iter().enumerate() {
            hash.bytes(table.name.as_bytes());
            hash.numbers(&[table.lanes, table.columns.len(), table.keys.len(), table.foreign_keys.len()]);
            for column in &table.columns {
                hash.bytes(column.name.as_bytes());
                hash.bytes(types::name(&column.data_type).as_bytes());
                hash.numbers(&[column.nullable.into(), column.width().unwrap_or(0)]);
            }
            table.keys.iter().for_each(|key| hash.numbers(key));
            for key in &table.foreign_keys {
                [&key.columns[..], &[key.table], &key.references].into_iter().for_each(|list| hash.numbers(list));
            }
            table.parts().for_each(|part| hash.bytes(points[&Stored { table: index, part }].as_flattened()));
        }
        let mut bytes = [0; 32];
        bytes.copy_from_slice(hash.0.finalize().as_bytes());
        Self(bytes)
    }
}

/// Every item goes in after its length, so that no two commitments hash the same bytes.
struct Hash(blake2b_simd::State);

impl Hash {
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
