//! Gates whose columns are all constant outside a short window of rows, as in a query's result.
//!
//! The window is the reserved rows and the first data rows. Let `D` vanish on it, and
//! `t = (Xⁿ − 1) / D`. Such a column is `c + t·P`, where `P` has one coefficient per row of the
//! window. A sum of gates is then `Σ tᵈ·Ψ_d` with short polynomials `Ψ_d`, and a small grid of
//! values for `X` and `t` finds them. Only that sum is ever expanded to the cosets.

use std::array;

use halo2curves::ff::{Field, PrimeField};
use rayon::prelude::*;

use super::Scalars;
use super::column::{LaneColumns, add_packs, add_to_each};
use super::domain::{Domain, inverse};
use super::graph::NodeSum;
use super::jobs::Job;
use super::program::{InputCost, Program};
use crate::backend::Scalar;
use crate::backend::key::root_of_unity;
use crate::circuit::layout::MAX_DEGREE;
use crate::kernels::{Transform, WIDTH, bit_reverse, divide_all, powers};

/// Whether a head of this many packs is short enough to gain from a window, whose cost is quadratic.
pub fn fits(head: usize, k: u32) -> bool {
    (head + 1) * WIDTH <= (1 << (k - 4)).min(512)
}

pub struct Window<S: Scalars> {
    /// The packs of data rows in the window.
    head: usize,
    /// The coefficients of `D`.
    vanishing: Vec<Scalar>,
    /// For each coefficient of `P`, what each of the window's rows adds to it.
    matrix: Vec<Vec<S>>,
    /// The grid's `X` are the roots of unity of order `2^k`, and its `t` those of order four.
    k: u32,
    transform: Transform<S>,
}

impl<S: Scalars> Window<S> {
    pub fn new(domain: &Domain<S>, head: usize) -> Self {
        let mut rows = powers::<S>(Scalar::ONE, domain.omega, head);
        rows.extend(powers::<S>(domain.point(-(WIDTH as isize)), domain.omega, 1));

        // The roots are consecutive powers, so each coefficient follows from the one above it.
        let (size, mut vanishing) = (rows.len() * WIDTH, vec![Scalar::ONE]);
        let mut gaps: Vec<Scalar> = (1..=size).map(|step| domain.point(step as isize) - Scalar::ONE).collect();
        let rises = gaps.clone();
        halo2curves::ff::BatchInvert::batch_invert(gaps.iter_mut());
        let mut root = domain.point(-(WIDTH as isize));
        for step in 0..size {
            vanishing.push(-vanishing[step] * root * rises[size - 1 - step] * gaps[step]);
            root *= domain.omega;
        }
        vanishing.reverse();

        // Row `i` contributes `ωⁱ·D / n·(X − ωⁱ)`, by synthetic division.
        let share = S::splat(domain.share);
        let (scales, mut carried): (Vec<S>, _) =
            (rows.iter().map(|row| row.mul(&share)).collect(), vec![S::zero(); rows.len()]);
        let mut matrix = Vec::with_capacity(size);
        for &coefficient in vanishing[1..].iter().rev() {
            let coefficient = S::splat(coefficient);
            for ((carried, row), scale) in carried.iter_mut().zip(&rows).zip(&scales) {
                *carried = S::dot([(&*carried, row), (&coefficient, scale)].into_iter());
            }
            matrix.push(carried.clone());
        }
        matrix.reverse();
        let k = (MAX_DEGREE * size).next_power_of_two().ilog2().max(6);
        Self { head, vanishing, matrix, k, transform: Transform::new(k, root_of_unity(k), Scalar::ONE) }
    }

    pub fn grid_len(&self) -> usize {
        (MAX_DEGREE << self.k) / WIDTH
    }

