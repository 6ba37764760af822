//! What hides the advice columns. All of it follows from one seed, which is fresh for each proof.

use halo2curves::ff::Field;
use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;
use rayon::prelude::*;

use crate::backend::shape::{BLINDING_ROWS, Shape};
use crate::backend::{Point, Scalar};
use crate::circuit::layout::RESERVED_ROWS;
use crate::commit::{Committer, Unfinished};

pub type Seed = [u8; 32];

/// What hides one advice column.
#[derive(Clone, Copy)]
pub struct Blinding {
    /// Zero until the blinding rows, and random in them.
    pub reserved: [Scalar; RESERVED_ROWS],
    pub blind: Scalar,
}

impl Blinding {
    /// That of each advice column, whoever commits to it and however often.
    pub fn all(shape: &Shape, seed: &Seed) -> Vec<Self> {
        let mut rng = ChaCha20Rng::from_seed(*seed);
        let next = |_| {
            let mut reserved = [Scalar::ZERO; RESERVED_ROWS];
            reserved[RESERVED_ROWS - BLINDING_ROWS..].fill_with(|| Scalar::random(&mut rng));
            Self { reserved, blind: Scalar::random(&mut rng) }
        };
        (0..shape.advice_count()).map(next).collect()
    }
}

/// Adds the blinding rows to commitments, which come with their advice indexes.
pub fn finish(committer: Committer, blinding: &[Blinding], commitments: &[(usize, Unfinished)]) -> Vec<(usize, Point)> {
    let blinded = |&(index, mut commitment): &(usize, Unfinished)| {
        commitment.blinding_rows.copy_from_slice(&blinding[index].reserved[RESERVED_ROWS - BLINDING_ROWS..]);
        commitment
    };
    let batches = commitments.par_chunks(32).flat_map_iter(|batch| {
        let points = committer.finish(&batch.iter().map(blinded).collect::<Vec<_>>());
        batch.iter().map(|&(index, _)| index).zip(points)
    });
    batches.collect()
}
