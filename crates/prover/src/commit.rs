//! Pedersen commitments by the kernels.

use halo2curves::bn256::G1;
use halo2curves::group::Curve;
use rayon::prelude::*;

use crate::backend::shape::BLINDING_ROWS;
use crate::backend::{Params, Point, Scalar};
use crate::circuit::cells::{from_arrow, to_arrow};
use crate::circuit::number::{self, from_field};
use crate::circuit::{Cells, Num, lane_rows};
use crate::kernels::{Bases, Kernels, Multiplication, Prime, Term, WIDTH, multiply};
use crate::tables::Basis;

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

impl Committer<'_> {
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
