//! The public parameters: points hashed to the curve, exactly as Halo2's `ParamsIPA::new` does.

#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use halo2_proofs::arithmetic::g_to_lagrange;
use halo2_proofs::poly::commitment::Params as _;
use halo2_proofs::poly::ipa::commitment::ParamsIPA;
use halo2curves::CurveExt;
use halo2curves::bn256::G1;
use halo2curves::group::Curve;
use rayon::prelude::*;

use super::cache::{self, CachedPoints};
use super::{Point, check_processor, encode_point};
use crate::circuit::lane_rows;
use crate::error::{Error, Result};
use crate::progress::Monitor;

pub const MIN_K: u32 = 6;
pub const MAX_K: u32 = 18;
const HEIGHTS: usize = (MAX_K - MIN_K + 1) as usize;

/// The digest of each height's points. Whoever could swap the points could forge proofs.
const DIGESTS: [&str; HEIGHTS] = [
    "389cc8f89f18a261a689e851c5ab30925d3076941bb38455621b81d77ad955b3",
    "3890d5dfe3425f47b72679b011cb553b6287549d663061dcb4a57f00137b0d3f",
    "e2d0c26cbb0b7d6b246ac7a936d18aa3d8195971dd16c392da3a4f29a97ef25a",
    "38e246d3d6afa5e10ffbfd5e9b61c2714b840f62377646715ffe6571b99f8711",
    "7469d5aa69fbcfd766de3f649ccd4882e7b047553e4729dc53537e6795a11454",
    "29c8c35768e9d9d57a9d240e6956a975ded6a0add3151dfa1ae019723c15bcd9",
    "cf593666377efe52f5d14606fce110cc133b603c17f2580adc39ce53d13cc857",
    "e07e2dbdf2e83c7e5e4977e14b7836833d7598fec2821289b8b6f131e4f53b52",
    "374d6a3201e0cf202f61cf71d56d47bae8db9e389724c7c0f08a16d822af41ca",
    "b15cdae84e2cffe0d8ddd6e01a9da01def929582ca83a4d9c273bb98ade735f2",
    "54de6eaad72934d6248638543a0a3078e997eaad45227b1c8cf243c47138b8a5",
    "1df3d86ca884946ff70556740e44baf7f9711abe50ddaea317c5f0852b84cdb5",
    "4efef236096c075d8f5e18db704b7d678ec3d5c1d053ab26d5d61e0677368600",
];

/// Makes the Lagrange basis of the monomial one.
pub type ToLagrange = fn(&[Point], &Monitor) -> Result<Vec<Point>>;

/// The generators for circuits of height `2^k`. They have no trapdoor.
pub struct Params {
    k: u32,
    /// The monomial basis, the Lagrange basis, `W`, `U`, and the commitment to the row numbers.
    points: Vec<Point>,
    stock: OnceLock<Option<ParamsIPA<Point>>>,
}

impl Params {
    /// Makes the parameters on first use, and keeps them in this process and on disk.
    pub fn load(k: u32, monitor: &Monitor) -> Result<Arc<Self>> {
        Self::load_with(k, stock_lagrange_basis, monitor)
    }

    /// [`Self::load`], with a quicker `transform`. It needn't be trusted, as its points must match the digest.
    pub fn load_with(k: u32, transform: ToLagrange, monitor: &Monitor) -> Result<Arc<Self>> {
        static LOADED: [Mutex<Option<Arc<Params>>>; HEIGHTS] = [const { Mutex::new(None) }; HEIGHTS];
        check_processor()?;
        if !(MIN_K..=MAX_K).contains(&k) {
            return Err(Error::Input(format!("k is {k}, but must be from {MIN_K} to {MAX_K}")));
        }
        let mut loaded = LOADED[(k - MIN_K) as usize].lock().unwrap_or_else(PoisonError::into_inner);
        match &*loaded {
            Some(params) => Ok(Arc::clone(params)),
            None => {
                let params = Self::load_from(cache::folder().as_deref(), k, transform, monitor)?;
                Ok(Arc::clone(loaded.insert(Arc::new(params))))
            }
        }
    }

    fn load_from(folder: Option<&Path>, k: u32, transform: ToLagrange, monitor: &Monitor) -> Result<Self> {
        let entry = CachedPoints { name: format!("params-{k}"), digest: DIGESTS[(k - MIN_K) as usize] };
        let mut points = vec![Point::default(); (2 << k) + 3];
        entry.load(folder, &mut points, || generate(k, transform, monitor))?;
        Ok(Self { k, points, stock: OnceLock::new() })
    }

    pub fn k(&self) -> u32 {
        self.k
    }

    /// The generators that commit to a polynomial's coefficients.
    pub fn monomial(&self) -> &[Point] {
        &self.points[..1 << self.k]
    }

    /// The generators that commit to a column's rows.
    pub fn lagrange(&self) -> &[Point] {
        &self.points[1 << self.k..2 << self.k]
    }

    /// The generator of blinds.
    pub fn w(&self) -> Point {
        self.points[2 << self.k]
    }

    /// The generator of inner products.
    pub fn u(&self) -> Point {
        self.points[(2 << self.k) + 1]
    }

    /// `Σ i·Lᵢ` over the data rows.
    pub fn row_numbers(&self) -> Point {
        self.points[(2 << self.k) + 2]
    }

    /// The same generators in Halo2's type, which can only be made by decompressing each of them.
    pub fn stock(&self) -> Result<&ParamsIPA<Point>> {
        let stock = self.stock.get_or_init(|| {
            let points = self.points[..(2 << self.k) + 2].iter().flat_map(encode_point);
            let bytes: Vec<u8> = self.k.to_le_bytes().into_iter().chain(points).collect();
            ParamsIPA::read(&mut bytes.as_slice()).ok()
        });
        stock.as_ref().ok_or_else(|| Error::Internal("Halo2 refused the parameters".into()))
    }
}

impl fmt::Debug for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Params").field("k", &self.k).finish_non_exhaustive()
    }
}

fn stock_lagrange_basis(monomial: &[Point], monitor: &Monitor) -> Result<Vec<Point>> {
    monitor.begin("transforming parameters", 1);
    let lagrange = g_to_lagrange(monomial.iter().map(G1::from).collect(), monomial.len().ilog2());
    monitor.step().map(|()| lagrange)
}

fn generate(k: u32, transform: ToLagrange, monitor: &Monitor) -> Result<Vec<Point>> {
    const DOMAIN: &str = "Halo2-Parameters";
    const BATCH: usize = 1 << MIN_K;
    let mut points = vec![Point::default(); 1 << k];
    monitor.begin("hashing parameters", points.len() / BATCH);
    points.par_chunks_mut(BATCH).enumerate().try_for_each(|(batch, points)| {
        let hash = G1::hash_to_curve(DOMAIN);
        let indexes = (batch * BATCH..).take(BATCH).map(|index| (index as u32).to_le_bytes());
        let hashed: Vec<G1> = indexes.map(|[a, b, c, d]| hash(&[0, a, b, c, d])).collect();
        G1::batch_normalize(&hashed, points);
        monitor.step()
    })?;

    let lagrange = transform(&points, monitor)?;
    let (mut suffix, mut row_numbers) = (G1::default(), G1::default());
    for generator in lagrange[1..lane_rows(k)].iter().rev() {
        suffix += generator;
        row_numbers += suffix;
    }
    let hash = G1::hash_to_curve(DOMAIN);
    points.extend(lagrange);
    points.extend([hash(&[1]), hash(&[2]), row_numbers].map(|point| point.to_affine()));
    Ok(points)
}
