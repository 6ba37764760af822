//! Seeded choices, so that a sweep finds the same lies every time.

use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

pub struct Dice(ChaCha8Rng);

impl Dice {
    /// Each label has its own stream, so adding a query changes nothing for the others.
    pub fn new(seed: u64, label: &str) -> Self {
        let hash = blake2b_simd::Params::new().hash_length(32).key(&seed.to_le_bytes()).hash(label.as_bytes());
        Self(ChaCha8Rng::from_seed(hash.as_bytes().try_into().unwrap()))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.0.next_u64() % bound as u64) as usize
    }

    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> Option<&'a T> {
        (!choices.is_empty()).then(|| &choices[self.below(choices.len())])
    }
}
