//! Evaluates every column at Halo2's challenge, and reduces all those claims to one.

use halo2_proofs::arithmetic::{eval_polynomial, kate_division};
use halo2curves::ff::Field;
use rayon::prelude::*;

use super::column::{self, Columns, add_packs};
use super::domain::Domain;
use super::quotient::add_multiple;
use super::workers::share;
use super::{Blinding, Prover, Scalars, inner_product};
use crate::backend::Scalar;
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
    domain: &Domain<S>,
    columns: &Columns<S>,
    blinding: &[Blinding],
    quotient: &[(&[Scalar], Scalar)],
    mask: &Blinded,
) -> Result<()> {
    let shape = prover.shape;
    let (advice, count) = (shape.advice_count(), shape.advice_count() + shape.fixed_count());
    let rotated: Vec<usize> = shape.rotated.iter().map(|&slot| column::index(shape, slot, false)).collect();
    let x = challenge(&mut prover.transcript);
    let (here, below) = rayon::join(
        || evaluate(domain, columns, &(0..count).collect::<Vec<_>>(), x),
        || evaluate(domain, columns, &rotated, x * domain.omega),
    );
    let (advice_below, fixed_below) = below.split_at(rotated.partition_point(|&index| index < advice));
    let masked = [eval_polynomial(&mask.coefficients, x)];
    prover.send_scalars([&here[..advice], advice_below, &here[advice..], fixed_below, &masked].concat())?;

    // Polynomials that are opened at the same points are folded by powers of x₁, the last taking one.
    let [x1, x2] = [(); 2].map(|()| challenge(&mut prover.transcript));
    let fold = |members: &[usize], mut weight: Scalar| {
        let (mut terms, mut blind) = (Vec::new(), Scalar::ZERO);
        for &index in members.iter().rev() {
            // Halo2 blinds every fixed column by one.
            blind += weight * blinding.get(index).map_or(Scalar::ONE, |blinding| blinding.blind);
            terms.push((index, weight * domain.share));
            weight *= x1;
        }
        combine(domain, columns, &terms).map(|coefficients| Blinded { coefficients, blind })
    };
    let unrotated: Vec<usize> = (0..count).filter(|index| rotated.binary_search(index).is_err()).collect();
    let (single, double) = rayon::join(|| fold(&unrotated, x1.square()), || fold(&rotated, Scalar::ONE));
    let (mut single, double) = (single?, double?);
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
    prover.monitor.step()?;
    inner_product::prove(prover, second, x3)
}

fn evaluate<S: Scalars>(domain: &Domain<S>, columns: &Columns<S>, indexes: &[usize], x: Scalar) -> Vec<Scalar> {
    let weights = domain.weights(x);
    let mut suffixes = vec![S::zero(); weights.len()];
    for index in (0..weights.len() - 1).rev() {
        suffixes[index] = suffixes[index + 1].add(&weights[index]);
    }
    indexes.par_iter().map(|&index| columns.all[index].weighted_sum(&weights, &suffixes)).collect()
}

/// The coefficients of `n` times a weighted sum of columns.
fn combine<S: Scalars>(domain: &Domain<S>, columns: &Columns<S>, terms: &[(usize, Scalar)]) -> Result<Vec<Scalar>> {
    let zeros = || vec![S::zero(); domain.packs()];
    let parts = share(terms, rayon::current_num_threads(), zeros, |rows, &(index, weight)| {
        columns.all[index].add_to(weight, rows);
        Ok(())
    })?;
    let mut rows = zeros();
    parts.iter().for_each(|part| add_packs(&mut rows, part));
    Ok(domain.coefficients(rows))
}
