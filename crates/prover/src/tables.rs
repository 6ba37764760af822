//! Multiples of the generators, worked out beforehand, which make commitments quick.

use std::sync::OnceLock;

use halo2curves::bn256::G1;
use halo2curves::group::Curve;

use crate::backend::cache::{self, CachedPoints};
use crate::backend::shape::BLINDING_ROWS;
use crate::backend::{MAX_K, Point};
use crate::circuit::lane_rows;
use crate::commit::Committer;
use crate::kernels::{Bases, Comb, Pages, shifted_table, table_rows};

/// The heights that have tables start here. Below, they would save little time, and above they
/// would outgrow the processor's cache.
const FIRST_TABLED_K: u32 = 10;

/// The digests of the tables, by height and then by [`Basis`].
const DIGESTS: [[&str; 2]; 5] = [
    [
        "a0fcbb46eb3febb4e1def629c09c2f9a921601b3ab49e376e5e5c70542ad97f9",
        "a5416277ac7ffd90a7660923ddfc90bb93c8ea789ebaee4a913583b6310cd8ed",
    ],
    [
        "74c4e085dab1cd6c12a8a29602e5fabdb9b1bacd42825d58b74167f3251ba41f",
        "815f3ea61c797840fd276e2f4fb43437314d5183d6d56b07533fb5294408f4a8",
    ],
    [
        "4ae8b5f02e24d3baaf8476770579f9e9fb838a094e86d0465dea21c704f76eb8",
        "054d683a9cfc4354aca6d666b63a44e80dc1e16d5990575dfee53dfbf368df78",
    ],
    [
        "b73bdd90b670a5b307d2005eaeda50b4b9ef38f3fed2acf09330383db15729bc",
        "b435f66a7d53d065de22257c7f54dd20c2cddecbd5b733ae76d977e160c2c0a9",
    ],
    [
        "f7b1e7b8fc796a76eebd0d28667dfc72e9cc2784ef235a26b414916611bd3bc4",
        "a8dfe2d443b4f1cb651eff97cefde435f7d9808637f13b7b609c3a334b964ce3",
    ],
];

#[derive(Clone, Copy)]
pub enum Basis {
    Lagrange,
    Monomial,
}

/// What committing needs beyond the generators. Each part is loaded on first use.
struct Precomputed {
    /// Copies of the generators in memory that is quicker to read at random, for heights without tables.
    unshifted: [OnceLock<Option<Pages>>; 2],
    shifted: [OnceLock<Option<Pages>>; 2],
    comb: OnceLock<Comb>,
}

/// By height. The generators of a height are always the same.
static MULTIPLES: [Precomputed; MAX_K as usize + 1] = [const {
    Precomputed {
        unshifted: [const { OnceLock::new() }; 2],
        shifted: [const { OnceLock::new() }; 2],
        comb: OnceLock::new(),
    }
}; _];

fn copied(points: &[Point]) -> Option<Pages> {
    let mut pages = Pages::new(points.len()).ok()?;
    pages.copy_from_slice(points);
    Some(pages)
}

impl<'a> Committer<'a> {
    pub fn bases(self, basis: Basis) -> Bases<'a> {
        let (k, width) = (self.params.k(), self.params.k() as usize + 1);
        let (name, points) = match basis {
            Basis::Lagrange => ("lagrange", self.params.lagrange()),
            Basis::Monomial => ("monomial", self.params.monomial()),
        };
        let multiples = &MULTIPLES[k as usize];
        let table = multiples.shifted[basis as usize].get_or_init(|| {
            let digest = DIGESTS.get(k.checked_sub(FIRST_TABLED_K)? as usize)?[basis as usize];
            let mut table = Pages::new(table_rows(width) << k).ok()?;
            let entry = CachedPoints { name: format!("{name}-{k}"), digest };
            let make = || Ok(shifted_table(self.kernels, points, width));
            let loaded = entry.load(cache::folder().as_deref(), &mut table, make);
            loaded.inspect_err(|error| tracing::warn!("committing without a table: {error}")).ok().map(|()| table)
        });
        if let Some(table) = table {
            return Bases { points, table: Some((width, table)) };
        }
        let copy = multiples.unshifted[basis as usize].get_or_init(|| copied(points));
        Bases { points: copy.as_deref().unwrap_or(points), table: None }
    }

    pub fn comb(self) -> &'a Comb {
        let params = self.params;
        // So few bases are shifted without rayon, which must not be entered under this lock.
        MULTIPLES[params.k() as usize].comb.get_or_init(|| {
            // All the Lagrange generators together commit to the constant one.
            let reserved = &params.lagrange()[lane_rows(params.k())..];
            let data_rows = reserved.iter().fold(G1::from(params.monomial()[0]), |sum, generator| sum - generator);
            let others = [params.w(), params.u(), data_rows.to_affine()];
            Comb::new(self.kernels, &[&reserved[reserved.len() - BLINDING_ROWS..], &others].concat())
        })
    }
}
