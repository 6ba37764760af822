//! Montgomery arithmetic on eight numbers at once, in limbs of 52 bits.
//!
//! Five limbs hold a little over `84p`. A Montgomery product is below `a·b / 84p + p`, so it is
//! tight whenever `a·b ≤ 84p²`, and no step needs a conditional subtraction.

use std::arch::x86_64::{
    __m256i, __m512i, _mm512_abs_epi64, _mm512_add_epi64 as add, _mm512_and_si512 as and, _mm512_castsi256_si512,
    _mm512_cmplt_epi64_mask, _mm512_inserti64x4, _mm512_madd52hi_epu64 as add_high, _mm512_madd52lo_epu64 as add_low,
    _mm512_mask_blend_epi64, _mm512_or_si512 as or, _mm512_permutex2var_epi64 as permute, _mm512_set1_epi64,
    _mm512_setr_epi64 as lanes, _mm512_slli_epi64 as left, _mm512_srai_epi64 as right_signed,
    _mm512_srli_epi64 as right, _mm512_sub_epi64 as sub, _mm512_unpackhi_epi64 as odd, _mm512_unpacklo_epi64 as even,
};
use std::mem::transmute;

use crate::kernels::pack::{Prime, WIDTH};

pub type Limbs = [__m512i; 5];

/// A constant times the weight of each limb, and times `2¹⁰⁴`. A product with it is barely longer
/// than the prime, and so needs two rounds of reduction instead of five.
pub type Factor = [[u64; 5]; 5];

const MASK: u64 = (1 << 52) - 1;

/// The limbs of `number·2^shift`, for a shift of at most four.
const fn split(number: [u64; 4], shift: u32) -> [u64; 5] {
    let [a, b, c, d] = number;
    [
        (a << shift) & MASK,
        (a >> (52 - shift) | b << (12 + shift)) & MASK,
        (b >> (40 - shift) | c << (24 + shift)) & MASK,
        (c >> (28 - shift) | d << (36 + shift)) & MASK,
        d >> (16 - shift),
    ]
}

pub fn factor<F: Prime>(constant: F) -> Factor {
    let (mut multiple, limb) = (constant * F::from_limbs([0, 1 << 40, 0, 0]), F::from(1 << 52));
    std::array::from_fn(|_| {
        let limbs = split(*multiple.limbs(), 0);
        multiple *= limb;
        limbs
    })
}

