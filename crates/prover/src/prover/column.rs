//! Columns as the prover holds them: in their native width, and without their constant tails.

use std::array;

use halo2curves::ff::Field;

use super::Scalars;
use super::blinding::Blinding;
use super::round::is_rotated;
use crate::backend::shape::{BOUNDARY, ENDS, Halo2Column, ROW, SELECTOR, Shape};
use crate::backend::{Scalar, key};
use crate::circuit::cells::from_arrow;
use crate::circuit::layout::RESERVED_ROWS;
use crate::circuit::number::{MODULUS, from_field, to_field};
use crate::circuit::{Cells, Num, lane_rows};
use crate::commit::{Committer, Unfinished, out_of_montgomery, split_tail};
use crate::kernels::{Prime, WIDTH, powers};

// The reserved rows are exactly a column's last pack.
const _: () = assert!(RESERVED_ROWS == WIDTH);

pub struct LaneColumn<S> {
    /// The first data rows, in whole packs.
    head: Head<S>,
    /// The value of every other data row.
    tail: Scalar,
    pub reserved: [Scalar; WIDTH],
}

enum Head<S> {
    Cells(Cells),
    Packs(Vec<S>),
}

impl<S: Scalars> LaneColumn<S> {
    fn of_cells(cells: &Cells, k: u32, reserved: [Scalar; WIDTH]) -> Self {
        let (head, tail) = split_tail(cells, k);
        Self { head: Head::Cells(head), tail: to_field(tail), reserved }
    }

    /// `packs` hold the first data rows, and the last of these is repeated in any that follow.
    pub fn of_packs(packs: &[S], reserved: [Scalar; WIDTH]) -> Self {
        let tail = packs.last().map_or(Scalar::ZERO, |last| last.store()[WIDTH - 1]);
        let varied = packs.iter().rposition(|pack| pack.store() != [tail; WIDTH]).map_or(0, |last| last + 1);
        Self { head: Head::Packs(packs[..varied].to_vec()), tail, reserved }
    }

    /// The packs before the constant tail.
    pub fn head_len(&self) -> usize {
        match &self.head {
            Head::Cells(cells) => cells.len() / WIDTH,
            Head::Packs(packs) => packs.len(),
        }
    }

    /// Commits to the data rows. If they are the sum of `parts`, laid out as for [`Self::of_packs`],
    /// those are committed instead where that is cheaper.
    pub fn commit(&self, committer: Committer, blind: Scalar, parts: &[Vec<S>]) -> Unfinished {
        let rows = match &self.head {
            Head::Cells(cells) => committer.cells(cells, from_field(self.tail)),
            Head::Packs(packs) => {
                let unit = S::factor(out_of_montgomery());
                let integers = |packs: &Vec<S>| {
                    packs.iter().map(|pack| pack.scale(&unit).store()).collect::<Vec<_>>().into_flattened()
                };
                let mut whole = integers(packs);
                if whole.len() < lane_rows(committer.params.k()) {
                    whole.push(self.tail * out_of_montgomery());
                }
                let mut ways = vec![vec![whole]];
                if parts.len() > 1 && parts.iter().all(|part| has_few_values(part)) {
                    ways.push(parts.iter().map(integers).collect());
                }
                committer.scalars(&ways)
            }
        };
        Unfinished { blind, ..rows }
    }

    /// Adds a multiple of the column to `rows`: some first packs of data rows, and the reserved pack.
    pub fn add_to(&self, weight: Scalar, rows: &mut [S]) {
        let Some((reserved, data)) = rows.split_last_mut() else { return };
        let (head, rest) = data.split_at_mut(self.head_len().min(data.len()));
        let unit = S::splat(weight * self.unit());
        self.for_each_product(
            head.len(),
            #[inline(always)]
            |_| &unit,
            #[inline(always)]
            |index, product| head[index] = head[index].add(product),
        );
        *reserved = reserved.add(&S::load(&self.reserved).mul(&S::splat(weight)));
        if self.tail != Scalar::ZERO {
            add_to_each(rest, &S::splat(weight * self.tail));
        }
    }

