//! Pedersen commitments by the kernels, and the tables that make them quick.

use std::sync::OnceLock;

use halo2curves::bn256::G1;
use halo2curves::group::Curve;
use rayon::prelude::*;

use super::cache::{self, Entry};
use super::kernels::{
    Bases, Comb, Kernels, Multiplication, Pages, Prime, Term, WIDTH, multiply, shifted_table, table_rows,
};
use super::shape::BLINDING_ROWS;
use super::{Params, Point, Scalar};
use crate::circuit::cells::{from_arrow, to_arrow};
use crate::circuit::number::{self, from_field};
use crate::circuit::{Cells, Num, lane_rows};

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
#[derive(Default)]
pub struct Tables {
    shifted: [OnceLock<Option<Pages>>; 2],
    comb: OnceLock<Comb>,
}

/// A commitment that still lacks the multiples of the few generators that all commitments share.
#[derive(Clone, Copy, Default)]
pub struct Unfinished {
    pub point: G1,
    pub blinding_rows: [Scalar; BLINDING_ROWS],
    pub blind: Scalar,
    /// A value in every data row, on top of those in `point`.
    pub common: Num,
    /// The multiple of `U`, in the inner-product argument.
    pub inner_product: Scalar,
}

/// `Σ vᵢ·Lᵢ + blind·W` over the lane's data rows. Cells past them are ignored.
pub fn commit_lane(params: &Params, cells: &Cells, blind: Scalar) -> Point {
    let committer = Committer { params, kernels: Kernels::chosen() };
    let (head, tail) = split_tail(cells, params.k());
    committer.finish(&[Unfinished { blind, ..committer.cells(&head, tail) }])[0]
}

/// A lane's first rows, in whole packs, and the one value that all its other data rows hold.
pub fn split_tail(cells: &Cells, k: u32) -> (Cells, Num) {
    fn varied<T: PartialEq + Default + Copy>(values: &[T], rows: usize) -> usize {
        let tail = values.get(rows - 1).copied().unwrap_or_default();
        values[..values.len().min(rows)].iter().rposition(|value| *value != tail).map_or(0, |last| last + 1)
    }
    let rows = lane_rows(k);
    let head = match cells {
        Cells::Narrow(values) => varied(values, rows),
        Cells::Wide(values) => varied(values, rows),
    };
    (cells.slice(0..head.next_multiple_of(WIDTH)), cells.get(rows - 1))
}

#[derive(Clone, Copy)]
pub struct Committer<'a> {
    pub params: &'a Params,
    pub kernels: Kernels,
}

