//! Multiples of many points at once, for parameters and tables. No point given may be the identity.

use std::array;

use halo2curves::bn256::{Fq, Fr, G1, G1Affine};
use halo2curves::ff::{Field, PrimeField};
use halo2curves::group::{Curve, Group};
use rayon::prelude::*;

use super::affine::{Adder, Exceptional, PointPack};
use super::buckets::{PointGroups, Signed};
use super::fft::block_roots;
use super::msm::table_rows;
use super::pack::{Pack, WIDTH};
use super::{Kernels, Task};

/// The points that share each inversion.
const TILE: usize = 128 * WIDTH;

/// The points times `2^(width·row)`, row after row, for every window of a scalar.
pub fn shifted_table(kernels: Kernels, points: &[G1Affine], width: usize) -> Vec<G1Affine> {
    let rows = table_rows(width);
    if points.len() < 4 * WIDTH {
        // Too few to share an inversion for each doubling.
        let mut table: Vec<G1> = points.iter().map(G1::from).collect();
        for index in 0..(rows - 1) * points.len() {
            table.push((0..width).fold(table[index], |point, _| point.double()));
        }
        return normalized(&table);
    }
    let shifts = |points| kernels.run(Multiples { points, rows, step: Progression::Shift(width) });
    let tiles: Vec<Vec<G1Affine>> = points.par_chunks(TILE).map(shifts).collect();
    let row = |row| tiles.iter().flat_map(move |tile| &tile[row * (tile.len() / rows)..][..tile.len() / rows]);
    (0..rows).flat_map(row).copied().collect()
}

/// The points times 1, 2, … `rows`, row after row.
pub fn small_multiples(kernels: Kernels, points: &[G1Affine], rows: usize) -> Vec<G1Affine> {
    kernels.run(Multiples { points, rows, step: Progression::Add })
}

struct Multiples<'a> {
    points: &'a [G1Affine],
    rows: usize,
    step: Progression,
}

/// How a row follows from the one before.
#[derive(Clone, Copy)]
enum Progression {
    Shift(usize),
    Add,
}

impl Task for Multiples<'_> {
    type Output = Vec<G1Affine>;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Vec<G1Affine> {
        let first = packed::<C>(self.points);
        let (mut sums, mut adder) = (first.clone(), Adder::new(first.len()));
        let mut table = Vec::with_capacity(self.rows * self.points.len());
        table.extend_from_slice(self.points);
        for row in 1..self.rows {
            let outcome = match self.step {
                Progression::Shift(width) => (0..width).try_for_each(|_| adder.double(&mut sums)),
                Progression::Add if row == 1 => adder.double(&mut sums),
                Progression::Add => adder.add(&mut sums, |pack| (first[pack], 0)),
            };
            assert!(outcome.is_ok(), "a point of large prime order met itself or the identity");
            table.extend(sums.iter().flat_map(PointPack::store).take(self.points.len()));
        }
        table
    }
}

/// The last pack is filled with repeats.
fn packed<C: Pack<Field = Fq>>(points: &[G1Affine]) -> Vec<PointPack<C>> {
    points.chunks(WIDTH).map(|chunk| PointPack::gather(array::from_fn(|lane| &chunk[lane % chunk.len()]), 0)).collect()
}

fn normalized(points: &[G1]) -> Vec<G1Affine> {
    let mut affine = vec![G1Affine::default(); points.len()];
    G1::batch_normalize(points, &mut affine);
    affine
}