    /// The sum of the rows times their `weights`. Entry `i` of `suffixes` sums the weights of the
    /// data rows from pack `i` on.
    pub fn weighted_sum(&self, weights: &[S], suffixes: &[S]) -> Scalar {
        let mut head = S::zero();
        self.for_each_product(
            self.head_len(),
            #[inline(always)]
            |index| &weights[index],
            #[inline(always)]
            |_, product| head = head.add(product),
        );
        let reserved = S::load(&self.reserved).mul(&weights[weights.len() - 1]);
        head.total() * self.unit() + suffixes[self.head_len()].total() * self.tail + reserved.total()
    }

    /// What [`Self::for_each_product`] divides by, to spare each cell its conversion.
    fn unit(&self) -> Scalar {
        match self.head {
            Head::Cells(Cells::Narrow(_)) => S::word_radix(),
            Head::Cells(Cells::Wide(_)) => Scalar::from_raw(*Scalar::ONE.limbs()),
            Head::Packs(_) => Scalar::ONE,
        }
    }

    /// Multiplies each of the head's first packs by its weight. Packs of zeros may be skipped.
    #[inline(always)]
    fn for_each_product<'a>(&self, packs: usize, weight: impl Fn(usize) -> &'a S, mut visit: impl FnMut(usize, &S)) {
        S::accelerated(
            #[inline(always)]
            || match &self.head {
                Head::Cells(Cells::Narrow(words)) => {
                    for (index, words) in words.as_chunks().0[..packs].iter().enumerate() {
                        if *words != [0; WIDTH] {
                            visit(index, &weight(index).mul_words(words));
                        }
                    }
                }
                Head::Cells(Cells::Wide(cells)) => {
                    for (index, cells) in cells.as_chunks::<WIDTH>().0[..packs].iter().enumerate() {
                        let limbs = array::from_fn(|lane| limbs_of_number(from_arrow(cells[lane])));
                        visit(index, &S::load(&limbs).mul(weight(index)));
                    }
                }
                Head::Packs(head) => {
                    for (index, pack) in head[..packs].iter().enumerate() {
                        visit(index, &pack.mul(weight(index)));
                    }
                }
            },
        );
    }
}

/// Whether a sample repeats itself as often as it would if each value filled about eight rows.
fn has_few_values<S: Scalars>(packs: &[S]) -> bool {
    const REPEATS: usize = 16;
    let sampled = (4 * packs.len() * WIDTH).isqrt().div_ceil(WIDTH).max(1);
    let sample = packs.iter().step_by((packs.len() / sampled).max(1)).flat_map(S::store);
    let mut sample: Vec<u64> = sample.map(|value| value.limbs()[0]).collect();
    sample.sort_unstable();
    sample.windows(2).filter(|pair| pair[0] == pair[1]).count() >= REPEATS
}

/// The number divided by `2²⁵⁶`, whose Montgomery form is the number itself.
#[inline]
fn limbs_of_number(number: Num) -> Scalar {
    let (high, low) = (if number.is_negative() { number + MODULUS } else { number }).into_words();
    Scalar::from_limbs([low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64])
}

pub fn add_to_each<S: Scalars>(packs: &mut [S], addend: &S) {
    S::accelerated(
        #[inline(always)]
        || {
            packs.iter_mut().for_each(
                #[inline(always)]
                |pack| *pack = pack.add(addend),
            )
        },
    );
}

pub fn add_packs<S: Scalars>(sums: &mut [S], addends: &[S]) {
    S::accelerated(
        #[inline(always)]
        || {
            for (sum, addend) in sums.iter_mut().zip(addends) {
                *sum = sum.add(addend);
            }
        },
    );
}

/// Every column of a proof: advice, then fixed, then each of [`Shape::rotated`] moved up one row.
pub struct LaneColumns<S> {
    pub all: Vec<LaneColumn<S>>,
}

