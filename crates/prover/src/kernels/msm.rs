//! Multi-scalar multiplication by Pippenger's buckets, for scalars of any length.

use std::ops::Range;

use ethnum::I256;
use halo2curves::bn256::{Fr, G1, G1Affine};
use halo2curves::group::Group;
use hashbrown::HashMap;

use super::Kernels;
use super::affine::is_identity;
use super::buckets::{PointGroups, Signed};
use super::pack::Prime;

const SCALAR_BITS: usize = 254;

/// A multiple of one base, which mustn't be the identity.
#[derive(Clone, Copy, Default)]
pub struct Term {
    magnitude: [u64; 4],
    base: u32,
    negative: bool,
}

impl Term {
    /// `scalar` is a centred residue.
    #[inline]
    pub fn new(base: usize, scalar: I256) -> Self {
        let (high, low) = scalar.unsigned_abs().into_words();
        let magnitude = [low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64];
        Self { magnitude, base: base as u32, negative: scalar.is_negative() }
    }

    /// The multiple is `to − from`.
    #[inline]
    pub fn between(base: usize, from: i64, to: i64) -> Self {
        Self { magnitude: [to.abs_diff(from), 0, 0, 0], base: base as u32, negative: to < from }
    }

    /// The multiple is the element's Montgomery form.
    #[inline]
    pub fn in_limbs(base: usize, element: &Fr) -> Self {
        Self { magnitude: *element.limbs(), base: base as u32, negative: false }
    }

    pub(super) fn base(&self) -> usize {
        self.base as usize
    }

    /// The size and sign of a digit in Booth's recoding. The size is at most `2^(width − 1)`.
    #[inline(always)]
    pub(super) fn digit(&self, window: usize, width: usize) -> (usize, bool) {
        let bits = match (window * width).checked_sub(1) {
            None => self.magnitude[0] << 1,
            Some(start) => {
                let limb = |index: usize| u128::from(self.magnitude.get(index).copied().unwrap_or(0));
                ((limb(start / 64) | limb(start / 64 + 1) << 64) >> (start % 64)) as u64
            }
        } & ((2 << width) - 1);
        let digit = ((bits + 1) >> 1) as i64 - (bits & 1 << width) as i64;
        (digit.unsigned_abs() as usize, (digit < 0) != self.negative)
    }
}

#[derive(Clone, Copy)]
pub struct Bases<'a> {
    pub points: &'a [G1Affine],
    /// A window's width, and the points' [`super::shifted_table`] for it.
    pub table: Option<(usize, &'a [G1Affine])>,
}

/// The windows that a full-size scalar takes.
pub const fn table_rows(width: usize) -> usize {
    SCALAR_BITS / width + 1
}

/// The sum of the terms, on this thread.
pub fn multiply(kernels: Kernels, bases: Bases, terms: &[Term]) -> G1 {
    Multiplication::new(bases, terms).run(kernels)
}

/// A sum of terms, with the cheapest way to find it.
pub struct Multiplication<'a> {
    bases: Bases<'a>,
    terms: &'a [Term],
    plan: Plan,
    /// Summing the bases of equal scalars first costs one addition per term, and forfeits the table.
    classes: Option<Classes>,
}

/// One term for each distinct magnitude, whose base is the sum of that class's `members`.
struct Classes {
    terms: Vec<Term>,
    members: Vec<(u32, Signed)>,
}

impl<'a> Multiplication<'a> {
    pub fn new(bases: Bases<'a>, terms: &'a [Term]) -> Self {
        let all = terms.iter().fold([0; 4], |all, term| std::array::from_fn(|limb| all[limb] | term.magnitude[limb]));
        let bits = all.iter().rposition(|&limb| limb != 0).map_or(0, |top| 64 * top + all[top].ilog2() as usize + 1);
        let plan = Plan::best(terms.len(), bits, bases.table.map(|(width, _)| width));
        let worthwhile = |distinct| terms.len() + Plan::best(distinct, bits, None).cost < plan.cost * 9 / 10;
        let classes =
            (!terms.is_empty() && plan.cost > 3 * terms.len()).then(|| Classes::of(terms, worthwhile)).flatten();
        let plan = classes.as_ref().map_or(plan, |classes| Plan::best(classes.terms.len(), bits, None));
        Self { bases, terms, plan, classes }
    }

    /// In additions.
    pub fn cost(&self) -> usize {
        self.plan.cost + self.classes.as_ref().map_or(0, |classes| classes.members.len())
    }

    pub fn run(self, kernels: Kernels) -> G1 {
        match self.classes {
            None if self.terms.is_empty() => G1::identity(),
            None => self.plan.run(kernels, self.bases, self.terms),
            Some(Classes { mut terms, members }) => {
                let points = PointGroups::by_bucket(&members, terms.len()).1.sums(kernels, self.bases.points);
                terms.retain(|term| !is_identity(&points[term.base()]));
                self.plan.run(kernels, Bases { points: &points, table: None }, &terms)
            }
        }
    }
}

impl Classes {
    /// Gives up once there are too many to be `worthwhile`.
    fn of(terms: &[Term], worthwhile: impl Fn(usize) -> bool) -> Option<Self> {
        let mut known = HashMap::with_capacity_and_hasher(terms.len() / 2, foldhash::fast::FixedState::default());
        let (mut merged, mut members) = (Vec::new(), Vec::with_capacity(terms.len()));
        for batch in terms.chunks(terms.len().div_ceil(8)) {
            for term in batch {
                let class = *known.entry(&term.magnitude).or_insert_with(|| {
                    merged.push(Term { magnitude: term.magnitude, base: merged.len() as u32, negative: false });
                    merged.len() as u32 - 1
                });
                members.push((class, Signed::new(term.base(), term.negative)));
            }
            if !worthwhile(merged.len()) {
                return None;
            }
        }
        Some(Self { terms: merged, members })
    }
}

