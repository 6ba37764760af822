//! Fast arithmetic for the prover: eight field elements at a time, by AVX-512 IFMA where the
//! processor has it. All of the crate's `unsafe` code is here, and no proof is checked with it.

mod affine;
mod buckets;
mod comb;
mod fft;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod msm;
mod multiples;
mod pack;
mod pages;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

pub use comb::Comb;
pub use fft::{Transform, bit_reverse};
use halo2curves::bn256::{Fq, Fr};
pub use msm::{Bases, Multiplication, Term, multiply, table_rows};
pub use multiples::{lagrange_basis, shifted_table};
pub use pack::{Pack, Prime, WIDTH, divide_all, powers};
pub use pages::Pages;
use portable::Portable;

/// A set of kernels that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernels {
    /// Set only once IFMA has been detected, which the safety of its packs rests on.
    vector: bool,
}

/// Work that can be done with any kernels: on packs `S` of scalars, and `C` of coordinates.
pub trait Task {
    type Output;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Self::Output;
}

impl Kernels {
    /// The fastest, unless `DFZK_KERNELS=scalar` asks for those that run everywhere.
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<Kernels> = LazyLock::new(|| {
            let scalar = std::env::var_os("DFZK_KERNELS").is_some_and(|name| name == "scalar");
            Kernels { vector: !scalar && has_ifma() }
        });
        *CHOSEN
    }

    #[cfg(test)]
    pub fn all() -> impl Iterator<Item = Self> {
        [false, true].into_iter().filter(|&vector| !vector || has_ifma()).map(|vector| Self { vector })
    }

    pub fn run<T: Task>(self, task: T) -> T::Output {
        match self.vector {
            #[cfg(target_arch = "x86_64")]
            true => task.run::<ifma::Ifma<Fr>, ifma::Ifma<Fq>>(),
            _ => task.run::<Portable<Fr>, Portable<Fq>>(),
        }
    }
}

fn has_ifma() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
