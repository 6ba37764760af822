//! The versions of the circuits.

use std::fmt;

use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};

/// Which circuit a query or a change gets. Once a version is released, its circuits never change.
///
/// Code that must differ compares this value, as in `builder.version() >= CircuitVersion::V2`, so a search for
/// a variant's name finds every difference. `docs/compatibility.md` lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CircuitVersion {
    V1 = 1,
    V2 = 2,
}

impl CircuitVersion {
    /// What new proofs and steps use.
    pub const NEWEST: Self = Self::V2;

    pub fn number(self) -> usize {
        self as usize
    }

    pub fn from_number(number: usize) -> Option<Self> {
        [Self::V1, Self::V2].into_iter().find(|version| version.number() == number)
    }
}

impl fmt::Display for CircuitVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

/// What a proof or a step says of its circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatedCircuit {
    /// Version 1 has no fingerprint.
    V1,
    Fingerprinted(CircuitVersion, Fingerprint),
}

impl StatedCircuit {
    pub fn version(self) -> CircuitVersion {
        match self {
            Self::V1 => CircuitVersion::V1,
            Self::Fingerprinted(version, _) => version,
        }
    }

    /// Tells a circuit that this verifier derives otherwise from a false proof, which would fail in the same way.
    pub fn check(self, derived: impl FnOnce() -> Fingerprint, what: &str, help: &str) -> Result<()> {
        let Self::Fingerprinted(_, stated) = self else { return Ok(()) };
        match derived() {
            derived if derived == stated => Ok(()),
            derived => Err(Error::Rejected(format!(
                "{what} was made for another circuit than this verifier derives, so it can't be checked here: \
                 its fingerprint is {stated}, not {derived}\n  help: {help}"
            ))),
        }
    }
}

impl fmt::Display for StatedCircuit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "circuit version {}", self.version())?;
        let Self::Fingerprinted(_, fingerprint) = self else { return Ok(()) };
        write!(f, ", fingerprint {fingerprint}")
    }
}
