//! The rows of a circuit as roots of unity, and the cosets on which its gates are evaluated.

use std::sync::OnceLock;

use halo2curves::ff::{Field, PrimeField};

use super::Scalars;
use crate::backend::Scalar;
use crate::backend::key::root_of_unity;
use crate::circuit::layout::MAX_DEGREE;
use crate::kernels::{Transform, WIDTH, bit_reverse, divide_all, powers};

/// A gate of degree `d` is fixed by its values on the rows and on `d − 1` cosets of them.
pub const COSETS: usize = MAX_DEGREE - 1;

pub struct Domain<S: Scalars> {
    pub k: u32,
    pub omega: Scalar,
    /// One over the height.
    pub share: Scalar,
    pub offsets: [Scalar; COSETS],
    inverse: OnceLock<Transform<S>>,
    cosets: [OnceLock<Transform<S>>; COSETS],
}

impl<S: Scalars> Domain<S> {
    pub fn new(k: u32) -> Self {
        Self {
            k,
            omega: root_of_unity(k),
            share: Scalar::TWO_INV.pow_vartime([u64::from(k)]),
            offsets: std::array::from_fn(|coset| root_of_unity(k + 2).pow_vartime([coset as u64 + 1])),
            inverse: OnceLock::new(),
            cosets: Default::default(),
        }
    }

    /// The packs in a column.
    pub fn packs(&self) -> usize {
        (1 << self.k) / WIDTH
    }

    /// `ω^row`, where negative rows count from the end.
    pub fn point(&self, row: isize) -> Scalar {
        self.omega.pow_vartime([row.rem_euclid(1 << self.k) as u64])
    }

    /// What `Xⁿ` is throughout a coset.
    pub fn level(&self, coset: usize) -> Scalar {
        self.offsets[coset].pow_vartime([1 << self.k])
    }

    /// Writes `n` times the coefficients of the polynomial with these `rows`, which it destroys.
    pub fn interpolate(&self, rows: &mut [S], coefficients: &mut [S]) {
        self.inverse.get_or_init(|| Transform::new(self.k, self.point(-1), Scalar::ONE)).apply(rows);
        bit_reverse(rows, coefficients);
    }

    /// Like [`Self::interpolate`], for callers that go on one element at a time.
    pub fn coefficients(&self, mut rows: Vec<S>) -> Vec<Scalar> {
        let mut coefficients = rows.clone();
        self.interpolate(&mut rows, &mut coefficients);
        coefficients.iter().flat_map(S::store).collect()
    }

    /// Replaces coefficients by the values on a coset, in bit-reversed order.
    pub fn evaluate(&self, coset: usize, packs: &mut [S]) {
        self.cosets[coset].get_or_init(|| Transform::new(self.k, self.omega, self.offsets[coset])).apply(packs);
    }

    /// Undoes [`Self::evaluate`].
    pub fn interpolate_coset(&self, coset: usize, packs: &mut [S]) {
        let mut ordered = packs.to_vec();
        bit_reverse(packs, &mut ordered);
        self.interpolate(&mut ordered, packs);
        let unshift = powers::<S>(self.share, inverse(self.offsets[coset]), packs.len());
        packs.iter_mut().zip(unshift).for_each(|(pack, factor)| *pack = pack.mul(&factor));
    }

    /// What each row weighs in a column's value at `x`: `(xⁿ − 1)·ωⁱ / n·(x − ωⁱ)`.
    pub fn weights(&self, x: Scalar) -> Vec<S> {
        let scale = (x.pow_vartime([1 << self.k]) - Scalar::ONE) * self.share;
        let (mut weights, x) = (powers::<S>(scale, self.omega, self.packs()), S::splat(x));
        let gaps: Vec<S> = powers::<S>(Scalar::ONE, self.omega, self.packs()).iter().map(|row| x.sub(row)).collect();
        divide_all(&mut weights, &gaps);
        weights
    }
}

/// For challenges and constants, which aren't zero.
pub fn inverse(scalar: Scalar) -> Scalar {
    scalar.invert().unwrap_or(Scalar::ZERO)
}
