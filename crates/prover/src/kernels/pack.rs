//! Eight field elements that are worked on together.

use std::array;

use halo2curves::bn256::{Fq, Fr};
use halo2curves::ff::PrimeField;

/// The elements in a pack.
pub const WIDTH: usize = 8;

/// One of BN254's two fields, with access to the Montgomery form that halo2curves keeps.
pub trait Prime: PrimeField {
    const PRIME: [u64; 4];

    /// `−1/p` modulo `2⁶⁴`, by Newton's iteration.
    const MINUS_INVERSE: u64 = {
        let (mut inverse, mut round) = (1_u64, 0);
        while round < 6 {
            inverse = inverse.wrapping_mul(2_u64.wrapping_sub(Self::PRIME[0].wrapping_mul(inverse)));
            round += 1;
        }
        inverse.wrapping_neg()
    };

    /// The element times `2²⁵⁶`, as an integer below the prime.
    fn limbs(&self) -> &[u64; 4];

    /// The inverse of [`Self::limbs`].
    fn from_limbs(limbs: [u64; 4]) -> Self;
}

macro_rules! prime {
    ($field:ty, $limbs:expr) => {
        const _: () = assert!(size_of::<$field>() == 32 && align_of::<$field>() >= align_of::<u64>());

        impl Prime for $field {
            const PRIME: [u64; 4] = $limbs;

            #[inline(always)]
            fn limbs(&self) -> &[u64; 4] {
                // SAFETY: in the pinned halo2curves the type's only field is a `[u64; 4]`, and the
                // assertion above shows that it fills the type.
                unsafe { &*std::ptr::from_ref(self).cast() }
            }

            #[inline(always)]
            fn from_limbs(limbs: [u64; 4]) -> Self {
                // SAFETY: as above, and any bits are valid there.
                unsafe { std::mem::transmute::<[u64; 4], Self>(limbs) }
            }
        }
    };
}

prime!(Fr, [0x43e1f593f0000001, 0x2833e84879b97091, 0xb85045b68181585d, 0x30644e72e131a029]);
prime!(Fq, [0x3c208c16d87cfd47, 0x97816a916871ca8d, 0xb85045b68181585d, 0x30644e72e131a029]);

/// [`WIDTH`] elements of a field.
///
/// A pack is *tight* unless it comes from a `loose_` method. Those skip the reduction, so each lets
/// the representative grow by up to `2p`. A *loose* pack is one of at most `40p`. Arguments must be
/// tight unless a method says otherwise.
pub trait Pack: Copy + Send + Sync + 'static {
    type Field: Prime;
    /// A constant, prepared for many multiplications.
    type Factor: Copy + Send + Sync;

    /// The most pairs that [`Self::dot`] takes.
    const DOT_TERMS: usize = 16;

    /// Runs a hot loop with this pack's instructions enabled, so that its methods can be inlined.
    fn accelerated<R>(work: impl FnOnce() -> R) -> R;

    fn zero() -> Self;
    fn gather(elements: [&Self::Field; WIDTH]) -> Self;
    fn store(&self) -> [Self::Field; WIDTH];

    /// `self` may be loose.
    fn add(&self, other: &Self) -> Self;
    /// `self` may be loose.
    fn sub(&self, other: &Self) -> Self;
    /// `self` may be loose.
    fn loose_add(&self, other: &Self) -> Self;
    /// `self` may be loose.
    fn loose_sub(&self, other: &Self) -> Self;
    fn tighten(&self) -> Self;

    /// `self` may be loose.
    fn mul(&self, other: &Self) -> Self;
    /// The sum of the pairs' products.
    fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self;
    fn factor(constant: Self::Field) -> Self::Factor;
    /// `self` may be loose.
    fn scale(&self, factor: &Self::Factor) -> Self;
    /// The products with machine words, each divided by [`Self::word_radix`].
    fn mul_words(&self, words: &[i64; WIDTH]) -> Self;
    fn word_radix() -> Self::Field;

    /// Takes element `i` from `other` where bit `i` of the mask is set.
    fn blend(&self, mask: u8, other: &Self) -> Self;
    /// Negates element `i` where bit `i` of the mask is set.
    fn negate(&self, mask: u8) -> Self;
    /// `[a₀, b₀, a₁, b₁, …]` in two packs. Both may be loose, and stay so.
    fn interleave(&self, other: &Self) -> (Self, Self);

    #[inline(always)]
    fn load(elements: &[Self::Field; WIDTH]) -> Self {
        Self::gather(elements.each_ref())
    }

    #[inline(always)]
    fn splat(element: Self::Field) -> Self {
        Self::gather([&element; WIDTH])
    }

    /// The sum of the pack's own elements.
    fn total(&self) -> Self::Field {
        self.store().iter().sum()
    }
}

/// `first·ratioⁱ`, in that many packs.
pub fn powers<P: Pack>(first: P::Field, ratio: P::Field, packs: usize) -> Vec<P> {
    let mut step = P::Field::from(1);
    let start = P::load(&array::from_fn(|_| {
        let element = first * step;
        step *= ratio;
        element
    }));
    let step = P::factor(step);
    std::iter::successors(Some(start), |pack| Some(pack.scale(&step))).take(packs).collect()
}

/// Inverts a pack with one inversion in the field, unless an element is zero.
pub fn invert<P: Pack>(pack: &P) -> Option<P> {
    use halo2curves::ff::Field;
    let elements = pack.store();
    let mut inverses = [P::Field::ONE; WIDTH];
    for index in 1..WIDTH {
        inverses[index] = inverses[index - 1] * elements[index - 1];
    }
    let mut inverse: P::Field = Option::from((inverses[WIDTH - 1] * elements[WIDTH - 1]).invert())?;
    for index in (0..WIDTH).rev() {
        inverses[index] *= inverse;
        inverse *= elements[index];
    }
    Some(P::load(&inverses))
}

/// Divides each of `numerators` by its denominator, with one inversion. A zero among the
/// denominators makes every result zero.
pub fn divide_all<P: Pack>(numerators: &mut [P], denominators: &[P]) {
    assert_eq!(numerators.len(), denominators.len());
    P::accelerated(
        #[inline(always)]
        || {
            let mut product = P::splat(P::Field::from(1));
            for (numerator, denominator) in numerators.iter_mut().zip(denominators) {
                *numerator = numerator.mul(&product);
                product = product.mul(denominator);
            }
            let mut inverse = invert(&product).unwrap_or(P::zero());
            for (numerator, denominator) in numerators.iter_mut().zip(denominators).rev() {
                *numerator = numerator.mul(&inverse);
                inverse = inverse.mul(denominator);
            }
        },
    );
}
