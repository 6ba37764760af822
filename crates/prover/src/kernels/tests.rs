//! Holds every kernel, on every path that this processor can run, to halo2curves.

use std::array;

use halo2_proofs::arithmetic::{eval_polynomial, g_to_lagrange};
use halo2curves::bn256::{Fq, Fr, G1, G1Affine};
use halo2curves::ff::{Field, FromUniformBytes};
use halo2curves::group::Curve;
use proptest::collection::vec;
use proptest::prelude::*;
use rand_chacha::ChaCha20Rng;
use rand_core::SeedableRng;

use super::multiples::multiply_each;
use super::*;
use crate::backend::key::{self, root_of_unity};
use crate::circuit::number::from_field;

/// An element of either field: often one whose value or whose Montgomery form is at an edge.
#[derive(Clone, Copy, Debug)]
struct Seed(u8, [u8; 32]);

impl Seed {
    fn element<F: Prime + FromUniformBytes<64>>(self) -> F {
        let Self(kind, bytes) = self;
        let power = F::from(2).pow_vartime([u64::from(bytes[0])]);
        let size = match kind / 2 {
            0 => F::ZERO,
            1 => F::ONE,
            2 => F::TWO_INV,
            3 => power,
            4 => power - F::ONE,
            5 => F::from_limbs([1, 0, 0, 0]),
            6 => F::from_limbs([u64::MAX, u64::MAX, u64::MAX, F::PRIME[3] - 1]),
            _ => F::from_uniform_bytes(&array::from_fn(|index| bytes[index % 32])),
        };
        if kind % 2 == 0 { size } else { -size }
    }
}

fn seed() -> impl Strategy<Value = Seed> {
    (0..24_u8, any::<[u8; 32]>()).prop_map(|(kind, bytes)| Seed(kind, bytes))
}

fn word() -> impl Strategy<Value = i64> {
    prop_oneof![any::<i64>(), -2..3_i64, Just(i64::MIN), Just(i64::MAX), (0..63_u32).prop_map(|bit| 1 << bit)]
}

fn generators(count: usize) -> Vec<G1Affine> {
    let mut rng = ChaCha20Rng::seed_from_u64(1);
    (0..count).map(|_| G1Affine::random(&mut rng)).collect()
}

#[derive(Clone, Copy)]
struct Arithmetic([Seed; WIDTH], [Seed; WIDTH], [i64; WIDTH], u8);

impl Arithmetic {
    fn check<P: Pack<Field: FromUniformBytes<64>>>(self) {
        let Self(a, b, words, mask) = self;
        let (a, b): ([P::Field; WIDTH], [P::Field; WIDTH]) = (a.map(Seed::element), b.map(Seed::element));
        let expect = |pack: P, element: &dyn Fn(usize) -> P::Field| assert_eq!(pack.store(), array::from_fn(element));
        let masked = |i: usize| mask >> i & 1 == 1;
        let integer = |value: u64| P::Field::from(value);
        // Negating twice gives the largest tight representatives.
        for (x, y) in
            [(P::load(&a), P::load(&b)), (P::load(&a.map(|a| -a)).negate(255), P::load(&b.map(|b| -b)).negate(255))]
        {
            expect(x, &|i| a[i]);
            expect(x.add(&y), &|i| a[i] + b[i]);
            expect(x.sub(&y), &|i| a[i] - b[i]);
            expect(x.mul(&y), &|i| a[i] * b[i]);
            expect(x.scale(&P::factor(b[0])), &|i| a[i] * b[0]);
            expect(x.negate(mask), &|i| if masked(i) { -a[i] } else { a[i] });
            expect(x.blend(mask, &y), &|i| if masked(i) { b[i] } else { a[i] });
            expect(x.interleave(&y).0, &|i| [a, b][i % 2][i / 2]);
            expect(x.interleave(&y).1, &|i| [a, b][i % 2][4 + i / 2]);
            let most = P::dot(std::iter::repeat_n((&x, &y), P::DOT_TERMS));
            expect(P::zero().sub(&most), &|i| -a[i] * b[i] * integer(P::DOT_TERMS as u64));
            expect(x.mul_words(&words).mul(&P::splat(P::word_radix())), &|i| {
                a[i] * if words[i] < 0 { -integer(words[i].unsigned_abs()) } else { integer(words[i] as u64) }
            });

            let sum = (0..19).fold(x, |sum, _| sum.loose_add(&y));
            let difference = (0..19).fold(x, |difference, _| difference.loose_sub(&y));
            for (loose, times) in [(sum, integer(19)), (difference, -integer(19))] {
                expect(loose.tighten(), &|i| a[i] + times * b[i]);
                expect(P::zero().sub(&loose.mul(&y)), &|i| -(a[i] + times * b[i]) * b[i]);
                expect(loose.scale(&P::factor(b[1])), &|i| (a[i] + times * b[i]) * b[1]);
            }

            let mut quotients = [x, y];
            divide_all(&mut quotients, &[y, y]);
            let defined = if b.contains(&P::Field::ZERO) { P::Field::ZERO } else { P::Field::ONE };
            expect(quotients[0].mul(&y), &|i| a[i] * defined);
            expect(quotients[1], &|_| defined);
        }
        expect(powers::<P>(a[0], b[0], 3)[2], &|i| a[0] * b[0].pow_vartime([16 + i as u64]));
    }
}

impl Task for Arithmetic {
    type Output = ();

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) {
        self.check::<S>();
        self.check::<C>();
    }
}

/// Compares a transform of the coefficients with their values at some of its points.
struct Evaluations<'a>(&'a [Fr], Fr);

