//! Hides a worker's answer from all who can't read the manifest, since its sums would disclose the witness.
//! An answer can outlive the manifest, and the private folder, if its worker is late and then dies.
//!
//! The cipher is XChaCha20-Poly1305, under a key that is hashed from the proof's seed. Its tag also covers the
//! round's message, so that no answer passes for that of another round.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{Key, KeyInit, XChaCha20Poly1305, XNonce};
use rand_core::RngCore;

use crate::backend::fresh_rng;
use crate::error::{Error, Result};
use crate::prover::blinding::Seed;

/// Enough to draw at random, as workers that share a key must.
const NONCE_BYTES: usize = 24;

pub fn seal(seed: &Seed, round: &[u8], answer: &[u8]) -> Result<Vec<u8>> {
    let mut nonce = [0; NONCE_BYTES];
    fresh_rng()?.fill_bytes(&mut nonce);
    let sealed = cipher(seed).encrypt(&XNonce::from(nonce), Payload { msg: answer, aad: round });
    let mut sealed = sealed.map_err(|_| Error::Internal("an answer is too long to seal".into()))?;
    sealed.extend(nonce);
    Ok(sealed)
}

pub fn open(seed: &Seed, round: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (msg, nonce) = sealed.split_last_chunk::<NONCE_BYTES>()?;
    cipher(seed).decrypt(&XNonce::from(*nonce), Payload { msg, aad: round }).ok()
}

fn cipher(seed: &Seed) -> XChaCha20Poly1305 {
    let key = blake2b_simd::Params::new().hash_length(32).key(seed).personal(b"dfzk answer").hash(&[]);
    XChaCha20Poly1305::new(&Key::from_fn(|index| key.as_bytes()[index]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_opens_only_unchanged_and_for_its_own_proof_and_round() {
        let (seed, round, answer) = ([1; 32], b"round", b"the sums of some lanes");
        let sealed = seal(&seed, round, answer).unwrap();
        assert_eq!(open(&seed, round, &sealed).as_deref(), Some(&answer[..]));
        assert_eq!(open(&[2; 32], round, &sealed), None);
        assert_eq!(open(&seed, b"another", &sealed), None);
        for place in 0..sealed.len() {
            let mut flipped = sealed.clone();
            flipped[place] ^= 1;
            assert_eq!(open(&seed, round, &flipped), None);
            assert_eq!(open(&seed, round, &sealed[..place]), None);
        }
    }
}