/// Gives each function the instructions that it needs.
macro_rules! with_ifma {
    ($($function:item)*) => {
        $(#[inline] #[target_feature(enable = "avx512f,avx512ifma")] $function)*
    };
}

with_ifma! {
    pub fn enabled<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    fn splat(word: u64) -> __m512i {
        _mm512_set1_epi64(word as i64)
    }

    pub fn constant([a, b, c, d, e]: [u64; 5]) -> Limbs {
        [splat(a), splat(b), splat(c), splat(d), splat(e)]
    }

    /// Without carries.
    pub fn sum(a: &Limbs, b: &Limbs) -> Limbs {
        [add(a[0], b[0]), add(a[1], b[1]), add(a[2], b[2]), add(a[3], b[3]), add(a[4], b[4])]
    }

    /// `a + 2p − b`, without carries. The top limb is never negative, as `b` is tight.
    pub fn difference<F: Prime>(a: &Limbs, b: &Limbs) -> Limbs {
        let a = sum(a, &constant(const { split(F::PRIME, 1) }));
        [sub(a[0], b[0]), sub(a[1], b[1]), sub(a[2], b[2]), sub(a[3], b[3]), sub(a[4], b[4])]
    }

    /// Brings the lower limbs back into 52 bits. They may be negative.
    pub fn carry(mut a: Limbs) -> Limbs {
        for i in 0..4 {
            a[i + 1] = add(a[i + 1], right_signed::<52>(a[i]));
            a[i] = and(a[i], splat(MASK));
        }
        a
    }

    /// Subtracts `⌊84·a / 2²⁶⁰⌋` primes, judging by the top limb, which leaves less than `1.7p`.
    pub fn tighten<F: Prime>(mut a: Limbs) -> Limbs {
        let [p0, p1, p2, p3, p4] = const { split(F::PRIME, 0) };
        let minus_p = constant([(p0 ^ MASK) + 1, p1 ^ MASK, p2 ^ MASK, p3 ^ MASK, p4 ^ MASK]);
        let quotient = add_high(splat(0), a[4], splat(84));
        for i in 0..4 {
            a[i] = add_low(a[i], quotient, minus_p[i]);
            a[i + 1] = add_high(a[i + 1], quotient, minus_p[i]);
        }
        a[4] = add_low(a[4], quotient, minus_p[4]);
        a = carry(a);
        a[4] = and(a[4], splat(MASK));
        a
    }

    /// Adds `limb·b` to six limbs.
    fn add_row(t: &mut [__m512i], limb: __m512i, b: &Limbs) {
        for j in 0..5 {
            t[j] = add_low(t[j], limb, b[j]);
            t[j + 1] = add_high(t[j + 1], limb, b[j]);
        }
    }

    /// Adds the multiple of the prime that clears the first of six limbs, and carries out of it.
    fn clear_limb<F: Prime>(t: &mut [__m512i]) {
        let p = constant(const { split(F::PRIME, 0) });
        let multiple = add_low(splat(0), t[0], splat(F::MINUS_INVERSE & MASK));
        // Clearing the limb rounds it up, so its carry is known without the product.
        t[1] = add(t[1], right::<52>(add(t[0], splat(MASK))));
        t[1] = add(t[1], add_high(splat(0), multiple, p[0]));
        for j in 1..5 {
            t[j] = add_low(t[j], multiple, p[j]);
            t[j + 1] = add_high(t[j + 1], multiple, p[j]);
        }
    }

    pub fn mul<F: Prime>(a: &Limbs, b: &Limbs) -> Limbs {
        let mut t = [splat(0); 10];
        add_row(&mut t, a[0], b);
        add_row(&mut t[1..], a[1], b);
        clear_limb::<F>(&mut t);
        add_row(&mut t[2..], a[2], b);
        clear_limb::<F>(&mut t[1..]);
        add_row(&mut t[3..], a[3], b);
        clear_limb::<F>(&mut t[2..]);
        add_row(&mut t[4..], a[4], b);
        clear_limb::<F>(&mut t[3..]);
        clear_limb::<F>(&mut t[4..]);
        carry([t[5], t[6], t[7], t[8], t[9]])
    }

    pub fn dot<'a, F: Prime>(pairs: impl Iterator<Item = (&'a Limbs, &'a Limbs)>) -> Limbs {
        let mut t = [splat(0); 10];
        for (a, b) in pairs {
            for i in 0..5 {
                add_row(&mut t[i..], a[i], b);
            }
        }
        for i in 0..5 {
            clear_limb::<F>(&mut t[i..]);
        }
        carry([t[5], t[6], t[7], t[8], t[9]])
    }

    pub fn scale<F: Prime>(a: &Limbs, factor: &Factor) -> Limbs {
        // Two sums, so that each product needn't wait for the one before it.
        let (mut low, mut high) = ([splat(0); 5], [splat(0); 5]);
        for j in 0..5 {
            for i in 0..5 {
                low[j] = add_low(low[j], a[i], splat(factor[i][j]));
                high[j] = add_high(high[j], a[i], splat(factor[i][j]));
            }
        }
        let middle = sum(&[low[1], low[2], low[3], low[4], splat(0)], &high);
        let mut t = [low[0], middle[0], middle[1], middle[2], middle[3], middle[4], splat(0)];
        clear_limb::<F>(&mut t);
        clear_limb::<F>(&mut t[1..]);
        carry([t[2], t[3], t[4], t[5], t[6]])
    }

    pub fn mul_words<F: Prime>(a: &Limbs, words: &[i64; WIDTH]) -> Limbs {
        // SAFETY: both types are 64 bytes of plain integers.
        let words = unsafe { transmute::<[i64; WIDTH], __m512i>(*words) };
        let (magnitudes, negative) = (_mm512_abs_epi64(words), _mm512_cmplt_epi64_mask(words, splat(0)));
        let mut t = [splat(0); 7];
        add_row(&mut t, magnitudes, a);
        add_row(&mut t[1..], right::<52>(magnitudes), a);
        clear_limb::<F>(&mut t);
        clear_limb::<F>(&mut t[1..]);
        let product = carry([t[2], t[3], t[4], t[5], t[6]]);
        if negative == 0 { product } else { negate::<F>(&product, negative) }
    }

    pub fn blend(a: &Limbs, mask: u8, b: &Limbs) -> Limbs {
        let mut blended = *a;
        for i in 0..5 {
            blended[i] = _mm512_mask_blend_epi64(mask, a[i], b[i]);
        }
        blended
    }

    pub fn negate<F: Prime>(a: &Limbs, mask: u8) -> Limbs {
        blend(a, mask, &carry(difference::<F>(&[splat(0); 5], a)))
    }

    pub fn interleave(a: &Limbs, b: &Limbs) -> (Limbs, Limbs) {
        let (mut low, mut high) = (*a, *b);
        for i in 0..5 {
            low[i] = permute(a[i], lanes(0, 8, 1, 9, 2, 10, 3, 11), b[i]);
            high[i] = permute(a[i], lanes(4, 12, 5, 13, 6, 14, 7, 15), b[i]);
        }
        (low, high)
    }

    /// Transposes the 4×4 words in each half of four vectors.
    fn transpose([a, b, c, d]: [__m512i; 4]) -> [__m512i; 4] {
        let (first, second) = (lanes(0, 1, 8, 9, 4, 5, 12, 13), lanes(2, 3, 10, 11, 6, 7, 14, 15));
        let (e, f, g, h) = (even(a, b), odd(a, b), even(c, d), odd(c, d));
        [permute(e, first, g), permute(f, first, h), permute(e, second, g), permute(f, second, h)]
    }

    fn join<F: Prime>(low: &F, high: &F) -> __m512i {
        // SAFETY: both types are 64 bytes of plain integers.
        let [low, high] = unsafe { transmute::<[[u64; 4]; 2], [__m256i; 2]>([*low.limbs(), *high.limbs()]) };
        _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high)
    }

    /// Shifting by four bits turns halo2curves' Montgomery form into ours.
    pub fn gather<F: Prime>(e: [&F; WIDTH]) -> Limbs {
        let [a, b, c, d] = transpose([join(e[0], e[4]), join(e[1], e[5]), join(e[2], e[6]), join(e[3], e[7])]);
        let mask = splat(MASK);
        tighten::<F>([
            and(left::<4>(a), mask),
            and(or(right::<48>(a), left::<16>(b)), mask),
            and(or(right::<36>(b), left::<28>(c)), mask),
            and(or(right::<24>(c), left::<40>(d)), mask),
            right::<12>(d),
        ])
    }

    pub fn store<F: Prime>(a: &Limbs) -> [F; WIDTH] {
        // Make it a multiple of 16, bring it below 16p, and drop those four bits.
        let multiple = and(add_low(splat(0), a[0], splat(F::MINUS_INVERSE & MASK)), splat(15));
        let mut t = [a[0], a[1], a[2], a[3], a[4], splat(0)];
        add_row(&mut t, multiple, &constant(const { split(F::PRIME, 0) }));
        let whole = carry([t[0], t[1], t[2], t[3], t[4]]);
        let mut less = constant(const { split(F::PRIME, 4) });
        for i in 0..5 {
            less[i] = sub(whole[i], less[i]);
        }
        let less = carry(less);
        let [a, b, c, d, e] = blend(&less, _mm512_cmplt_epi64_mask(less[4], splat(0)), &whole);
        let words = transpose([
            or(right::<4>(a), left::<48>(b)),
            or(right::<16>(b), left::<36>(c)),
            or(right::<28>(c), left::<24>(d)),
            or(right::<40>(d), left::<12>(e)),
        ]);
        // SAFETY: both types are 256 bytes of plain integers.
        let halves = unsafe { transmute::<[__m512i; 4], [[[u64; 4]; 2]; 4]>(words) };
        let mut elements = [F::ZERO; WIDTH];
        for (index, element) in elements.iter_mut().enumerate() {
            *element = F::from_limbs(halves[index % 4][index / 4]);
        }
        elements
    }
}