#[derive(Clone, Copy)]
struct Plan {
    width: usize,
    windows: usize,
    /// With the table, all windows share one set of buckets.
    tabled: bool,
    /// In additions.
    cost: usize,
}

impl Plan {
    fn best(terms: usize, bits: usize, table_width: Option<usize>) -> Self {
        let plan = |width: usize, tabled| {
            let (windows, buckets) = (bits / width + 1, 1 << (width - 1));
            let sets = if tabled { 1 } else { windows };
            // Weighing the buckets costs a few additions for each one in use, and some per bit.
            let used = (terms * windows / sets).min(buckets);
            let weighing = used * 5 / 2 + buckets / 16 + width * (16 + used.min(1 << (width / 2)) / 2);
            Self { width, windows, tabled, cost: terms * windows + sets * weighing }
        };
        let plans = (3..=16).map(|width| plan(width, false)).chain(table_width.map(|width| plan(width, true)));
        plans.fold(plan(2, false), |best, plan| if plan.cost < best.cost { plan } else { best })
    }

    fn run(self, kernels: Kernels, bases: Bases, terms: &[Term]) -> G1 {
        /// About the most entries that are sorted at once without a table.
        const BATCH: usize = 1 << 16;
        let step = if self.tabled { self.windows } else { (BATCH / terms.len().max(1)).max(1) };
        let mut bits = Vec::new();
        for first in (0..self.windows).step_by(step) {
            let mut sums = self.fill(kernels, bases, terms, first..self.windows.min(first + step));
            if self.width > 7 {
                sums = split(kernels, &sums, self.width, self.width.div_ceil(2));
            }
            bits.extend(
                split(kernels, &sums, if self.width > 7 { self.width.div_ceil(2) } else { self.width }, 1).items(),
            );
        }
        bits.sort_unstable_by_key(|&(weight, _)| std::cmp::Reverse(weight.shift));
        let (mut total, mut shift) = (G1::identity(), bits.first().map_or(0, |(weight, _)| weight.shift));
        for (weight, point) in bits {
            total = (weight.shift..shift).fold(total, |total, _| total.double()) + point;
            shift = weight.shift;
        }
        (0..shift).fold(total, |total, _| total.double())
    }

    /// Sums the bases by their digit in each of the windows.
    fn fill(self, kernels: Kernels, bases: Bases, terms: &[Term], windows: Range<usize>) -> Weighted {
        let (points, row) = match bases.table {
            Some((_, table)) if self.tabled => (table, bases.points.len()),
            _ => (bases.points, 0),
        };
        let buckets = (1 << (self.width - 1)) + 1;
        let mut entries = vec![(0, Signed::default()); terms.len() * windows.len()];
        let mut count = 0;
        for window in windows.clone() {
            let first = if self.tabled { 0 } else { (window - windows.start) * buckets };
            for term in terms {
                let (size, negative) = term.digit(window, self.width);
                entries[count] = ((first + size) as u32, Signed::new(window * row + term.base as usize, negative));
                count += usize::from(size != 0);
            }
        }
        let sets = if self.tabled { 1 } else { windows.len() };
        let (used, groups) = PointGroups::by_bucket(&entries[..count], sets * buckets);
        let weight = |bucket: u32| Weight {
            shift: (windows.start as u32 + bucket / buckets as u32) * self.width as u32,
            factor: bucket % buckets as u32,
        };
        Weighted { weights: used.into_iter().map(weight).collect(), points: groups.sums(kernels, points) }
    }
}

/// `factor·2^shift`
#[derive(Clone, Copy)]
struct Weight {
    shift: u32,
    factor: u32,
}

/// Points that are still to be multiplied by their weights, in order of shift.
struct Weighted {
    weights: Vec<Weight>,
    points: Vec<G1Affine>,
}

impl Weighted {
    fn items(self) -> impl Iterator<Item = (Weight, G1Affine)> {
        self.weights.into_iter().zip(self.points)
    }
}

/// The same total with shorter factors: cuts those of `from` bits into pieces of `to` bits, and sums
/// the points that then have the same weight.
fn split(kernels: Kernels, sums: &Weighted, from: usize, to: usize) -> Weighted {
    let pieces = from.div_ceil(to);
    let (mut shifts, mut entries) = (Vec::new(), Vec::with_capacity(sums.points.len() * pieces));
    for (index, (weight, point)) in sums.weights.iter().zip(&sums.points).enumerate() {
        if shifts.last() != Some(&weight.shift) {
            shifts.push(weight.shift);
        }
        for piece in 0..pieces {
            let factor = weight.factor >> (piece * to) & ((1 << to) - 1);
            if factor != 0 && !is_identity(point) {
                let set = (shifts.len() - 1) * pieces + piece;
                entries.push(((set << to) as u32 | factor, Signed::new(index, false)));
            }
        }
    }
    let (used, groups) = PointGroups::by_bucket(&entries, (shifts.len() * pieces) << to);
    let weight = |bucket: u32| {
        let set = (bucket >> to) as usize;
        Weight { shift: shifts[set / pieces] + (set % pieces * to) as u32, factor: bucket & ((1 << to) - 1) }
    };
    Weighted { weights: used.into_iter().map(weight).collect(), points: groups.sums(kernels, &sums.points) }
}
