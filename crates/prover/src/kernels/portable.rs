//! Packs for any processor, on halo2curves' arithmetic. Their elements are always fully reduced.

use super::pack::{Pack, Prime, WIDTH};

#[derive(Clone, Copy)]
pub struct Portable<F>([F; WIDTH]);

/// Builds a pack in place, where a loop would build it aside and then copy it.
macro_rules! each {
    (|$i:ident| $element:expr) => {
        each!($i, $element, 0 1 2 3 4 5 6 7)
    };
    ($i:ident, $element:expr, $($index:literal)*) => {
        Self([$({
            let $i: usize = $index;
            $element
        }),*])
    };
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
        each!(|i| *elements[i])
    }

    fn store(&self) -> [F; WIDTH] {
        self.0
    }

    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        each!(|i| self.0[i].add(&other.0[i]))
    }

    #[inline(never)]
    fn sub(&self, other: &Self) -> Self {
        each!(|i| self.0[i].sub(&other.0[i]))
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

    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        each!(|i| self.0[i].mul(&other.0[i]))
    }

    fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)>) -> Self {
        pairs.map(|(a, b)| a.mul(b)).reduce(|sum, product| sum.add(&product)).unwrap_or(Self::zero())
    }

    fn factor(constant: F) -> F {
        constant
    }

    #[inline(never)]
    fn scale(&self, factor: &F) -> Self {
        each!(|i| self.0[i].mul(factor))
    }

    #[inline(never)]
    fn mul_words(&self, words: &[i64; WIDTH]) -> Self {
        each!(|i| {
            let product = mul_word(&self.0[i], words[i].unsigned_abs());
            if words[i] < 0 { -product } else { product }
        })
    }

    fn word_radix() -> F {
        F::from_u128(1 << 64)
    }

    fn blend(&self, mask: u8, other: &Self) -> Self {
        each!(|i| if mask >> i & 1 == 1 { other.0[i] } else { self.0[i] })
    }

    #[inline(never)]
    fn negate(&self, mut mask: u8) -> Self {
        let mut negated = *self;
        while mask != 0 {
            let element = &mut negated.0[mask.trailing_zeros() as usize];
            *element = -*element;
            mask &= mask - 1;
        }
        negated
    }

    fn interleave(&self, other: &Self) -> (Self, Self) {
        (each!(|i| [self, other][i % 2].0[i / 2]), each!(|i| [self, other][i % 2].0[(WIDTH + i) / 2]))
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