    /// Adds the job's gates to their sums on the grid and on the reserved rows.
    pub fn add_job(&self, job: &Job, columns: &LaneColumns<S>, grid: &mut [S], reserved: &mut [S]) {
        let mut gates = NodeSum::default();
        job.constraints.iter().for_each(|&(constraint, weight)| gates.add(constraint, weight));
        gates.merge();
        let program = Program::new(job.graph, &[(gates, 1)], InputCost::Dear);
        let quarter_turn = S::factor(root_of_unity(2));

        let (mut on_reserved, mut on_grid) = (Vec::new(), Vec::new());
        for (form, _) in &program.inputs {
            // The pack after the head shows the constant.
            let mut rows = vec![S::zero(); self.head + 2];
            form.fill(columns, Scalar::ONE, &mut rows);
            let constant = rows.remove(self.head);
            on_reserved.push(vec![rows[self.head]]);
            add_to_each(&mut rows, &S::zero().sub(&constant));

            let mut values = self.polynomial(&rows);
            values.resize((1 << self.k) / WIDTH, S::zero());
            self.transform.apply(&mut values);
            let turned: Vec<S> = values.iter().map(|value| value.scale(&quarter_turn)).collect();
            values.extend(turned);
            let added = values.iter().map(|value| constant.add(value));
            on_grid.push(added.chain(values.iter().map(|value| constant.sub(value))).collect());
        }
        program.run(0, &on_reserved, &mut [reserved]);
        program.run(0, &on_grid, &mut [grid]);
    }

    /// The coefficients of `P`, from what the window's rows hold beyond the constant.
    fn polynomial(&self, rows: &[S]) -> Vec<S> {
        let varied: Vec<usize> = (0..rows.len()).filter(|&at| rows[at].store() != [Scalar::ZERO; WIDTH]).collect();
        let coefficient = |weights: &Vec<S>| {
            let parts =
                varied.chunks(S::DOT_TERMS).map(|part| S::dot(part.iter().map(|&at| (&rows[at], &weights[at]))));
            parts.reduce(|sum, part| sum.add(&part)).map_or(Scalar::ZERO, |sum| sum.total())
        };
        self.matrix.as_chunks().0.iter().map(|weights| S::load(&weights.each_ref().map(coefficient))).collect()
    }

    /// Adds the gates whose values are on the grid to their sums on each coset. They vanish on the
    /// constant rows, so `Ψ₀` is zero, and `Ψ₄` takes its place among the fourth roots of unity.
    pub fn spread(&self, domain: &Domain<S>, grid: &[S], cosets: &mut [Vec<S>]) {
        let packs = (1 << self.k) / WIDTH;
        let backwards = Transform::<S>::new(self.k, inverse(root_of_unity(self.k)), Scalar::ONE);
        let (turn, share) = (inverse(root_of_unity(2)), Scalar::TWO_INV.pow_vartime([u64::from(self.k) + 2]));
        let polynomials: [Vec<S>; MAX_DEGREE] = array::from_fn(|below| {
            let weight = |t: usize| S::splat(share * turn.pow_vartime([(t * (below + 1)) as u64]));
            let weights: [S; MAX_DEGREE] = array::from_fn(weight);
            let mut values: Vec<S> =
                (0..packs).map(|at| S::dot(grid[at..].iter().step_by(packs).zip(&weights))).collect();
            let mut ordered = values.clone();
            bit_reverse(&values, &mut ordered);
            backwards.apply(&mut ordered);
            bit_reverse(&ordered, &mut values);
            values
        });
        let vanishing = self
            .vanishing
            .chunks(WIDTH)
            .map(|part| S::load(&array::from_fn(|at| *part.get(at).unwrap_or(&Scalar::ZERO))));
        let vanishing: Vec<S> = vanishing.collect();

        cosets.par_iter_mut().enumerate().for_each(|(coset, sums)| {
            let evaluate = |coefficients: &[S]| {
                let mut values = coefficients.to_vec();
                values.resize(domain.packs(), S::zero());
                domain.evaluate(coset, &mut values);
                values
            };
            let mut t = vec![S::splat(domain.level(coset) - Scalar::ONE); domain.packs()];
            divide_all(&mut t, &evaluate(&vanishing));
            let mut total = vec![S::zero(); domain.packs()];
            for polynomial in polynomials.iter().rev() {
                for ((total, value), t) in total.iter_mut().zip(evaluate(polynomial)).zip(&t) {
                    *total = total.loose_add(&value).mul(t);
                }
            }
            add_packs(sums, &total);
        });
    }
}
