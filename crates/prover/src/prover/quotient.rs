//! The quotient `h = (Z·G + boundary terms) / (Xⁿ − 1)`, where `Z` is the selector and `G` is the
//! weighted sum of the gates.
//!
//! Write `G = Q·(Xⁿ − 1) + R`. The remainder `R` takes `G`'s values on the rows, which are zero
//! but for the reserved ones. The linear part of a gate has no share in `Q`, so only products are
//! evaluated on cosets, and those of a gate of degree `d` on only `d − 1` of them.

use std::array;

use halo2_proofs::arithmetic::{kate_division, lagrange_interpolate};
use halo2curves::ff::Field;
use rayon::prelude::*;

use super::Scalars;
use super::column::{self, Form, LaneColumns, add_packs, add_to_each};
use super::domain::{COSETS, Domain, inverse};
use super::graph::{Graph, NodeSum};
use super::jobs::{self, Job, JobQueue};
use super::lanes::Lane;
use super::program::{InputCost, Program};
use super::threads::{buffers, share};
use super::window::Window;
use crate::backend::Scalar;
use crate::backend::key::selector_coefficients;
use crate::backend::shape::{Halo2Column, Shape};
use crate::error::Result;
use crate::kernels::WIDTH;
use crate::progress::Monitor;

/// The gates of one degree, summed over some jobs.
struct Class<S> {
    /// Their linear parts, on the rows. On data rows their products are the opposite.
    linear: Vec<S>,
    constant: Scalar,
    /// Their products on the reserved rows.
    reserved: [S; 1],
    /// Their products on each coset that they need.
    cosets: Vec<Vec<S>>,
}

struct QuotientWorker<S> {
    /// By degree, from two.
    classes: [Class<S>; COSETS],
    /// The linear gates on the reserved rows.
    reserved: [S; 1],
    /// The short jobs' values on the window's grid.
    grid: Vec<S>,
    coefficients: Vec<Vec<S>>,
    values: Vec<Vec<S>>,
}

/// The weight in `G` of the last constraint of each of these lanes, which are in order.
pub fn last_weights(shape: &Shape, lanes: &[Lane], y: Scalar) -> Vec<Scalar> {
    let mut later = shape.lanes().map(|(sheet, _)| shape.constraint_count(sheet)).sum::<usize>();
    let (others, mut weights) = (1 + bounded(shape).len(), Vec::new());
    for lane in shape.lanes() {
        later -= shape.constraint_count(lane.0);
        if lanes.binary_search(&lane).is_ok() {
            weights.push(y.pow_vartime([(later + others) as u64]));
        }
    }
    weights
}

/// After the lanes' constraints come the running sum's step, and then one for each of these columns:
/// the running sum's ends, and the boundaries.
fn bounded(shape: &Shape) -> Vec<usize> {
    let advice = shape.rotated.iter().filter(|slot| matches!(slot, Halo2Column::Advice(_)));
    let mut bounded: Vec<usize> = advice.map(|&slot| column::index(shape, slot, false)).collect();
    bounded.rotate_right(1);
    bounded
}

/// Some lanes' share in the coefficients of `Q`, and then in the values of `R` on the reserved rows.
/// Each graph comes with its entry of [`last_weights`].
pub fn of_lanes<S: Scalars>(
    domain: &Domain<S>,
    graphs: &[(&Graph, Scalar)],
    columns: &LaneColumns<S>,
    y: Scalar,
    monitor: &Monitor,
) -> Result<Vec<Scalar>> {
    let JobQueue { jobs, window } = JobQueue::new(graphs, columns, domain.k, y);
    let window = window.map(|head| Window::new(domain, head));
    let start = || QuotientWorker::new(domain, window.as_ref());
    let work = |worker: &mut QuotientWorker<S>, job: &Job| {
        match &window {
            Some(window) if job.is_short => {
                let reserved = &mut worker.classes[COSETS - 1].reserved;
                window.add_job(job, columns, &mut worker.grid, reserved);
            }
            _ => worker.add_job(job, domain, columns),
        }
        job.constraints.iter().try_for_each(|_| monitor.step())
    };
    let workers = share(&jobs, jobs::workers(domain.k), start, work)?;
    let mut total = workers.into_iter().reduce(QuotientWorker::merge).unwrap_or_else(start);
    (total.coefficients, total.values) = Default::default();
    if let Some(window) = &window {
        window.spread(domain, &total.grid, &mut total.classes[COSETS - 1].cosets);
    }
    Ok(total.divide(domain))
}

