//! Hides a worker's answer from all who can't read the manifest, since its sums would disclose the witness.
//! An answer can outlive the manifest, and the private folder, if its worker is late and then dies.
//!
//! The answer is added to a ChaCha20 stream, whose key is hashed from the proof's seed and a random nonce.
//! It needs no tag: an altered answer gives a false proof, which the coordinator never releases.

use rand_chacha::ChaCha20Rng;
use rand_core::{RngCore, SeedableRng};

use crate::backend::fresh_rng;
use crate::backend::prover::blinding::Seed;
use crate::error::Result;

const NONCE_BYTES: usize = 32;

pub fn seal(seed: &Seed, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    let mut nonce = [0; NONCE_BYTES];
    fresh_rng()?.fill_bytes(&mut nonce);
    add_stream(seed, &nonce, &mut bytes);
    bytes.extend(nonce);
    Ok(bytes)
}

pub fn open(seed: &Seed, mut bytes: Vec<u8>) -> Option<Vec<u8>> {
    let nonce = bytes.split_off(bytes.len().checked_sub(NONCE_BYTES)?);
    add_stream(seed, &nonce, &mut bytes);
    Some(bytes)
}

fn add_stream(seed: &Seed, nonce: &[u8], bytes: &mut [u8]) {
    let key = blake2b_simd::Params::new().hash_length(32).key(seed).personal(b"dfzk answer").hash(nonce);
    let (mut stream, mut pad) = (ChaCha20Rng::from_seed(std::array::from_fn(|at| key.as_bytes()[at])), [0; 4096]);
    for chunk in bytes.chunks_mut(pad.len()) {
        stream.fill_bytes(&mut pad);
        chunk.iter_mut().zip(&pad).for_each(|(byte, pad)| *byte ^= pad);
    }
}
