//! The public commitment to a database.

mod describe;
mod digest;
mod file;
mod step;
mod types;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

pub use digest::{Digest, claim_digest, step_digest};
pub use step::{Change, Step};
pub use types::is_committable;

use super::certificate::{self, Claim};
use super::scans::{Scans, Stored};
use super::schema::Catalog;
use crate::backend::{Accumulator, Point, decode_point};
use crate::circuit::{CircuitVersion, ColumnId, StatedCircuit};
use crate::error::{Error, Result, printable};
use crate::parallel;
use crate::progress::Monitor;

/// One compressed point for each lane of each committed column.
pub type Points = BTreeMap<Stored, Vec<[u8; 32]>>;

/// All that a verifier needs to know of a database: its public shape, and points that fix its
/// values without revealing them. `Display` lists everything that it discloses. Clones are cheap.
#[derive(Clone)]
pub struct Commitment {
    body: Arc<Digested>,
    /// One proof for each claim.
    certificate: Option<Arc<[Vec<u8>]>>,
    /// Those of the change and then, if there is no certificate, those of the new claims.
    step_proofs: Arc<[Vec<u8>]>,
}

struct Digested {
    catalog: Catalog,
    points: Points,
    step: Option<Step>,
    digest: Digest,
}

impl Commitment {
    /// The most bytes that [`Self::from_json`] accepts.
    pub const MAX_BYTES: usize = super::limits::MAX_COMMITMENT_BYTES;

    /// The catalog must be valid, and `points` must have all its lanes.
    #[doc(hidden)]
    pub fn new(catalog: Catalog, points: Points, step: Option<Step>) -> Self {
        let digest = Digest::of(&catalog, &points, step.as_ref());
        Self {
            body: Arc::new(Digested { catalog, points, step, digest }),
            certificate: None,
            step_proofs: Arc::default(),
        }
    }

    #[doc(hidden)]
    pub fn with_certificate(self, proofs: Vec<Vec<u8>>) -> Self {
        Self { certificate: Some(proofs.into()), ..self }
    }

    #[doc(hidden)]
    pub fn with_step_proofs(self, proofs: Vec<Vec<u8>>) -> Self {
        Self { step_proofs: proofs.into(), ..self }
    }

    /// Reads a `commitment.json`, which may be hostile. This checks neither its certificate nor its step.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        file::read(json).map_err(|why| Error::Rejected(format!("the commitment can't be read: {}", printable(&why))))
    }

    /// The contents of `commitment.json`.
    pub fn to_json(&self) -> Vec<u8> {
        file::write(self)
    }

    /// What identifies this commitment. It covers everything but the proofs, and so names every
    /// earlier version too.
    pub fn digest(&self) -> Digest {
        self.body.digest
    }

    /// The version's number, from 1.
    pub fn version(&self) -> u64 {
        self.body.step.as_ref().map_or(1, |step| step.number)
    }

    /// The digest of the version before.
    pub fn previous(&self) -> Option<Digest> {
        self.body.step.as_ref().map(|step| step.previous)
    }

    /// How it claims to differ from the version before. [`crate::Verifier::follow`] checks that.
    pub fn change(&self) -> Option<&Change> {
        self.body.step.as_ref().map(|step| &step.change)
    }

    /// Whether it comes with a proof that the data is well formed. Without one, a verifier must
    /// trust the digest on an auditor's word.
    pub fn has_certificate(&self) -> bool {
        self.certificate.is_some()
    }

    /// The circuits of the step that led here.
    pub(crate) fn step_circuits(&self) -> StatedCircuit {
        self.body.step.as_ref().map_or(StatedCircuit::V1, |step| step.circuits)
    }

    /// Nothing older is accepted for this version of the database, as no release that makes older circuits can read it.
    fn oldest_circuits(&self) -> CircuitVersion {
        let has_schemas = self.catalog().tables.iter().any(|table| table.schema.is_some());
        self.step_circuits().version().max(if has_schemas { CircuitVersion::V2 } else { CircuitVersion::V1 })
    }

    /// Refuses a proof or a step of older circuits than [`Self::oldest_circuits`].
    pub(crate) fn refuse_older(&self, version: CircuitVersion) -> Result<()> {
        match self.oldest_circuits() {
            own if version < own && self.step_circuits().version() < own => Err(Error::Rejected(format!(
                "circuit version {version} isn't accepted for tables that have a schema's name"
            ))),
            own if version < own => Err(Error::Rejected(format!(
                "circuit version {version} isn't accepted after a step of circuit version {own}"
            ))),
            _ => Ok(()),
        }
    }

    #[doc(hidden)]
    pub fn catalog(&self) -> &Catalog {
        &self.body.catalog
    }

    #[doc(hidden)]
    pub fn step_proofs(&self) -> &[Vec<u8>] {
        &self.step_proofs
    }

    #[doc(hidden)]
    pub fn points(&self) -> &Points {
        &self.body.points
    }

    /// The points of the scanned columns. A column with an invalid point is left out, which makes
    /// the backend refuse the statement.
    #[doc(hidden)]
    pub fn anchors(&self, scans: &Scans) -> BTreeMap<ColumnId, Vec<Point>> {
        let lanes = |(stored, &column)| Some((column, decode_points(self.points().get(stored)?)?));
        parallel::map(scans.columns(), lanes).into_iter().flatten().collect()
    }

    /// Succeeds only if there is a certificate and it holds. It blocks.
    #[doc(hidden)]
    pub fn check_certificate(&self, monitor: &Monitor) -> Result<()> {
        certificate::check(self, monitor)
    }

    /// Adds the certificate to other proofs. It holds only if `accumulator` then finishes.
    pub(crate) fn accumulate_certificate(&self, accumulator: &mut Accumulator, monitor: &Monitor) -> Result<()> {
        let proofs = self.certificate.as_ref().ok_or(Error::Rejected("the commitment has no certificate".into()))?;
        certificate::check_length(self.catalog(), proofs.len()).map_err(|why| certificate::refused(&why))?;
        certificate::accumulate(self, &self.certificate_parts(), accumulator, monitor)
    }

    /// Each claim with its proof, or nothing if there is no certificate.
    #[doc(hidden)]
    pub fn certificate_parts(&self) -> Vec<(Claim, &[u8])> {
        let proofs = self.certificate.as_deref().unwrap_or_default();
        certificate::claims(self.catalog()).into_iter().zip(proofs.iter().map(Vec::as_slice)).collect()
    }
}

pub(super) fn decode_points(points: &[[u8; 32]]) -> Option<Vec<Point>> {
    points.iter().map(decode_point).collect()
}

impl fmt::Debug for Commitment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commitment").field("digest", &self.digest()).finish_non_exhaustive()
    }
}
