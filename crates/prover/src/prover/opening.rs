//! Evaluates every column at Halo2's challenge, and reduces all those claims to one.

use halo2_proofs::arithmetic::{eval_polynomial, kate_division};
use halo2curves::ff::Field;
use rayon::prelude::*;

use super::blinding::Blinding;
use super::column::{self, LaneColumns, add_packs};
use super::domain::Domain;
use super::quotient::add_multiple;
use super::round::{Challenges, Round, Runner, is_opened_by_lanes, is_rotated};
use super::threads::share;
use super::{Prover, Scalars, inner_product};
use crate::backend::Scalar;
use crate::backend::shape::Shape;
use crate::backend::transcript::challenge;
use crate::error::Result;

/// A polynomial, with the blind of its commitment.
pub struct Blinded {
    pub coefficients: Vec<Scalar>,
    pub blind: Scalar,
}

impl Blinded {
    pub fn add(&mut self, coefficients: &[Scalar], blind: Scalar, weight: Scalar) {
        add_multiple(&mut self.coefficients, coefficients, weight);
        self.blind += blind * weight;
    }
}

pub fn open<S: Scalars>(
    prover: &mut Prover,
    (runner, challenges): (&mut dyn Runner, Challenges),
    domain: &Domain<S>,
    columns: &LaneColumns<S>,
    blinding: &[Blinding],
    quotient: &[(&[Scalar], Scalar)],
    mask: &Blinded,
) -> Result<()> {
    let shape = prover.setting.shape;
    let (advice, count) = (shape.advice_count(), shape.advice_count() + shape.fixed_count());
    let rotated: Vec<usize> = shape.rotated.iter().map(|&slot| column::index(shape, slot, false)).collect();
    let own: Vec<usize> = (0..count).filter(|&index| !is_opened_by_lanes(shape, index)).collect();
    let x = challenge(&mut prover.transcript);
    let (lanes, (values, below)) = rayon::join(
        || runner.run(Round::Evaluations(challenges, x)),
        || (evaluate(domain, columns, &own, x), evaluate(domain, columns, &rotated, x * domain.omega)),
    );
    let mut here = lanes?.sum;
    here.resize(count, Scalar::ZERO);
    own.iter().zip(values).for_each(|(&index, value)| here[index] = value);
    let (advice_below, fixed_below) = below.split_at(rotated.partition_point(|&index| index < advice));
    let masked = [eval_polynomial(&mask.coefficients, x)];
    prover.send_scalars([&here[..advice], advice_below, &here[advice..], fixed_below, &masked].concat())?;

    let [x1, x2] = [(); 2].map(|()| challenge(&mut prover.transcript));
    let weights = fold_weights(shape, x1);
    let blinded = |rows, of_rotated: bool| {
        let members = (0..count).filter(|&index| is_rotated(shape, index) == of_rotated);
        // Halo2 blinds every fixed column by one.
        let blinds = members.map(|index| weights[index] * blinding.get(index).map_or(Scalar::ONE, |own| own.blind));
        Blinded { coefficients: domain.coefficients(rows), blind: blinds.sum() }
    };
    let unrotated: Vec<usize> = own.into_iter().filter(|&index| !is_rotated(shape, index)).collect();
    let (lanes, (rows, double)) = rayon::join(
        || runner.run(Round::Combination(challenges, x1)),
        || {
            let double = combine(domain, columns, &rotated, &weights).map(|rows| blinded(rows, true));
            (combine(domain, columns, &unrotated, &weights), double)
        },
    );
    let (mut rows, double) = (rows?, double?);
    add_packs(&mut rows, &lanes?.sum.as_chunks().0.iter().map(S::load).collect::<Vec<_>>());
    let mut single = blinded(rows, false);
    let mut weight = x1;
    for &(piece, blind) in quotient {
        single.add(piece, blind, weight);
        weight *= x.pow_vartime([1 << domain.k]);
    }
    single.add(&mask.coefficients, mask.blind, Scalar::ONE);

    let (once, twice) = rayon::join(
        || kate_division(&single.coefficients, x),
        || kate_division(&kate_division(&double.coefficients, x), x * domain.omega),
    );
    // Halo2 orders the sets of points as it meets them.
    let mut sets = [(single, once), (double, twice)];
    if rotated.first() == Some(&0) {
        sets.reverse();
    }
    let [(first, first_quotient), (mut second, mut coefficients)] = sets;
    coefficients.resize(1 << domain.k, Scalar::ZERO);
    add_multiple(&mut coefficients, &first_quotient, x2);
    let blind = Scalar::random(&mut prover.rng);
    prover.send_polynomials(&[(&coefficients, blind)])?;

    let x3 = challenge(&mut prover.transcript);
    prover.send_scalars([&first, &second].map(|set| eval_polynomial(&set.coefficients, x3)))?;
    let x4 = challenge(&mut prover.transcript);
    second.add(&first.coefficients, first.blind, x4);
    second.add(&coefficients, blind, x4.square());
    prover.setting.monitor.step()?;
    inner_product::prove(prover, second, x3)
}

pub fn evaluate<S: Scalars>(domain: &Domain<S>, columns: &LaneColumns<S>, indexes: &[usize], x: Scalar) -> Vec<Scalar> {
    let weights = domain.weights(x);
    let mut suffixes = vec![S::zero(); weights.len()];
    for index in (0..weights.len() - 1).rev() {
        suffixes[index] = suffixes[index + 1].add(&weights[index]);
    }
    indexes.par_iter().map(|&index| columns.all[index].weighted_sum(&weights, &suffixes)).collect()
}

/// The weight of each advice and fixed column. Polynomials that are opened at the same points are folded
/// by powers of `x₁`, the last taking one. The quotient and its mask come after the unrotated columns.
pub fn fold_weights(shape: &Shape, x1: Scalar) -> Vec<Scalar> {
    let mut next = [x1.square(), Scalar::ONE];
    let mut weights = vec![Scalar::ZERO; shape.advice_count() + shape.fixed_count()];
    for (index, weight) in weights.iter_mut().enumerate().rev() {
        let next = &mut next[usize::from(is_rotated(shape, index))];
        (*weight, *next) = (*next, *next * x1);
    }
    weights
}

/// The rows of a weighted sum of columns, divided by `n`.
pub fn combine<S: Scalars>(
    domain: &Domain<S>,
    columns: &LaneColumns<S>,
    indexes: &[usize],
    weights: &[Scalar],
) -> Result<Vec<S>> {
    let zeros = || vec![S::zero(); domain.packs()];
    let parts = share(indexes, rayon::current_num_threads(), zeros, |rows, &index| {
        columns.all[index].add_to(weights[index] * domain.share, rows);
        Ok(())
    })?;
    let sum = parts.into_iter().reduce(|mut rows, part| {
        add_packs(&mut rows, &part);
        rows
    });
    Ok(sum.unwrap_or_else(zeros))
}
