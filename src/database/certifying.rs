//! The owner's side of a certificate.

use super::anchored::Anchored;
use super::certificate::{Claim, check_size, claims};
use super::commitment::claim_digest;
use super::opening::{self, Opening};
use super::schema::Catalog;
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// Some claims, each with its circuit. A circuit holds no cells of the data, so all of them together take
/// far less memory than proving one.
pub struct Parts {
    claims: Vec<Claim>,
    circuits: Vec<Anchored>,
}

impl Parts {
    /// The claims must have passed [`check_size`].
    pub fn new(catalog: &Catalog, claims: Vec<Claim>) -> Result<Self> {
        let circuits = claims.iter().map(|claim| claim.circuit(catalog)).collect::<Result<_>>()?;
        Ok(Self { claims, circuits })
    }

    /// A whole certificate, unless it is too large for a verifier.
    pub fn all(catalog: &Catalog) -> Result<Self> {
        let too_large =
            |why| Error::Input(format!("{why}\n  help: commit fewer or narrower columns, or with no certificate"));
        let claims = claims(catalog);
        check_size(catalog, &claims).map_err(too_large)?;
        Self::new(catalog, claims)
    }

    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    pub fn circuits(&self) -> &[Anchored] {
        &self.circuits
    }

    /// About the most bytes that [`Self::prove`] allocates at once.
    pub fn prover_memory(&self) -> usize {
        self.circuits.iter().map(opening::prover_memory).max().unwrap_or(0)
    }

    /// One proof for each claim. Data that breaks a claim gives a proof that fails to verify.
    pub fn prove(&self, opening: Opening, monitor: &Monitor) -> Result<Vec<Vec<u8>>> {
        monitor.begin("proving the certificate", self.claims.len());
        let prove = |(claim, circuit): (&Claim, &Anchored)| {
            let proof =
                opening::prove(circuit, claim_digest(opening.commitment.catalog(), claim), [opening; 2], monitor)?;
            monitor.step()?;
            Ok(proof)
        };
        self.claims.iter().zip(&self.circuits).map(prove).collect()
    }
}
