//! Halo2's Blake2b transcript, started from the statement and strict about encodings.

use std::io;

use halo2_proofs::transcript::{self as halo2, Blake2bWrite, Challenge255, Transcript, TranscriptWriterBuffer};
use halo2curves::CurveAffine;
use halo2curves::bn256::Fq;
use halo2curves::ff::{Field, FromUniformBytes, PrimeField};
use halo2curves::group::GroupEncoding;
use halo2curves::group::prime::PrimeCurveAffine;

use super::{Point, Scalar, Statement};
use crate::circuit::CircuitVersion;
use crate::error::{Error, Result};
use crate::parallel;

pub type Challenge = Challenge255<Point>;
pub type TranscriptWriter = Blake2bWrite<Vec<u8>, Point, Challenge>;

pub fn encode_point(point: &Point) -> [u8; 32] {
    let mut bytes = [0; 32];
    bytes.copy_from_slice(point.to_bytes().as_ref());
    bytes
}

/// Accepts only what [`encode_point`] writes, and never the identity. Points are public, so this
/// takes a square root in half the time of halo2curves' decoding, which runs in constant time.
pub fn decode_point(bytes: &[u8; 32]) -> Option<Point> {
    // (p + 1) / 4
    const ROOT: [u64; 4] = [0x4f082305b61f3f52, 0x65e05aa45a1c72a3, 0x6e14116da0605617, 0x0c19139cb84c680a];
    let mut without_flags = *bytes;
    without_flags[31] &= 0x3f;
    let x: Fq = Option::from(Fq::from_repr(without_flags))?;
    let y = (x.square() * x + Point::b()).pow_vartime(ROOT);
    let point: Point = Option::from(Point::from_xy(x, y))?;
    [point, -point].into_iter().find(|point| !bool::from(point.is_identity()) && encode_point(point) == *bytes)
}

/// Names this protocol and its version, so that no other's transcript can pass for one of ours.
fn protocol(version: CircuitVersion) -> &'static [u8; 32] {
    match version {
        CircuitVersion::V1 => b"datafusion-zk halo2 proof, v1\0\0\0",
        CircuitVersion::V2 => b"datafusion-zk halo2 proof, v2\0\0\0",
    }
}

/// A transcript that has absorbed the statement. Halo2 adds the verifying key next, which fixes the
/// circuit and with it the number of anchors.
pub fn begin(statement: &Statement, anchors: &[Point]) -> Result<TranscriptWriter> {
    let mut transcript = TranscriptWriter::init(Vec::new());
    for bytes in [&statement.digest, protocol(statement.circuit.version)] {
        // In halves, as 32 bytes don't fit in one scalar.
        for half in bytes.chunks(16) {
            let mut wide = [0; 64];
            wide[..16].copy_from_slice(half);
            transcript.common_scalar(Scalar::from_uniform_bytes(&wide)).map_err(unwritable)?;
        }
    }
    for anchor in anchors {
        transcript.common_point(*anchor).map_err(|_| Error::Rejected("a committed point is the identity".into()))?;
    }
    Ok(transcript)
}

pub fn challenge(transcript: &mut impl Transcript<Point, Challenge>) -> Scalar {
    *transcript.squeeze_challenge_scalar::<()>()
}

/// Writing fails only on the identity, which no blinded commitment is.
pub fn unwritable(error: io::Error) -> Error {
    Error::Internal(format!("the proof couldn't be written: {error}"))
}

/// Reads a proof, refusing any encoding but the canonical one.
pub struct TranscriptReader<'a> {
    hash: TranscriptWriter,
    words: &'a [[u8; 32]],
    read: usize,
    commitments: Vec<Point>,
}

impl<'a> TranscriptReader<'a> {
    /// Decodes the proof's first `commitments` points at once, on every core.
    pub fn new(hash: TranscriptWriter, proof: &'a [u8], commitments: usize) -> Option<Self> {
        let (words, []) = proof.as_chunks() else { return None };
        let commitments = parallel::map(words.get(..commitments)?, decode_point).into_iter().collect::<Option<_>>()?;
        Some(Self { hash, words, read: 0, commitments })
    }

    /// The points that the proof starts with: those of its advice columns.
    pub fn commitments(&self) -> &[Point] {
        &self.commitments
    }

    pub fn is_finished(&self) -> bool {
        self.read == self.words.len()
    }

    fn word(&mut self) -> io::Result<&'a [u8; 32]> {
        self.read += 1;
        Ok(self.words.get(self.read - 1).ok_or(io::ErrorKind::UnexpectedEof)?)
    }
}

impl Transcript<Point, Challenge> for TranscriptReader<'_> {
    fn squeeze_challenge(&mut self) -> Challenge {
        self.hash.squeeze_challenge()
    }

    fn common_point(&mut self, point: Point) -> io::Result<()> {
        self.hash.common_point(point)
    }

    fn common_scalar(&mut self, scalar: Scalar) -> io::Result<()> {
        self.hash.common_scalar(scalar)
    }
}

impl halo2::TranscriptRead<Point, Challenge> for TranscriptReader<'_> {
    fn read_point(&mut self) -> io::Result<Point> {
        let decoded = self.commitments.get(self.read).copied();
        let word = self.word()?;
        let point = decoded.or_else(|| decode_point(word)).ok_or(io::ErrorKind::InvalidData)?;
        self.common_point(point)?;
        Ok(point)
    }

    fn read_scalar(&mut self) -> io::Result<Scalar> {
        let scalar = Option::from(Scalar::from_repr(*self.word()?)).ok_or(io::ErrorKind::InvalidData)?;
        self.common_scalar(scalar)?;
        Ok(scalar)
    }
}