/// Where a column, or its rotation, is in [`LaneColumns`].
pub fn index(shape: &Shape, slot: Halo2Column, rotated: bool) -> usize {
    match slot {
        _ if rotated => {
            shape.advice_count() + shape.fixed_count() + shape.rotated.partition_point(|&other| other < slot)
        }
        Halo2Column::Advice(index) => index,
        Halo2Column::Fixed(index) => shape.advice_count() + index,
    }
}

impl<S: Scalars> LaneColumns<S> {
    /// `cells` are those of the first phase, and empty in a column that isn't needed. Second-phase
    /// columns, and so the running sum's rotation, start with their reserved rows only.
    pub fn new(shape: &Shape, mut cells: Vec<Cells>, blinding: &[Blinding]) -> Self {
        let (k, zeros, none) = (shape.circuit.k, [Scalar::ZERO; WIDTH], Cells::from(Vec::new()));
        let fixed = |column: usize| shape.advice_count() + column;
        cells.resize(fixed(ROW + 1), none);
        cells[fixed(ENDS)] = vec![1].into();
        cells[fixed(ROW)] = (0..lane_rows(k) as i64).collect::<Vec<_>>().into();
        cells.extend(shape.public_cells());

        let reserved = |index: usize| blinding.get(index).map_or(zeros, |blinding| blinding.reserved);
        let mut all: Vec<_> =
            cells.iter().enumerate().map(|(at, cells)| LaneColumn::of_cells(cells, k, reserved(at))).collect();
        all[fixed(ENDS)].reserved[0] = Scalar::ONE;
        all[fixed(BOUNDARY)].reserved[0] = Scalar::ONE;
        for &slot in &shape.rotated {
            let (cells, mut reserved) = (&cells[index(shape, slot, false)], reserved(index(shape, slot, false)));
            reserved.rotate_left(1);
            reserved[WIDTH - 1] = to_field(cells.get(0));
            all.push(LaneColumn::of_cells(&cells.slice(cells.len().min(1)..cells.len()), k, reserved));
        }
        Self { all }
    }

    /// Only the coordinator has the selector, and of the first phase it needs only the rotated columns.
    pub fn of_coordinator(shape: &Shape, cells: &[Cells], blinding: &[Blinding]) -> Self {
        let none = Cells::from(Vec::new());
        let needed = cells.iter().enumerate().map(|(at, cells)| if is_rotated(shape, at) { cells } else { &none });
        let mut columns = Self::new(shape, needed.cloned().collect(), blinding);
        columns.all[index(shape, Halo2Column::Fixed(SELECTOR), false)] = selector(shape.circuit.k);
        columns
    }
}

fn selector<S: Scalars>(k: u32) -> LaneColumn<S> {
    let mut packs = powers::<S>(Scalar::ONE, key::root_of_unity(k), (1 << k) / WIDTH);
    let roots = packs.pop().map(|last| last.store().map(S::splat)).unwrap_or([S::zero(); WIDTH]);
    for pack in &mut packs {
        *pack = roots[1..].iter().fold(pack.sub(&roots[0]), |product, root| pack.loose_sub(root).mul(&product));
    }
    LaneColumn::of_packs(&packs, [Scalar::ZERO; WIDTH])
}

/// A constant plus multiples of columns, by their index in [`LaneColumns`].
#[derive(Clone, Default)]
pub struct Form {
    pub constant: Scalar,
    pub terms: Vec<(usize, Scalar)>,
}

impl Form {
    /// Writes a multiple of the form, in the layout of [`LaneColumn::add_to`].
    pub fn fill<S: Scalars>(&self, columns: &LaneColumns<S>, scale: Scalar, rows: &mut [S]) {
        rows.fill(S::splat(self.constant * scale));
        for &(column, weight) in &self.terms {
            columns.all[column].add_to(weight * scale, rows);
        }
    }
}
