//! Fast Fourier transforms of packed columns.

use std::array;

use halo2curves::ff::Field;

use super::pack::{Pack, WIDTH};

/// The pairs of packs whose last stages run side by side, so that no product waits for the one before.
const GROUP: usize = 8;

/// Evaluates polynomials of `2^k` coefficients on `offset·rootⁱ`.
///
/// Each stage splits remainders modulo `X^2m − t²` into those modulo `X^m ∓ t`. The offset is part
/// of the twiddles `t`, so a coset costs no more than the subgroup.
pub struct Transform<P: Pack> {
    /// The twiddle of each block of two or more packs, as a heap: block `b` splits into `2b` and `2b + 1`.
    blocks: Vec<P::Factor>,
    /// For each pair of packs, the twiddles of the three stages within them.
    within: Vec<[P; 3]>,
    /// Whether the first block of each stage has the twiddle one.
    is_subgroup: bool,
}

/// `root^rev(b)` for each of the `2^(k−1)` blocks of the last stage. Earlier stages use a prefix.
pub fn block_roots<F: Field>(root: F, k: u32) -> Vec<F> {
    let mut roots = vec![F::ONE];
    for bit in (0..k - 1).rev() {
        let step = root.pow_vartime([1 << bit]);
        roots.extend_from_within(..);
        let half = roots.len() / 2;
        roots[half..].iter_mut().for_each(|root| *root *= step);
    }
    roots
}

impl<P: Pack> Transform<P> {
    /// `root` must have order `2^k`, and `k` be at least 4.
    pub fn new(k: u32, root: P::Field, offset: P::Field) -> Self {
        let roots = block_roots(root, k);
        let shift = |stage: u32| offset.pow_vartime([1 << (k - 1 - stage)]);
        let mut blocks = vec![P::factor(P::Field::ONE)];
        for stage in 0..k - 3 {
            let shift = shift(stage);
            blocks.extend(roots[..1 << stage].iter().map(|root| P::factor(shift * root)));
        }
        let shifts: [P::Factor; 3] = array::from_fn(|depth| P::factor(shift(k - 3 + depth as u32)));
        let within = (0..1 << (k - 4)).map(|pair| {
            array::from_fn(|depth| {
                let count = 2 << depth;
                P::gather(array::from_fn(|lane| &roots[pair * count + lane % count])).scale(&shifts[depth])
            })
        });
        Self { blocks, within: within.collect(), is_subgroup: offset == P::Field::ONE }
    }

    /// Replaces coefficients by values, in bit-reversed order.
    pub fn apply(&self, packs: &mut [P]) {
        assert_eq!(packs.len(), 2 * self.within.len());
        let last_stage = self.within.len().ilog2();
        P::accelerated(
            #[inline(always)]
            || {
                // Depth first, so that most stages run in the cache: a few pairs of packs are finished
                // as soon as the blocks that start in them have been split.
                for (group, twiddles) in self.within.chunks(GROUP).enumerate() {
                    for pair in GROUP * group..GROUP * group + twiddles.len() {
                        for height in (0..=pair.trailing_zeros().min(last_stage)).rev() {
                            let (low, high) = packs[2 * pair..][..2 << height].split_at_mut(1 << height);
                            let twiddle = &self.blocks[(self.within.len() + pair) >> height];
                            let is_one = self.is_subgroup && pair == 0;
                            for (a, b) in low.iter_mut().zip(high) {
                                (*a, *b) = butterfly(a, &if is_one { b.tighten() } else { b.scale(twiddle) });
                            }
                        }
                    }
                    let pairs = &mut packs.as_chunks_mut().0[GROUP * group..];
                    for depth in 0..3 {
                        for ([a, b], twiddles) in pairs.iter_mut().zip(twiddles) {
                            let (low, high) = a.interleave(b);
                            (*a, *b) = butterfly(&low, &high.mul(&twiddles[depth]));
                        }
                    }
                    for [a, b] in &mut pairs[..twiddles.len()] {
                        let (low, high) = a.interleave(b);
                        (*a, *b) = (low.tighten(), high.tighten());
                    }
                }
            },
        );
    }
}

/// Eighteen stages of these keep a tight pack within the bound of a loose one.
#[inline(always)]
fn butterfly<P: Pack>(a: &P, product: &P) -> (P, P) {
    (a.loose_add(product), a.loose_sub(product))
}

/// Copies each of at least 64 elements to the index with its bits reversed.
pub fn bit_reverse<P: Pack>(from: &[P], to: &mut [P]) {
    assert_eq!(from.len(), to.len());
    let stride = from.len() / WIDTH;
    let reversed = |index: usize, count: usize| (index.reverse_bits() >> 1) >> (usize::BITS - 1 - count.ilog2());
    P::accelerated(
        #[inline(always)]
        || {
            // An index's top three bits trade places with its lowest three, which is a transposition.
            for middle in 0..stride {
                let mut tile: [P; WIDTH] = array::from_fn(|top| from[reversed(top, WIDTH) * stride + middle]);
                for _ in 0..3 {
                    let before = tile;
                    for index in 0..WIDTH / 2 {
                        (tile[2 * index], tile[2 * index + 1]) = before[index].interleave(&before[index + WIDTH / 2]);
                    }
                }
                for (low, pack) in tile.iter().enumerate() {
                    to[reversed(low, WIDTH) * stride + reversed(middle, stride)] = *pack;
                }
            }
        },
    );
}
