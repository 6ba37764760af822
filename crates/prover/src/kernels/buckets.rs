//! Sums points by bucket: the step that every commitment is made of.

use std::ops::Range;

use halo2curves::bn256::{Fq, Fr, G1, G1Affine};
use halo2curves::group::Curve;

use super::affine::{Adder, Exceptional, PointPack, is_identity, prefetch};
use super::pack::{Pack, WIDTH};
use super::{Kernels, Task};

/// The runs that share each inversion. Their sums and lines fit in the second-level cache. A power
/// of two would make every round fall on the same lines of the first-level one.
const TILE: usize = 258 * WIDTH;
const LONGEST_RUN: usize = 32;
/// Up to this many additions are quicker one by one than with an inversion for each round.
const FEW: usize = 24;

/// The index of a point that isn't the identity, and whether to negate it.
#[derive(Clone, Copy, Default)]
pub struct Signed(u32);

impl Signed {
    #[inline(always)]
    pub fn new(index: usize, negative: bool) -> Self {
        Self((index as u32) << 1 | u32::from(negative))
    }

    #[inline(always)]
    fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    fn point(self, points: &[G1Affine]) -> G1Affine {
        if self.0 & 1 == 1 { -points[self.index()] } else { points[self.index()] }
    }
}

/// Points, in groups.
#[derive(Default)]
pub struct PointGroups {
    members: Vec<Signed>,
    /// Where each group's members end.
    ends: Vec<u32>,
}

impl PointGroups {
    /// Groups entries by their bucket, which is below `buckets`. Returns the buckets in use, in order.
    pub fn by_bucket(entries: &[(u32, Signed)], buckets: usize) -> (Vec<u32>, Self) {
        let mut starts = vec![0_u32; buckets];
        for &(bucket, _) in entries {
            starts[bucket as usize] += 1;
        }
        let room = buckets.min(entries.len()) + 1;
        let (mut used, mut ends, mut count, mut total) = (vec![0; room], vec![0; room], 0, 0);
        for (bucket, start) in starts.iter_mut().enumerate() {
            let size = std::mem::replace(start, total);
            total += size;
            (used[count], ends[count]) = (bucket as u32, total);
            count += usize::from(size > 0);
        }
        used.truncate(count);
        ends.truncate(count);
        let mut members = vec![Signed::default(); entries.len()];
        for &(bucket, member) in entries {
            let start = &mut starts[bucket as usize];
            members[*start as usize] = member;
            *start += 1;
        }
        (used, Self { members, ends })
    }

    pub fn push(&mut self, members: impl IntoIterator<Item = Signed>) {
        self.members.extend(members);
        self.ends.push(self.members.len() as u32);
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        self.ends.iter().map(move |&end| std::mem::replace(&mut start, end as usize)..end as usize)
    }

    /// The sum of each group, which may be the identity.
    pub fn sums(&self, kernels: Kernels, points: &[G1Affine]) -> Vec<G1Affine> {
        let additions: usize = self.ranges().map(|range| range.len().saturating_sub(1)).sum();
        if additions <= FEW {
            return plain_sums(points, self.ranges().map(|range| &self.members[range]));
        }

        // Large groups are cut into runs, which trades rounds, and so inversions, for more sums to store.
        let longest = (additions.isqrt() / 8).clamp(2, LONGEST_RUN);
        let mut runs = Vec::with_capacity(self.ends.len() + additions / longest);
        for range in self.ranges() {
            runs.push(&self.members[range.start..range.end.min(range.start + longest)]);
            if range.len() > longest {
                runs.extend(self.members[range.start + longest..range.end].chunks(longest));
            }
        }
        let mut partial = kernels.run(SumRuns { points, runs: &runs });
        if runs.len() == self.ends.len() {
            return partial;
        }

        // Each group's sum takes the place of its first run's, which is never behind it.
        let (mut rest, mut places, mut first) = (Self::default(), Vec::new(), 0);
        let mut firsts = Vec::with_capacity(self.ends.len());
        for range in self.ranges() {
            let count = if range.len() > longest { range.len().div_ceil(longest) } else { 1 };
            if count > 1 {
                let parts = (first..first + count).filter(|&run| !is_identity(&partial[run]));
                rest.push(parts.map(|run| Signed::new(run, false)));
                places.push(first);
            }
            firsts.push(first);
            first += count;
        }
        for (place, sum) in places.into_iter().zip(rest.sums(kernels, &partial)) {
            partial[place] = sum;
        }
        for (group, first) in firsts.into_iter().enumerate() {
            partial[group] = partial[first];
        }
        partial.truncate(self.ends.len());
        partial
    }
}