/// The coefficients of `h`, lowest first, given what [`of_lanes`] sums to over `all_lanes`.
pub fn complete<S: Scalars>(
    shape: &Shape,
    domain: &Domain<S>,
    columns: &LaneColumns<S>,
    y: Scalar,
    all_lanes: impl FnOnce() -> Result<Vec<Scalar>> + Send,
) -> Result<Vec<Scalar>> {
    let bounded = bounded(shape);
    let (divided, boundary) = rayon::join(all_lanes, || boundary_terms(domain, columns, &bounded, y));
    let divided = divided?;
    let (quotient, remainder) = divided.split_at(COSETS << domain.k);

    // The running sum's step is linear, and so has a share in `R` alone.
    let mut reserved = [S::load(&array::from_fn(|row| remainder[row]))];
    let step_weight = y.pow_vartime([bounded.len() as u64]);
    for index in shape.first_phase_count()..shape.advice_count() {
        columns.all[index].add_to(step_weight, &mut reserved);
    }
    columns.all[column::index(shape, Halo2Column::Advice(shape.running_sum()), true)]
        .add_to(-step_weight, &mut reserved);

    let selector = selector_coefficients(domain.k);
    let mut h = multiply::<S>(quotient, &selector);
    for (row, value) in (-(WIDTH as isize)..).zip(reserved[0].store()) {
        let point = domain.point(row);
        add_multiple(&mut h, &kate_division(&selector, point), value * point * domain.share);
    }
    h.iter_mut().zip(boundary).for_each(|(sum, term)| *sum += term);
    Ok(h)
}

impl<S: Scalars> QuotientWorker<S> {
    fn new(domain: &Domain<S>, window: Option<&Window<S>>) -> Self {
        let zeros = || vec![S::zero(); domain.packs()];
        let class = |index: usize| Class {
            linear: zeros(),
            constant: Scalar::ZERO,
            reserved: [S::zero()],
            cosets: (0..=index).map(|_| zeros()).collect(),
        };
        let grid = vec![S::zero(); window.map_or(0, Window::grid_len)];
        Self {
            classes: array::from_fn(class),
            reserved: [S::zero()],
            grid,
            coefficients: Vec::new(),
            values: Vec::new(),
        }
    }

    fn add_job(&mut self, job: &Job, domain: &Domain<S>, columns: &LaneColumns<S>) {
        let mut products: [(NodeSum, usize); COSETS] = array::from_fn(|class| (NodeSum::default(), class + 1));
        let mut linear: [NodeSum; COSETS + 1] = Default::default();
        for &(constraint, weight) in &job.constraints {
            let degree = job.graph.degree(constraint).max(1);
            job.graph.separate(constraint, weight, &mut products[degree.saturating_sub(2)].0, &mut linear[degree - 1]);
        }
        products.iter_mut().map(|(sum, _)| sum).chain(&mut linear).for_each(NodeSum::merge);
        add_to_each(&mut self.reserved, &S::splat(linear[0].constant));
        linear[0].terms.iter().for_each(|&(column, weight)| columns.all[column].add_to(weight, &mut self.reserved));
        for (class, sum) in self.classes.iter_mut().zip(&linear[1..]) {
            class.constant += sum.constant;
            sum.terms.iter().for_each(|&(column, weight)| columns.all[column].add_to(weight, &mut class.linear));
        }
        for (sum, reach) in &mut products {
            *reach = if sum.terms.is_empty() { 0 } else { *reach };
        }

        let program = Program::new(job.graph, &products, InputCost::Dear);
        let forms = || program.inputs.iter().map(|(form, _)| form);
        let on_reserved_rows = |form: &Form| {
            let mut rows = vec![S::zero()];
            form.fill(columns, Scalar::ONE, &mut rows);
            rows
        };
        let reserved: Vec<_> = forms().map(on_reserved_rows).collect();
        program.run(0, &reserved, &mut self.classes.each_mut().map(|class| class.reserved.as_mut_slice()));

        let coefficients = buffers(&mut self.coefficients, program.inputs.len(), domain.packs());
        let values = buffers(&mut self.values, program.inputs.len().max(1), domain.packs());
        for (form, coefficients) in forms().zip(coefficients.iter_mut()) {
            form.fill(columns, domain.share, &mut values[0]);
            domain.interpolate(&mut values[0], coefficients);
        }
        for coset in 0..COSETS {
            for (((_, reach), coefficients), values) in program.inputs.iter().zip(&mut *coefficients).zip(&mut *values)
            {
                match reach.saturating_sub(coset) {
                    0 => continue,
                    1 => std::mem::swap(values, coefficients),
                    _ => values.copy_from_slice(coefficients),
                }
                domain.evaluate(coset, values);
            }
            let mut sums =
                self.classes.each_mut().map(|class| class.cosets.get_mut(coset).map_or(&mut [][..], |sums| sums));
            program.run(coset, values, &mut sums);
        }
    }

    fn merge(mut self, other: Self) -> Self {
        for (class, other) in self.classes.iter_mut().zip(other.classes) {
            add_packs(&mut class.linear, &other.linear);
            class.constant += other.constant;
            add_packs(&mut class.reserved, &other.reserved);
            class.cosets.iter_mut().zip(other.cosets).for_each(|(sums, other)| add_packs(sums, &other));
        }
        add_packs(&mut self.reserved, &other.reserved);
        add_packs(&mut self.grid, &other.grid);
        self
    }

