//! The secret from which every blind of one database follows.

use bytes::Bytes;
use halo2curves::ff::FromUniformBytes;
use rand_core::{OsRng, RngCore};
use zeroize::{Zeroize, Zeroizing};

use crate::backend::Scalar;
use crate::database::scans::Stored;
use crate::error::{Error, Result};

const HEADER: &[u8] = b"datafusion-zk secret 1\n";

/// It is boxed so that moving it leaves no copy behind.
pub struct Secret(Box<Zeroizing<[u8; 32]>>);

impl Secret {
    pub fn generate() -> Result<Self> {
        let mut secret = Self(Box::default());
        fill_randomly(&mut secret.0[..]).map(|()| secret)
    }

    pub fn to_file(&self) -> Bytes {
        Bytes::from_owner(Zeroizing::new([HEADER, &self.0[..]].concat()))
    }

    pub fn from_file(file: Bytes) -> Option<Self> {
        let secret = file.strip_prefix(HEADER).filter(|key| key.len() == 32).map(|key| {
            let mut secret = Self(Box::default());
            secret.0.copy_from_slice(key);
            secret
        });
        // A store in memory shares its bytes, and keeps them.
        if let Ok(mut own) = file.try_into_mut() {
            own[..].zeroize();
        }
        secret
    }

    pub fn blind(&self, salt: &str, stored: Stored, lane: usize) -> Scalar {
        let [table, kind, column, index] = stored.numbers();
        let place = [table, kind, column, index, lane].map(|number| (number as u64).to_le_bytes());
        Scalar::from_uniform_bytes(
            self.hash(b"dfzk-blind", &[place.as_flattened(), salt.as_bytes()].concat()).as_array(),
        )
    }

    pub fn seal(&self, message: &[u8]) -> String {
        hex::encode(&self.hash(b"dfzk-manifest", message).as_bytes()[..32])
    }

    fn hash(&self, purpose: &[u8], message: &[u8]) -> blake2b_simd::Hash {
        blake2b_simd::Params::new().key(&self.0[..]).personal(purpose).hash(message)
    }
}

pub fn fill_randomly(bytes: &mut [u8]) -> Result<()> {
    OsRng.try_fill_bytes(bytes).map_err(|error| Error::Resources(format!("the system has no randomness: {error}")))
}
