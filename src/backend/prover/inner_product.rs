//! Halo2's inner-product argument. Generators are never folded: each round's commitments are made
//! over the original ones, which have a table.

use halo2curves::ff::Field;

use super::column::number_in_limbs;
use super::domain::inverse;
use super::opening::Blinded;
use super::quotient::add_multiple;
use super::{MASK_LENGTH, Prover};
use crate::backend::Scalar;
use crate::backend::commit::{Basis, Unfinished};
use crate::backend::kernels::{Prime, Term};
use crate::backend::transcript::challenge;
use crate::error::Result;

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

    let (committer, bases) = (prover.committer, prover.committer.bases(Basis::Monomial));
    // A folded generator is the sum of one original from each block, times that block's weight.
    // Weights carry a factor that leaves their products out of Montgomery form.
    let mut weights = vec![Scalar::from_limbs([1, 0, 0, 0])];
    // Folding leaves the powers of `x` as they are but for a common factor, which takes in `z`.
    let mut scale = z;
    while coefficients.len() > 1 {
        let half = coefficients.len() / 2;
        let (low, high) = coefficients.split_at_mut(half);
        let shift = x.pow_vartime([half as u64]);
        let side = |coefficients: &[Scalar], first: usize| {
            let mut terms = Vec::with_capacity(weights.len() * half);
            for (block, weight) in weights.iter().enumerate() {
                let multiples = coefficients.iter().map(|coefficient| number_in_limbs(&(coefficient * weight)));
                terms.extend((2 * half * block + first..).zip(multiples).map(|(base, value)| Term::new(base, value)));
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
        prover.monitor.step()?;
    }
    prover.send_scalars([coefficients[0], blind])
}

fn evaluate(coefficients: &[Scalar], x: Scalar) -> Scalar {
    coefficients.iter().rfold(Scalar::ZERO, |sum, coefficient| sum * x + coefficient)
}