impl Task for Evaluations<'_> {
    type Output = ();

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) {
        let Self(coefficients, offset) = self;
        let k = coefficients.len().ilog2();
        let mut packs: Vec<S> = coefficients.as_chunks().0.iter().map(S::load).collect();
        Transform::new(k, root_of_unity(k), offset).apply(&mut packs);
        let mut values = packs.clone();
        bit_reverse(&packs, &mut values);
        for index in (0..coefficients.len()).rev().step_by((coefficients.len() / 64) | 1) {
            let point = offset * root_of_unity(k).pow_vartime([index as u64]);
            assert_eq!(values[index / WIDTH].store()[index % WIDTH], eval_polynomial(coefficients, point));
        }
    }
}

fn check_multiplication(points: &[G1Affine], scalars: &[Fr]) {
    let terms: Vec<Term> =
        scalars.iter().enumerate().map(|(base, &scalar)| Term::new(base, from_field(scalar))).collect();
    let expected = key::multiply(scalars, points);
    for kernels in Kernels::all() {
        let table = shifted_table(kernels, points, 7);
        for table in [None, Some((7, table.as_slice()))] {
            assert_eq!(multiply(kernels, Bases { points, table }, &terms), expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn packs_compute_as_the_fields_do(
        a in prop::array::uniform8(seed()),
        b in prop::array::uniform8(seed()),
        words in prop::array::uniform8(word()),
        mask: u8,
    ) {
        Kernels::all().for_each(|kernels| kernels.run(Arithmetic(a, b, words, mask)));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn transforms_evaluate(seeds in (6..10_u32).prop_flat_map(|k| vec(seed(), 1 << k)), offset in seed()) {
        let coefficients: Vec<Fr> = seeds.into_iter().map(Seed::element).collect();
        for kernels in Kernels::all() {
            kernels.run(Evaluations(&coefficients, Fr::ONE));
            kernels.run(Evaluations(&coefficients, offset.element()));
        }
    }

    #[test]
    fn multiplications_agree(seeds in vec(seed(), 0..200), distinct in 1..200_usize) {
        let scalars: Vec<Fr> = (0..seeds.len()).map(|index| seeds[index % distinct].element()).collect();
        check_multiplication(&generators(scalars.len()), &scalars);
    }

    #[test]
    fn equal_and_opposite_bases_are_summed_rightly(terms in vec((seed(), 0..4_usize), 1..150)) {
        let [a, b] = generators(2)[..] else { unreachable!() };
        let choices = [a, -a, (a + a).to_affine(), b];
        let (scalars, points): (Vec<Fr>, Vec<_>) = terms.iter().map(|&(seed, base)| (seed.element::<Fr>(), choices[base])).unzip();
        check_multiplication(&points, &scalars);
    }

    #[test]
    fn combs_and_single_products_agree(seeds in vec(seed(), 12)) {
        let scalars: Vec<Fr> = seeds.into_iter().map(Seed::element).collect();
        let points = generators(3);
        let terms = |row: &[Fr]| row.iter().enumerate().map(|(base, &s)| Term::new(base, from_field(s))).collect::<Vec<_>>();
        for kernels in Kernels::all() {
            let sums = Comb::new(kernels, &points).sums(kernels, scalars.chunks(3).map(terms));
            let expected = scalars.chunks(3).map(|row| key::multiply(row, &points).to_affine());
            prop_assert_eq!(sums, expected.collect::<Vec<_>>());
            for row in scalars.chunks(3) {
                let pairs: Vec<_> = points.iter().copied().zip(row.iter().copied()).collect();
                let expected: Vec<_> = pairs.iter().map(|(point, scalar)| (point * scalar).to_affine()).collect();
                prop_assert_eq!(multiply_each(kernels, pairs), expected);
            }
        }
    }
}

#[test]
fn the_tallest_transform_stays_within_its_bounds() {
    let mut rng = ChaCha20Rng::seed_from_u64(2);
    let coefficients: Vec<Fr> = (0..1 << crate::backend::MAX_K).map(|_| Fr::random(&mut rng)).collect();
    Kernels::all().for_each(|kernels| kernels.run(Evaluations(&coefficients, Fr::from(7))));
}

#[test]
fn long_columns_of_every_width_agree() {
    let (points, mut rng) = (generators(3000), ChaCha20Rng::seed_from_u64(3));
    let full: Vec<Fr> = points.iter().map(|_| Fr::random(&mut rng)).collect();
    for bits in [1, 8, 12, 40, 254] {
        let shortened = |scalar: &Fr| crate::circuit::number::to_field(from_field(*scalar) >> (254 - bits));
        let scalars: Vec<Fr> = full.iter().map(shortened).collect();
        let terms: Vec<Term> = scalars.iter().enumerate().map(|(base, &s)| Term::new(base, from_field(s))).collect();
        let expected = key::multiply(&scalars, &points);
        for kernels in Kernels::all() {
            assert_eq!(multiply(kernels, Bases { points: &points, table: None }, &terms), expected);
        }
    }
}

#[test]
fn sums_that_cancel_give_the_identity() {
    let points: Vec<G1Affine> = generators(40).into_iter().flat_map(|point| [point, -point]).collect();
    check_multiplication(&points, &[Fr::from(5); 80]);
    check_multiplication(&points, &[Fr::from(5).invert().unwrap(); 80]);
}

#[test]
fn the_lagrange_basis_is_that_of_halo2() {
    let points = generators(64);
    let expected: Vec<G1Affine> = g_to_lagrange(points.iter().map(G1::from).collect(), 6);
    for kernels in Kernels::all() {
        let basis = lagrange_basis(kernels, &points, root_of_unity(6).invert().unwrap(), || Ok::<(), ()>(()));
        assert_eq!(basis.unwrap(), expected);
    }
}
