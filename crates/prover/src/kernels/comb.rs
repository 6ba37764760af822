//! Multiples of a few bases, by looking up every digit. Each column's blinding is such a sum.

use halo2curves::bn256::G1Affine;

use super::Kernels;
use super::buckets::{PointGroups, Signed};
use super::msm::{Term, table_rows};
use super::multiples::{shifted_table, small_multiples};

const WIDTH: usize = 6;
const WINDOWS: usize = table_rows(WIDTH);

pub struct Comb {
    bases: usize,
    /// By digit, then window, then base.
    table: Vec<G1Affine>,
}

impl Comb {
    pub fn new(kernels: Kernels, bases: &[G1Affine]) -> Self {
        let shifted = shifted_table(kernels, bases, WIDTH);
        Self { bases: bases.len(), table: small_multiples(kernels, &shifted, 1 << (WIDTH - 1)) }
    }

    /// The sum of each list of terms.
    pub fn sums<L: IntoIterator<Item = Term>>(
        &self,
        kernels: Kernels,
        lists: impl Iterator<Item = L>,
    ) -> Vec<G1Affine> {
        let mut groups = PointGroups::default();
        let mut members = Vec::new();
        for list in lists {
            for term in list {
                for window in 0..WINDOWS {
                    if let (size @ 1.., negative) = term.digit(window, WIDTH) {
                        members.push(Signed::new(((size - 1) * WINDOWS + window) * self.bases + term.base(), negative));
                    }
                }
            }
            groups.push(members.drain(..));
        }
        groups.sums(kernels, &self.table)
    }
}
