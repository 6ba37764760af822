//! Derives a circuit's verifying key. It equals that of Halo2's `keygen_vk`, but is made without
//! filling or transforming any column.

use std::collections::HashMap;

use halo2_proofs::plonk::{ConstraintSystem, VerifyingKey, permutation};
use halo2_proofs::poly::EvaluationDomain;
use halo2curves::bn256::G1;
use halo2curves::ff::{Field, PrimeField, WithSmallOrderMulGroup};
use halo2curves::group::Curve;
use halo2curves::msm::msm_serial;

use super::gates::{self, DEGREE};
use super::shape::Shape;
use super::{Params, Point, Scalar};
use crate::circuit::layout::RESERVED_ROWS;
use crate::circuit::number::to_field;
use crate::circuit::{Cells, lane_rows};
use crate::error::{Error, Result};
use crate::parallel;

pub fn derive(params: &Params, shape: &Shape) -> Result<VerifyingKey<Point>> {
    check_fit(params, shape)?;
    let mut system = ConstraintSystem::default();
    let (_, fixed) = rayon::join(|| gates::configure(&mut system, shape), || fixed_commitments(params, shape));
    let no_copies = permutation::VerifyingKey::from_commitments(Vec::new());
    Ok(VerifyingKey::from_parts(domain(params.k()), fixed, no_copies, system, Vec::new(), false))
}

/// Fails unless Halo2 can be given this circuit with these parameters.
pub fn check_fit(params: &Params, shape: &Shape) -> Result<()> {
    let k = shape.circuit.k;
    if params.k() != k {
        return Err(Error::Internal(format!("parameters for k = {} were given a circuit of k = {k}", params.k())));
    }
    check_degree_variable()
}

/// Halo2 reads `MAX_DEGREE`. No number there changes our circuits, but anything else makes it panic.
pub fn check_degree_variable() -> Result<()> {
    match std::env::var("MAX_DEGREE") {
        Ok(value) if value.parse::<usize>().is_err() => Err(Error::Input(
            "Halo2 can't run while the environment variable MAX_DEGREE isn't a number: unset it".into(),
        )),
        _ => Ok(()),
    }
}

/// The generator of the rows of a circuit of height `2^k`.
pub fn root_of_unity(k: u32) -> Scalar {
    Scalar::ROOT_OF_UNITY.pow_vartime([1 << (Scalar::S - k)])
}

/// The coefficients of `Π (X − ωⁱ)` over the reserved rows, lowest first.
pub fn selector_coefficients(k: u32) -> Vec<Scalar> {
    let omega = root_of_unity(k);
    let mut root = omega.pow_vartime([lane_rows(k) as u64]);
    let mut product = vec![Scalar::ONE];
    for _ in 0..RESERVED_ROWS {
        product.insert(0, Scalar::ZERO);
        for index in 1..product.len() {
            let term = product[index] * root;
            product[index - 1] -= term;
        }
        root *= omega;
    }
    product
}

/// The built-in columns in the order of [`super::shape`], then the public ones.
fn fixed_commitments(params: &Params, shape: &Shape) -> Vec<Point> {
    let selector = selector_coefficients(params.k());
    let boundary = params.lagrange()[lane_rows(params.k())];
    let mut columns = vec![
        multiply(&selector, &params.monomial()[..selector.len()]),
        params.lagrange()[0] + boundary,
        boundary.into(),
        params.row_numbers().into(),
    ];
    let publics: Vec<Cells> = shape.public_cells().collect();
    columns.extend(parallel::map(&publics, |cells| commit_cells(params, cells)));

    // Halo2 blinds every fixed column by one.
    let blinded: Vec<G1> = columns.into_iter().map(|column| column + params.w()).collect();
    let mut points = vec![Point::default(); blinded.len()];
    G1::batch_normalize(&blinded, &mut points);
    points
}

/// The point of one lane of a commitment, `Σ vᵢ·Lᵢ + blind·W`, by halo2curves. `cells` are its data rows.
pub fn commit_lane(params: &Params, cells: &Cells, blind: Scalar) -> Point {
    (commit_cells(params, cells) + params.w() * blind).to_affine()
}

fn commit_cells(params: &Params, cells: &Cells) -> G1 {
    let terms = cells.iter().zip(params.lagrange()).filter(|(value, _)| *value != 0);
    let small = terms.map(|(value, base)| (to_field(value.abs()), if value < 0 { -base } else { *base }));
    let (scalars, bases): (Vec<_>, Vec<_>) = small.unzip();
    multiply(&scalars, &bases)
}

/// `Σ scalarsᵢ·basesᵢ` on this thread, by halo2curves.
pub fn multiply(scalars: &[Scalar], bases: &[Point]) -> G1 {
    let mut sum = G1::default();
    msm_serial(scalars, bases, &mut sum);
    sum
}

/// Halo2's domain without the tables for its FFTs, which only the stock prover reads.
fn domain(k: u32) -> EvaluationDomain<Scalar> {
    let extended_k = k + (DEGREE - 1).next_power_of_two().ilog2();
    let inverse_root = |k: u32| Scalar::ROOT_OF_UNITY_INV.pow_vartime([1 << (Scalar::S - k)]);
    let inverse_size = |k: u32| Scalar::TWO_INV.pow_vartime([u64::from(k)]);
    EvaluationDomain {
        n: 1 << k,
        k,
        extended_k,
        omega: root_of_unity(k),
        omega_inv: inverse_root(k),
        extended_omega: root_of_unity(extended_k),
        extended_omega_inv: inverse_root(extended_k),
        g_coset: Scalar::ZETA,
        g_coset_inv: Scalar::ZETA.square(),
        quotient_poly_degree: DEGREE as u64 - 1,
        ifft_divisor: inverse_size(k),
        extended_ifft_divisor: inverse_size(extended_k),
        t_evaluations: Vec::new(),
        barycentric_weight: inverse_size(k),
        fft_data: HashMap::new(),
    }
}
