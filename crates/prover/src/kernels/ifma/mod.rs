//! Packs for processors with AVX-512 IFMA.

mod limbs;

use std::marker::PhantomData;

use limbs::Limbs;

use super::pack::{Pack, Prime, WIDTH};

/// Each element times `2²⁶⁰`, in five limbs of 52 bits. Tight means at most `2p`.
#[derive(Clone, Copy)]
pub struct Ifma<F>(Limbs, PhantomData<F>);

/// Calls a function of [`limbs`].
macro_rules! vector {
    ($call:expr) => {
        // SAFETY: those functions need only AVX-512F and IFMA. This type is named nowhere but in
        // `Kernels::run`, which uses it only after both have been detected.
        unsafe { $call }
    };
}

impl<F: Prime> Ifma<F> {
    #[inline(always)]
    fn new(limbs: Limbs) -> Self {
        Self(limbs, PhantomData)
    }
}

impl<F: Prime> Pack for Ifma<F> {
    type Field = F;
    type Factor = limbs::Factor;

    #[inline(always)]
    fn accelerated<R>(work: impl FnOnce() -> R) -> R {
        vector!(limbs::enabled(work))
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::new(vector!(limbs::constant([0; 5])))
    }

    #[inline(always)]
    fn gather(elements: [&F; WIDTH]) -> Self {
        Self::new(vector!(limbs::gather(elements)))
    }

    #[inline(always)]
    fn store(&self) -> [F; WIDTH] {
        vector!(limbs::store(&self.0))
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        Self::new(vector!(limbs::tighten::<F>(limbs::sum(&self.0, &other.0))))
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        Self::new(vector!(limbs::tighten::<F>(limbs::difference::<F>(&self.0, &other.0))))
    }

    #[inline(always)]
    fn loose_add(&self, other: &Self) -> Self {
        Self::new(vector!(limbs::carry(limbs::sum(&self.0, &other.0))))
    }

    #[inline(always)]
    fn loose_sub(&self, other: &Self) -> Self {
        Self::new(vector!(limbs::carry(limbs::difference::<F>(&self.0, &other.0))))
    }

    #[inline(always)]
    fn tighten(&self) -> Self {
        Self::new(vector!(limbs::tighten::<F>(self.0)))
    }

    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        Self::new(vector!(limbs::mul::<F>(&self.0, &other.0)))
    }

    #[inline(always)]
    fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self {
        Self::new(vector!(limbs::dot::<F>(pairs.map(|(a, b)| (&a.0, &b.0)))))
    }

    fn factor(constant: F) -> Self::Factor {
        limbs::factor(constant)
    }

    #[inline(always)]
    fn scale(&self, factor: &Self::Factor) -> Self {
        Self::new(vector!(limbs::scale::<F>(&self.0, factor)))
    }

    #[inline(always)]
    fn mul_words(&self, words: &[i64; WIDTH]) -> Self {
        Self::new(vector!(limbs::mul_words::<F>(&self.0, words)))
    }

    fn word_radix() -> F {
        F::from_u128(1 << 104)
    }

    #[inline(always)]
    fn blend(&self, mask: u8, other: &Self) -> Self {
        Self::new(vector!(limbs::blend(&self.0, mask, &other.0)))
    }

    #[inline(always)]
    fn negate(&self, mask: u8) -> Self {
        Self::new(vector!(limbs::negate::<F>(&self.0, mask)))
    }

    #[inline(always)]
    fn interleave(&self, other: &Self) -> (Self, Self) {
        let (low, high) = vector!(limbs::interleave(&self.0, &other.0));
        (Self::new(low), Self::new(high))
    }
}
