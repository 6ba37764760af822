//! The most that a commitment may ask of whoever reads it. `docs/formats.md` lists the same figures.

pub const MAX_COMMITMENT_BYTES: usize = 32 << 20;
pub const MAX_TABLES: usize = 256;
/// In one table.
pub const MAX_COLUMNS: usize = 1024;
/// In one table.
pub const MAX_LANES: usize = 1024;
/// Unique keys in one table, and as many foreign keys.
pub const MAX_KEYS: usize = 64;
pub const MAX_KEY_COLUMNS: usize = 16;
pub const MAX_NAME_BYTES: usize = 256;
/// The bytes of one value of text or binary.
pub const MAX_WIDTH: usize = 7680;
/// In all tables together.
pub const MAX_POINTS: usize = 1 << 17;

/// The estimated Halo2 columns of one part of a certificate.
pub const MAX_PART_COLUMNS: usize = 20_000;
/// The same, for all the parts together.
pub const MAX_CERTIFICATE_COLUMNS: usize = 200_000;

pub const MAX_PARTS: usize = 1024;
/// An append has at most one for each lane, and may bring parts of a certificate too.
pub const MAX_STEP_PROOFS: usize = MAX_LANES + MAX_PARTS;
pub const MAX_VERSIONS: u64 = u32::MAX as u64;

/// Each part costs its verifier time in proportion to the circuit's height.
pub fn max_parts(k: u32) -> usize {
    ((1 << 26) >> k).min(MAX_PARTS)
}