impl<'a> Committer<'a> {
    pub fn bases(self, basis: Basis) -> Bases<'a> {
        let (k, width) = (self.params.k(), self.params.k() as usize + 1);
        let (name, points) = match basis {
            Basis::Lagrange => ("lagrange", self.params.lagrange()),
            Basis::Monomial => ("monomial", self.params.monomial()),
        };
        let table = self.params.tables.shifted[basis as usize].get_or_init(|| {
            let digest = DIGESTS.get(k.checked_sub(FIRST_TABLED_K)? as usize)?[basis as usize];
            let entry = Entry { name: format!("{name}-{k}"), points: table_rows(width) << k, digest };
            let table = entry.load(cache::folder().as_deref(), || Ok(shifted_table(self.kernels, points, width)));
            table.inspect_err(|error| tracing::warn!("committing without a table: {error}")).ok()
        });
        Bases { points, table: table.as_deref().map(|table| (width, table)) }
    }

    /// Commits to data rows that hold `head`, and after it `tail`, on this thread.
    pub fn cells(self, head: &Cells, tail: Num) -> Unfinished {
        let mut terms = Vec::new();
        let common = match (head, number::narrow(tail)) {
            (Cells::Narrow(head), Some(tail)) => {
                self.push_rows(&mut terms, head, tail, |row, &value, &common| Term::between(row, common, value)).into()
            }
            _ => {
                let head: Vec<_> = head.iter().map(to_arrow).collect();
                from_arrow(self.push_rows(&mut terms, &head, to_arrow(tail), |row, &value, &common| {
                    Term::new(row, number::centre(from_arrow(value) - from_arrow(common)))
                }))
            }
        };
        let point = multiply(self.kernels, self.bases(Basis::Lagrange), &terms);
        Unfinished { point, common, ..Unfinished::default() }
    }

    /// Commits to data rows of full-size values, on this thread. Each of the `ways` lists parts that
    /// sum to those rows, and the cheapest is taken. A part is a head, whose last value fills the
    /// other rows, and has been multiplied by [`out_of_montgomery`].
    pub fn scalars(self, ways: &[Vec<Vec<Scalar>>]) -> Unfinished {
        let terms = |parts: &Vec<Vec<Scalar>>| {
            let (mut terms, mut common) = (Vec::new(), Scalar::zero());
            for head in parts {
                let tail = head.last().copied().unwrap_or_default();
                common +=
                    self.push_rows(&mut terms, head, tail, |row, value, common| Term::in_limbs(row, &(value - common)));
            }
            (terms, from_field(Scalar::from_raw(*common.limbs())))
        };
        let ways: Vec<_> = ways.iter().map(terms).collect();
        let planned =
            ways.iter().map(|(terms, common)| (Multiplication::new(self.bases(Basis::Lagrange), terms), *common));
        let cheapest = planned.min_by_key(|(multiplication, _)| multiplication.cost());
        let (point, common) =
            cheapest.map(|(cheapest, common)| (cheapest.run(self.kernels), common)).unwrap_or_default();
        Unfinished { point, common, ..Unfinished::default() }
    }

    /// Picks and returns a frequent value, and adds a `term` for each row that differs from it.
    fn push_rows<T: Copy + PartialEq + Default>(
        self,
        terms: &mut Vec<Term>,
        head: &[T],
        tail: T,
        term: impl Fn(usize, &T, &T) -> Term,
    ) -> T {
        let rows = lane_rows(self.params.k());
        let values = || head.iter().chain(std::iter::repeat_n(&tail, rows - head.len()));
        let common = if head.len() <= rows / 2 { tail } else { majority(values) };
        let (varied, mut count) = (if common == tail { head.len() } else { rows }, terms.len());
        terms.resize(count + varied, Term::default());
        for (row, value) in values().take(varied).enumerate() {
            terms[count] = term(row, value, &common);
            count += usize::from(*value != common);
        }
        terms.truncate(count);
        common
    }

    /// The sum of each list of terms, on every core.
    pub fn multiply_all(self, bases: Bases, lists: &[Vec<Term>]) -> Vec<G1> {
        const SHORTEST_PART: usize = 2048;
        let threads = rayon::current_num_threads();
        let parts = if lists.len().is_multiple_of(threads) { 1 } else { threads };
        let sum = |terms: &Vec<Term>| {
            let chunks = terms.par_chunks(terms.len().div_ceil(parts).max(SHORTEST_PART));
            chunks.map(|terms| multiply(self.kernels, bases, terms)).reduce(G1::default, |a, b| a + b)
        };
        lists.par_iter().map(sum).collect()
    }

    /// Commits to polynomials by their coefficients, on every core.
    pub fn polynomials(self, polynomials: &[(&[Scalar], Scalar)]) -> Vec<Point> {
        let terms = |(coefficients, _): &(&[Scalar], Scalar)| {
            coefficients
                .iter()
                .enumerate()
                .map(|(power, &value)| Term::in_limbs(power, &(value * out_of_montgomery())))
                .collect()
        };
        let lists: Vec<Vec<Term>> = polynomials.par_iter().map(terms).collect();
        let points = self.multiply_all(self.bases(Basis::Monomial), &lists).into_iter().zip(polynomials);
        let unfinished = points.map(|(point, &(_, blind))| Unfinished { point, blind, ..Unfinished::default() });
        self.finish(&unfinished.collect::<Vec<_>>())
    }

    pub fn comb(self) -> &'a Comb {
        let params = self.params;
        // So few bases are shifted without rayon, which must not be entered under this lock.
        params.tables.comb.get_or_init(|| {
            // All the Lagrange generators together commit to the constant one.
            let reserved = &params.lagrange()[lane_rows(params.k())..];
            let data_rows = reserved.iter().fold(G1::from(params.monomial()[0]), |sum, generator| sum - generator);
            let others = [params.w(), params.u(), data_rows.to_affine()];
            Comb::new(self.kernels, &[&reserved[reserved.len() - BLINDING_ROWS..], &others].concat())
        })
    }

    pub fn finish(self, commitments: &[Unfinished]) -> Vec<Point> {
        let terms = |commitment: &Unfinished| {
            let scalars = commitment.blinding_rows.into_iter().chain([commitment.blind, commitment.inner_product]);
            scalars.map(from_field).chain([commitment.common]).enumerate().map(|(base, value)| Term::new(base, value))
        };
        let shared = self.comb().sums(self.kernels, commitments.iter().map(terms));
        let sums: Vec<G1> = commitments.iter().zip(shared).map(|(commitment, rest)| commitment.point + rest).collect();
        let mut points = vec![Point::default(); sums.len()];
        G1::batch_normalize(&sums, &mut points);
        points
    }
}

/// Multiplying by this leaves an element whose Montgomery form is the original's value.
pub fn out_of_montgomery() -> Scalar {
    Scalar::from_limbs([1, 0, 0, 0])
}

/// The winner of Boyer and Moore's vote, which any majority wins, unless zero is about as frequent.
fn majority<'a, T: Copy + PartialEq + Default + 'a, I: Iterator<Item = &'a T>>(values: impl Fn() -> I) -> T {
    let (mut leader, mut lead, zero) = (T::default(), 0_isize, T::default());
    values().for_each(|value| {
        leader = if lead == 0 { *value } else { leader };
        lead += 2 * isize::from(*value == leader) - 1;
    });
    let margin: isize =
        values().map(|value| 16 * (isize::from(*value == leader) - isize::from(*value == zero)) - 1).sum();
    if margin > 0 { leader } else { zero }
}
