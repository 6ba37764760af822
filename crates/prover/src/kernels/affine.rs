//! Many affine additions at once. They share one inversion, and so cost six products each.

use std::array;

use halo2curves::bn256::{Fq, G1Affine};

use super::pack::{Pack, Prime, WIDTH, invert};

pub fn is_identity(point: &G1Affine) -> bool {
    *point.y.limbs() == [0; 4]
}

/// Eight points, none of them the identity.
#[derive(Clone, Copy)]
pub struct PointPack<C> {
    x: C,
    y: C,
}

impl<C: Pack<Field = Fq>> PointPack<C> {
    #[inline(always)]
    pub fn gather(points: [&G1Affine; WIDTH], negated: u8) -> Self {
        let x = C::gather(array::from_fn(|lane| &points[lane].x));
        let y = C::gather(array::from_fn(|lane| &points[lane].y));
        Self { x, y: y.negate(negated) }
    }

    #[inline(always)]
    pub fn store(&self) -> [G1Affine; WIDTH] {
        let (x, y) = (self.x.store(), self.y.store());
        array::from_fn(|lane| G1Affine { x: x[lane], y: y[lane] })
    }
}

/// A sum met a point with its own `x`, which the batched formula can't handle. Independent
/// generators never do, so callers fall back on halo2curves.
pub struct Exceptional;

/// The line through a sum and its addend.
struct Line<C> {
    other_x: C,
    /// The rise, times every earlier line's run.
    rise: C,
    run: C,
    /// The elements whose sums stay as they are.
    idle: u8,
}

/// Room for the lines of one batch.
pub struct Adder<C>(Vec<Line<C>>);

impl<C: Pack<Field = Fq>> Adder<C> {
    pub fn new(packs: usize) -> Self {
        Self(Vec::with_capacity(packs))
    }

    /// Adds to each of `sums` the points that `addend` gives for its index, except where the mask
    /// that comes with them is set.
    #[inline(always)]
    pub fn add(
        &mut self,
        sums: &mut [PointPack<C>],
        mut addend: impl FnMut(usize) -> (PointPack<C>, u8),
    ) -> Result<(), Exceptional> {
        let product = C::accelerated(
            #[inline(always)]
            || {
                self.0.clear();
                let mut product = C::splat(Fq::one());
                for (index, sum) in sums.iter().enumerate() {
                    let (other, idle) = addend(index);
                    let run = other.x.loose_sub(&sum.x);
                    self.0.push(Line { other_x: other.x, rise: other.y.loose_sub(&sum.y).mul(&product), run, idle });
                    product = run.mul(&product);
                }
                product
            },
        );
        self.follow_lines(sums, &product)
    }

    pub fn double(&mut self, sums: &mut [PointPack<C>]) -> Result<(), Exceptional> {
        let product = C::accelerated(
            #[inline(always)]
            || {
                self.0.clear();
                let mut product = C::splat(Fq::one());
                for PointPack { x, y } in sums.iter() {
                    let (square, run) = (x.mul(x), y.loose_add(y));
                    let rise = square.loose_add(&square).loose_add(&square).mul(&product);
                    self.0.push(Line { other_x: *x, rise, run, idle: 0 });
                    product = run.mul(&product);
                }
                product
            },
        );
        self.follow_lines(sums, &product)
    }

    fn follow_lines(&self, sums: &mut [PointPack<C>], product_of_runs: &C) -> Result<(), Exceptional> {
        let mut inverse = invert(product_of_runs).ok_or(Exceptional)?;
        C::accelerated(
            #[inline(always)]
            || {
                for (sum, line) in sums.iter_mut().zip(&self.0).rev() {
                    let slope = line.rise.mul(&inverse);
                    inverse = line.run.mul(&inverse);
                    let x = slope.mul(&slope).loose_sub(&sum.x).sub(&line.other_x);
                    let y = sum.x.loose_sub(&x).mul(&slope).sub(&sum.y);
                    *sum = match line.idle {
                        0 => PointPack { x, y },
                        idle => PointPack { x: x.blend(idle, &sum.x), y: y.blend(idle, &sum.y) },
                    };
                }
            },
        );
        Ok(())
    }
}

/// Asks for a point that will soon be gathered.
#[inline(always)]
pub fn prefetch(point: *const G1Affine) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(point.cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = point;
}