/// By halo2curves' complete formulas.
fn plain_sums<'a>(points: &[G1Affine], runs: impl Iterator<Item = &'a [Signed]>) -> Vec<G1Affine> {
    let (mut sums, mut places, mut projective) = (Vec::new(), Vec::new(), Vec::new());
    for run in runs {
        let first = run.first().map_or(G1Affine::default(), |member| member.point(points));
        if run.len() > 1 {
            places.push(sums.len());
            projective.push(run[1..].iter().fold(G1::from(first), |sum, member| sum + member.point(points)));
        }
        sums.push(first);
    }
    if !places.is_empty() {
        let mut affine = vec![G1Affine::default(); places.len()];
        G1::batch_normalize(&projective, &mut affine);
        places.into_iter().zip(affine).for_each(|(place, sum)| sums[place] = sum);
    }
    sums
}

struct SumRuns<'a> {
    points: &'a [G1Affine],
    runs: &'a [&'a [Signed]],
}

impl Task for SumRuns<'_> {
    type Output = Vec<G1Affine>;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Vec<G1Affine> {
        let Self { points, runs } = self;
        // Longest first, so that the runs in a pack end together, and finished packs are a suffix.
        let by_length =
            runs.iter().enumerate().map(|(index, run)| ((LONGEST_RUN - run.len()) as u32, Signed::new(index, false)));
        let (_, order) = PointGroups::by_bucket(&by_length.collect::<Vec<_>>(), LONGEST_RUN + 1);
        let (long, short) = order.members.split_at(order.members.partition_point(|run| runs[run.index()].len() > 1));

        let mut sums = vec![G1Affine::default(); runs.len()];
        for run in short {
            if let [only] = runs[run.index()] {
                sums[run.index()] = only.point(points);
            }
        }
        let packs = long.len().min(TILE).div_ceil(WIDTH);
        let (mut adder, mut packed) = (Adder::<C>::new(packs), Vec::with_capacity(packs));
        for places in long.chunks(TILE) {
            let tile: Vec<&[Signed]> = places.iter().map(|run| runs[run.index()]).collect();
            match sum_tile(points, &tile, &mut adder, &mut packed) {
                Ok(()) => C::accelerated(
                    #[inline(always)]
                    || {
                        for (places, pack) in places.chunks(WIDTH).zip(&packed) {
                            places.iter().zip(&pack.store()).for_each(|(run, sum)| sums[run.index()] = *sum);
                        }
                    },
                ),
                Err(Exceptional) => {
                    let plain = plain_sums(points, tile.into_iter());
                    places.iter().zip(plain).for_each(|(run, sum)| sums[run.index()] = sum);
                }
            }
        }
        sums
    }
}

/// Sums runs of falling length, eight to a pack. Round `r` adds each run's member `r`.
fn sum_tile<C: Pack<Field = Fq>>(
    points: &[G1Affine],
    runs: &[&[Signed]],
    adder: &mut Adder<C>,
    sums: &mut Vec<PointPack<C>>,
) -> Result<(), Exceptional> {
    // The members round by round. Each round fills whole packs, padded with copies of its first member.
    let counts: Vec<usize> = (0..runs[0].len()).map(|round| runs.partition_point(|run| run.len() > round)).collect();
    let mut members = Vec::with_capacity(counts.iter().sum::<usize>() + WIDTH * counts.len());
    let mut starts = Vec::with_capacity(counts.len());
    for (count, first) in counts.iter().zip(runs[0]) {
        starts.push(members.len());
        members.resize(members.len() + count.next_multiple_of(WIDTH), *first);
    }
    for (index, run) in runs.iter().enumerate() {
        run.iter().zip(&starts).for_each(|(member, start)| members[start + index] = *member);
    }
    let members = members.as_chunks().0;

    sums.clear();
    C::accelerated(
        #[inline(always)]
        || {
            for pack in 0..counts[0].div_ceil(WIDTH) {
                sums.push(gather(points, members, pack));
            }
        },
    );
    for (&count, start) in counts.iter().zip(starts).skip(1) {
        adder.add(
            &mut sums[..count.div_ceil(WIDTH)],
            #[inline(always)]
            |pack| {
                let idle = u16::MAX << (count - pack * WIDTH).min(WIDTH);
                (gather(points, members, start / WIDTH + pack), idle as u8)
            },
        )?;
    }
    Ok(())
}

#[inline(always)]
fn gather<C: Pack<Field = Fq>>(points: &[G1Affine], members: &[[Signed; WIDTH]], pack: usize) -> PointPack<C> {
    const AHEAD: usize = 4;
    if let Some(soon) = members.get(pack + AHEAD) {
        soon.iter().for_each(|member| prefetch(points.as_ptr().wrapping_add(member.index())));
    }
    let negated = members[pack].iter().rfold(0, |mask, member| mask << 1 | member.0 as u8 & 1);
    let mut chosen = [&points[0]; WIDTH];
    for (point, member) in chosen.iter_mut().zip(&members[pack]) {
        *point = &points[member.index()];
    }
    PointPack::gather(chosen, negated)
}
