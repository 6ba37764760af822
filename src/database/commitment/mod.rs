//! The public commitment to a database.

mod describe;
mod digest;
mod file;
mod types;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
pub use digest::Digest;
use rayon::prelude::*;
pub(super) use types::is_committable;

use super::certificate;
use super::scans::{Scans, Stored};
use super::schema::Catalog;
use crate::backend::{Accumulator, Point, decode_point};
use crate::circuit::ColumnId;
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// One compressed point for each lane of each committed column.
pub type Points = BTreeMap<Stored, Vec<[u8; 32]>>;

/// All that a verifier needs to know of a database: its public shape, and points that fix its
/// values without revealing them. `Display` lists everything that it discloses. Clones are cheap.
#[derive(Clone)]
pub struct Commitment {
    body: Arc<Body>,
    /// Each part's proof, left in base64 until it is checked.
    certificate: Option<Arc<[String]>>,
}

struct Body {
    catalog: Catalog,
    points: Points,
    digest: Digest,
}

impl Commitment {
    /// The most bytes that [`Self::from_json`] accepts.
    pub const MAX_BYTES: usize = super::limits::MAX_COMMITMENT_BYTES;

    /// The catalog must be valid, and `points` must have all its lanes.
    pub(super) fn new(catalog: Catalog, points: Points) -> Self {
        let digest = Digest::of(&catalog, &points);
        Self { body: Arc::new(Body { catalog, points, digest }), certificate: None }
    }

    pub(super) fn with_certificate(self, proofs: &[Vec<u8>]) -> Self {
        Self { certificate: Some(proofs.iter().map(|proof| BASE64.encode(proof)).collect()), ..self }
    }

    /// Reads a `commitment.json`, which may be hostile. This doesn't check the certificate.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        file::read(json).map_err(|why| Error::Rejected(format!("the commitment can't be read: {why}")))
    }

    /// The contents of `commitment.json`.
    pub fn to_json(&self) -> Vec<u8> {
        file::write(self)
    }

    /// What identifies this commitment. It covers everything but the certificate.
    pub fn digest(&self) -> Digest {
        self.body.digest
    }

    /// Whether it comes with a proof that the data is well formed. Without one, a verifier must
    /// trust the digest on an auditor's word.
    pub fn has_certificate(&self) -> bool {
        self.certificate.is_some()
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        &self.body.catalog
    }

    pub(super) fn points(&self) -> &Points {
        &self.body.points
    }

    /// The points of the scanned columns. A column with an invalid point is left out, which makes
    /// the backend refuse the statement.
    pub(crate) fn anchors(&self, scans: &Scans) -> BTreeMap<ColumnId, Vec<Point>> {
        let lanes = |(stored, &column)| Some((column, decode_points(self.points().get(stored)?)?));
        scans.columns().par_iter().filter_map(lanes).collect()
    }

    /// Succeeds only if there is a certificate and it holds. It blocks.
    pub(crate) fn check_certificate(&self, monitor: &Monitor) -> Result<()> {
        certificate::check(self, &self.certificate_proofs()?, monitor)
    }

    /// Adds the certificate to other proofs. It holds only if `accumulator` then finishes.
    pub(crate) fn accumulate_certificate(&self, accumulator: &mut Accumulator, monitor: &Monitor) -> Result<()> {
        certificate::accumulate(self, &self.certificate_proofs()?, accumulator, monitor)
    }

    fn certificate_proofs(&self) -> Result<Vec<Vec<u8>>> {
        let proofs = self.certificate.as_ref().ok_or(Error::Rejected("the commitment has no certificate".into()))?;
        let proofs: Result<Vec<_>, _> = proofs.iter().map(|proof| BASE64.decode(proof)).collect();
        proofs.map_err(|_| Error::Rejected("the commitment's certificate isn't base64".into()))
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