/// The inverse Fourier transform of independent generators, on every core. `root` has their number
/// as its order. `step` is called after each of the `k + 1` passes, and may stop the work.
pub fn lagrange_basis<E>(
    kernels: Kernels,
    generators: &[G1Affine],
    inverse_root: Fr,
    mut step: impl FnMut() -> Result<(), E>,
) -> Result<Vec<G1Affine>, E> {
    let (count, k) = (generators.len(), generators.len().ilog2());
    let scale = Fr::TWO_INV.pow_vartime([u64::from(k)]);
    let mut points = multiply_each(kernels, generators.iter().map(|&point| (point, scale)).collect());
    step()?;
    let twiddles = block_roots(inverse_root, k);
    for half in (0..k).rev().map(|bit| 1 << bit) {
        // The first block's twiddle is one.
        let upper = || (2 * half..count).filter(|index| index & half != 0);
        let products = multiply_each(kernels, upper().map(|at| (points[at], twiddles[at / (2 * half)])).collect());
        upper().zip(products).for_each(|(index, product)| points[index] = product);
        let butterflies = (0..count).into_par_iter().step_by(TILE).flat_map_iter(|first| {
            let mut pairs = PointGroups::default();
            for index in first..count.min(first + TILE) {
                pairs.push([Signed::new(index & !half, false), Signed::new(index | half, index & half != 0)]);
            }
            pairs.sums(kernels, &points)
        });
        points = butterflies.collect();
        step()?;
    }
    Ok((0..count).map(|index| points[index.reverse_bits() >> (usize::BITS - k)]).collect())
}

pub(super) fn multiply_each(kernels: Kernels, pairs: Vec<(G1Affine, Fr)>) -> Vec<G1Affine> {
    let products = |pairs: &[(G1Affine, Fr)]| {
        let plain = |Exceptional| normalized(&pairs.iter().map(|(point, scalar)| point * scalar).collect::<Vec<_>>());
        kernels.run(Products(pairs)).unwrap_or_else(plain)
    };
    pairs.par_chunks(TILE).flat_map_iter(products).collect()
}

struct Products<'a>(&'a [(G1Affine, Fr)]);

impl Task for Products<'_> {
    type Output = Result<Vec<G1Affine>, Exceptional>;

    /// An odd number is a sum of odd digits, so every point takes the same steps.
    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Self::Output {
        const DIGIT: usize = 5;
        const DIGITS: usize = 51;
        let count = self.0.len();
        let made_odd = |&(point, scalar): &(G1Affine, Fr)| match bool::from(scalar.is_odd()) {
            true => (point, ethnum::U256::from_le_bytes(scalar.to_repr())),
            false => (-point, ethnum::U256::from_le_bytes((-scalar).to_repr())),
        };
        let (mut odd_multiples, scalars): (Vec<_>, Vec<_>) = self.0.iter().map(made_odd).unzip();
        if scalars.contains(&ethnum::U256::ZERO) {
            return Err(Exceptional);
        }

        let (mut sums, mut adder) = (packed::<C>(&odd_multiples), Adder::new(count.div_ceil(WIDTH)));
        let mut doubles = sums.clone();
        adder.double(&mut doubles)?;
        for _ in 1..1 << (DIGIT - 1) {
            adder.add(&mut sums, |pack| (doubles[pack], 0))?;
            odd_multiples.extend(sums.iter().flat_map(PointPack::store).take(count));
        }

        let addend = |digit: usize, pack: usize| {
            let mut negated = 0;
            let points = array::from_fn(|lane| {
                let index = (pack * WIDTH + lane).min(count - 1);
                let bits = ((scalars[index] >> (digit * DIGIT)).as_i32() & ((2 << DIGIT) - 1)) | 1;
                let value = if digit + 1 == DIGITS { bits } else { bits - (1 << DIGIT) };
                negated |= u8::from(value < 0) << lane;
                &odd_multiples[value.unsigned_abs() as usize / 2 * count + index]
            });
            PointPack::gather(points, negated)
        };
        let mut sums: Vec<PointPack<C>> = (0..sums.len()).map(|pack| addend(DIGITS - 1, pack)).collect();
        for digit in (0..DIGITS - 1).rev() {
            (0..DIGIT).try_for_each(|_| adder.double(&mut sums))?;
            adder.add(&mut sums, |pack| (addend(digit, pack), 0))?;
        }
        Ok(sums.iter().flat_map(PointPack::store).take(count).collect())
    }
}
