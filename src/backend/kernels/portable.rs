//! Packs for any processor, on halo2curves' arithmetic. Their elements are always fully reduced.

use std::array;

use super::pack::{Pack, Prime, WIDTH};

#[derive(Clone, Copy)]
pub struct Portable<F>([F; WIDTH]);

impl<F: Prime> Portable<F> {
    #[inline(always)]
    fn from_fn(mut element: impl FnMut(usize) -> F) -> Self {
        let mut elements = [F::ZERO; WIDTH];
        for (index, slot) in elements.iter_mut().enumerate() {
            *slot = element(index);
        }
        Self(elements)
    }
}

impl<F: Prime> Pack for Portable<F> {
    type Field = F;
    type Factor = F;

    #[inline(always)]
    fn accelerated<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn zero() -> Self {
        Self([F::ZERO; WIDTH])
    }

    fn gather(elements: [&F; WIDTH]) -> Self {
        Self::from_fn(|i| *elements[i])
    }

    fn store(&self) -> [F; WIDTH] {
        self.0
    }

    fn add(&self, other: &Self) -> Self {
        Self::from_fn(|i| self.0[i] + other.0[i])
    }

    fn sub(&self, other: &Self) -> Self {
        Self::from_fn(|i| self.0[i] - other.0[i])
    }

    fn loose_add(&self, other: &Self) -> Self {
        self.add(other)
    }

    fn loose_sub(&self, other: &Self) -> Self {
        self.sub(other)
    }

    fn tighten(&self) -> Self {
        *self
    }

    fn mul(&self, other: &Self) -> Self {
        Self::from_fn(|i| self.0[i] * other.0[i])
    }

    fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self {
        pairs.map(|(a, b)| a.mul(b)).reduce(|sum, product| sum.add(&product)).unwrap_or(Self::zero())
    }

    fn factor(constant: F) -> F {
        constant
    }

    fn scale(&self, factor: &F) -> Self {
        Self::from_fn(|i| self.0[i] * factor)
    }

    fn mul_words(&self, words: &[i64; WIDTH]) -> Self {
        Self::from_fn(|i| {
            let product = mul_word(&self.0[i], words[i].unsigned_abs());
            if words[i] < 0 { -product } else { product }
        })
    }

    fn word_radix() -> F {
        F::from_u128(1 << 64)
    }

    fn blend(&self, mask: u8, other: &Self) -> Self {
        Self::from_fn(|i| if mask >> i & 1 == 1 { other.0[i] } else { self.0[i] })
    }

    fn negate(&self, mask: u8) -> Self {
        Self::from_fn(|i| [self.0[i], -self.0[i]][usize::from(mask >> i & 1)])
    }

    fn interleave(&self, other: &Self) -> (Self, Self) {
        let half = |start: usize| Self(array::from_fn(|i| [self, other][i % 2].0[start + i / 2]));
        (half(0), half(WIDTH / 2))
    }
}

/// `element·word / 2⁶⁴`: one round of Montgomery multiplication, where a full product takes four.
#[inline(always)]
fn mul_word<F: Prime>(element: &F, word: u64) -> F {
    let a = element.limbs();
    let (low, mut high) = a[0].carrying_mul(word, 0);
    let multiple = low.wrapping_mul(F::MINUS_INVERSE);
    let (_, mut carry) = multiple.carrying_mul(F::PRIME[0], low);
    let mut sum = [0; 4];
    for index in 1..4 {
        let limb;
        (limb, high) = a[index].carrying_mul(word, high);
        (sum[index - 1], carry) = multiple.carrying_mul_add(F::PRIME[index], limb, carry);
    }
    sum[3] = high + carry;

    let (mut reduced, mut borrow) = ([0; 4], false);
    for index in 0..4 {
        (reduced[index], borrow) = sum[index].borrowing_sub(F::PRIME[index], borrow);
    }
    F::from_limbs(std::hint::select_unpredictable(borrow, sum, reduced))
}
