//! Memory for points that are read at random.

use std::io;
use std::ops::{Deref, DerefMut};

use halo2curves::bn256::G1Affine;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;

/// Points that each fill one cache line, in huge pages where the system grants them.
pub struct Pages {
    map: MmapMut,
    start: usize,
    count: usize,
}

impl Pages {
    /// That many copies of the identity.
    pub fn new(count: usize) -> io::Result<Self> {
        let bytes = count * size_of::<G1Affine>();
        let page = if bytes < HUGE_PAGE { size_of::<G1Affine>() } else { HUGE_PAGE };
        let map = MmapMut::map_anon(bytes.next_multiple_of(page) + page)?;
        #[cfg(target_os = "linux")]
        if page == HUGE_PAGE {
            // Only a hint.
            drop(map.advise(memmap2::Advice::HugePage));
        }
        Ok(Self { start: map.as_ptr().addr().wrapping_neg() % page, map, count })
    }
}

impl Deref for Pages {
    type Target = [G1Affine];

    fn deref(&self) -> &[G1Affine] {
        // SAFETY: a point is two arrays of integers without padding, so any bits are valid.
        &unsafe { self.map[self.start..].align_to() }.1[..self.count]
    }
}

impl DerefMut for Pages {
    fn deref_mut(&mut self) -> &mut [G1Affine] {
        // SAFETY: as above.
        &mut unsafe { self.map[self.start..].align_to_mut() }.1[..self.count]
    }
}
