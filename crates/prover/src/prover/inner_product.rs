//! Halo2's inner-product argument. Folding the generators in every round would cost far more than
//! committing over the unfolded ones, so they are folded just once, for all the early rounds.

use halo2curves::ff::Field;
use halo2curves::group::Curve;
use rayon::prelude::*;

use super::domain::inverse;
use super::opening::Blinded;
use super::quotient::add_multiple;
use super::{MASK_LENGTH, Prover};
use crate::backend::transcript::challenge;
use crate::backend::{Point, Scalar};
use crate::commit::{Committer, Unfinished, out_of_montgomery};
use crate::error::Result;
use crate::kernels::{Bases, Term, multiply};
use crate::tables::Basis;

/// Proves the value at `x` of a committed polynomial with `2^k` coefficients.
pub fn prove(prover: &mut Prover, mut polynomial: Blinded, x: Scalar) -> Result<()> {
    // Every message is blinded but the last coefficient, so a short mask with a root at `x` hides all.
    let mut mask = prover.random(MASK_LENGTH);
    mask[0] = -x * evaluate(&mask[1..], x);
    let blind = Scalar::random(&mut prover.rng);
    prover.send_polynomials(&[(&mask, blind)])?;
    let [xi, z] = [(); 2].map(|()| challenge(&mut prover.transcript));
    polynomial.add(&mask, blind, xi);
    let Blinded { mut coefficients, mut blind } = polynomial;
    coefficients[0] = -x * evaluate(&coefficients[1..], x);

    let (committer, early_rounds) = (prover.setting.committer, (prover.setting.shape.circuit.k / 2).min(7));
    let mut folded = None;
    // A folded generator is the sum of one original from each block, times that block's weight.
    let mut weights = vec![out_of_montgomery()];
    // Folding leaves the powers of `x` as they are but for a common factor, which takes in `z`.
    let mut scale = z;
    while coefficients.len() > 1 {
        if folded.is_none() && weights.len() == 1 << early_rounds {
            folded = Some(fold_generators(committer, &weights));
            weights = vec![out_of_montgomery()];
        }
        let bases = folded.as_ref().map_or(committer.bases(Basis::Monomial), |points| Bases { points, table: None });
        let half = coefficients.len() / 2;
        let (low, high) = coefficients.split_at_mut(half);
        let shift = x.pow_vartime([half as u64]);
        let side = |coefficients: &[Scalar], first: usize| {
            let mut terms = Vec::with_capacity(weights.len() * half);
            for (block, weight) in weights.iter().enumerate() {
                let multiples = coefficients.iter().map(|coefficient| coefficient * weight);
                terms.extend(
                    (2 * half * block + first..).zip(multiples).map(|(base, value)| Term::in_limbs(base, &value)),
                );
            }
            (terms, evaluate(coefficients, x) * scale)
        };
        let ((left, left_value), (right, right_value)) = rayon::join(|| side(high, 0), || side(low, half));
        let (points, blinds) = (committer.multiply_all(bases, &[left, right]), prover.random(2));
        let unfinished = [(0, left_value), (1, right_value * shift)].map(|(side, inner_product)| Unfinished {
            point: points[side],
            blind: blinds[side],
            inner_product,
            ..Unfinished::default()
        });
        prover.send_points(committer.finish(&unfinished))?;

        let u = challenge(&mut prover.transcript);
        add_multiple(low, high, inverse(u));
        coefficients.truncate(half);
        weights = weights.iter().flat_map(|&weight| [weight, weight * u]).collect();
        scale *= Scalar::ONE + u * shift;
        blind += blinds[0] * inverse(u) + blinds[1] * u;
        prover.setting.monitor.step()?;
    }
    prover.send_scalars([coefficients[0], blind])
}

fn fold_generators(committer: Committer, weights: &[Scalar]) -> Vec<Point> {
    let bases = committer.bases(Basis::Monomial);
    let count = bases.points.len() / weights.len();
    let generator = |first: usize| {
        let terms = (first..).step_by(count).zip(weights).map(|(base, weight)| Term::in_limbs(base, weight));
        multiply(committer.kernels, bases, &terms.collect::<Vec<_>>()).to_affine()
    };
    (0..count).into_par_iter().map(generator).collect()
}

fn evaluate(coefficients: &[Scalar], x: Scalar) -> Scalar {
    coefficients.iter().rfold(Scalar::ZERO, |sum, coefficient| sum * x + coefficient)
}