    /// The coefficients of `Q`, and then the values of `R` on the reserved rows.
    fn divide(self, domain: &Domain<S>) -> Vec<Scalar> {
        let mut remainder = self.reserved[0];
        for class in &self.classes {
            let linear = class.linear[domain.packs() - 1].add(&S::splat(class.constant));
            remainder = remainder.add(&linear).add(&class.reserved[0]);
        }
        let classes: Vec<_> = self.classes.into_par_iter().map(|class| class.residues(domain)).collect();

        // In powers of `Xⁿ`, a class's `Q` has as many coefficients as it has cosets.
        let mut weighted: [Vec<(&[S], S)>; COSETS] = Default::default();
        for residues in &classes {
            let levels: Vec<Scalar> = (0..residues.len()).map(|coset| domain.level(coset)).collect();
            for (coset, residue) in residues.iter().enumerate() {
                let mut values = vec![Scalar::ZERO; levels.len()];
                values[coset] = inverse(levels[coset] - Scalar::ONE);
                for (piece, weight) in weighted.iter_mut().zip(lagrange_interpolate(&levels, &values)) {
                    piece.push((residue, S::splat(weight)));
                }
            }
        }
        let piece = |terms: &Vec<(&[S], S)>| {
            let pack = |index| S::dot(terms.iter().map(|(residue, weight)| (&residue[index], weight))).store();
            (0..domain.packs()).flat_map(pack).collect::<Vec<_>>()
        };
        let mut pieces: Vec<_> = weighted.par_iter().map(piece).collect();
        pieces.push(remainder.store().to_vec());
        pieces.concat()
    }
}

impl<S: Scalars> Class<S> {
    /// For each coset, the coefficients of `Q·(Xⁿ − 1)` modulo the polynomial that vanishes on it.
    fn residues(mut self, domain: &Domain<S>) -> Vec<Vec<S>> {
        let opposite_remainder = || {
            add_to_each(&mut self.linear, &S::splat(self.constant));
            self.linear[domain.packs() - 1] = S::zero().sub(&self.reserved[0]);
            let share = S::factor(domain.share);
            let mut rows: Vec<S> = self.linear.iter().map(|pack| pack.scale(&share)).collect();
            domain.interpolate(&mut rows, &mut self.linear);
        };
        let cosets = self.cosets.par_iter_mut().enumerate();
        rayon::join(opposite_remainder, || cosets.for_each(|(coset, values)| domain.interpolate_coset(coset, values)));
        self.cosets.iter_mut().for_each(|residue| add_packs(residue, &self.linear));
        self.cosets
    }
}

/// The share in `h` of the constraints on single rows. The first of `bounded` is the running sum.
/// The Lagrange polynomial of row `i`, divided by `Xⁿ − 1`, is `ωⁱ / n·(X − ωⁱ)`.
fn boundary_terms<S: Scalars>(
    domain: &Domain<S>,
    columns: &LaneColumns<S>,
    bounded: &[usize],
    y: Scalar,
) -> Vec<Scalar> {
    let weights = (0..bounded.len() as u64).rev().map(|power| y.pow_vartime([power]));
    let terms: Vec<_> = bounded.iter().copied().zip(weights).collect();
    let divided = |terms: &[(usize, Scalar)], row| {
        let (mut rows, point) = (vec![S::zero(); domain.packs()], domain.point(row));
        Form { terms: terms.to_vec(), ..Form::default() }.fill(columns, point * domain.share.square(), &mut rows);
        kate_division(&domain.coefficients(rows), point)
    };
    divided(&terms[..1], 0).into_iter().zip(divided(&terms, -(WIDTH as isize))).map(|(a, b)| a + b).collect()
}

/// The product of a long polynomial and the selector.
fn multiply<S: Scalars>(long: &[Scalar], selector: &[Scalar]) -> Vec<Scalar> {
    let padded = [&[Scalar::ZERO; WIDTH], long, &[Scalar::ZERO; WIDTH]].concat();
    let weights: Vec<S> = selector.iter().rev().map(|&coefficient| S::splat(coefficient)).collect();
    let mut product = vec![Scalar::ZERO; long.len() + WIDTH];
    product.as_chunks_mut().0.par_iter_mut().enumerate().with_min_len(64).for_each(|(pack, product)| {
        let shifted = |shift: usize| S::gather(array::from_fn(|lane| &padded[pack * WIDTH + shift + lane]));
        *product = S::dot(array::from_fn::<_, { WIDTH + 1 }, _>(shifted).iter().zip(&weights)).store();
    });
    product
}

pub fn add_multiple(sums: &mut [Scalar], terms: &[Scalar], weight: Scalar) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * weight);
}
