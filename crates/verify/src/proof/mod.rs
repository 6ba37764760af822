//! The proof file, as `docs/formats.md` describes it. Its bytes may be hostile.

mod result;
#[cfg(test)]
mod tests;
mod types;
mod wire;

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use wire::{Reader, malformed, put_bytes, put_count};

use crate::circuit::{CircuitVersion, Fingerprint, StatedCircuit};
use crate::clock::AsOf;
use crate::database::Digest;
use crate::error::{Error, Result, printable};
use crate::planner::logical::MAX_QUERY_BYTES;

const MAGIC: &[u8; 8] = b"DFZKPROF";
/// Changes with the layout of the file. Format 2 adds the circuit's fingerprint and the instant.
const FORMAT_VERSION: usize = 2;

pub const MAX_JOIN_ROWS: usize = u32::MAX as usize;

/// A query's result, with the argument that it is the right one. Clones are cheap.
///
/// Nothing in a proof is known to be true until a [`Verifier`](crate::Verifier) has accepted it.
#[derive(Clone)]
pub struct Proof {
    claim: Arc<ProofClaim>,
    argument: Arc<[u8]>,
}

/// All of a proof but its argument.
pub struct ProofClaim {
    circuit: StatedCircuit,
    commitment: Digest,
    join_rows: Option<usize>,
    sql: Option<String>,
    as_of: Option<AsOf>,
    result: RecordBatch,
    /// The fields above as the file holds them. They were read from here.
    bytes: Vec<u8>,
}

impl Proof {
    /// The size of the largest proof. Read no more than this from an untrusted source.
    pub const MAX_BYTES: usize = 64 << 20;

    #[doc(hidden)]
    pub fn new(claim: ProofClaim, argument: Vec<u8>) -> Result<Self> {
        if claim.bytes.len() + 4 + argument.len() > Self::MAX_BYTES {
            return Err(result::too_large());
        }
        Ok(Self { claim: Arc::new(claim), argument: argument.into() })
    }

    /// Reads a proof, without verifying it. Anything but its one encoding is [`Error::Rejected`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(malformed(format!("it is larger than {} bytes", Self::MAX_BYTES)));
        }
        let mut reader = Reader::new(bytes);
        let claim = ProofClaim::read(&mut reader)?;
        let argument = reader.bytes(Self::MAX_BYTES, "argument")?.into();
        if !reader.rest().is_empty() {
            return Err(malformed("it has bytes past its end"));
        }
        Ok(Self { claim: Arc::new(claim), argument })
    }

    /// The proof as one self-contained file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.claim.bytes.clone();
        put_bytes(&mut bytes, &self.argument);
        bytes
    }

    /// The rows that the proof claims. Only their prover should take them from here.
    pub fn result(&self) -> &RecordBatch {
        &self.claim.result
    }

    /// The query's text, unless it was proved as a data frame or under `zk.prove`.
    pub fn sql(&self) -> Option<&str> {
        self.claim.sql.as_deref()
    }

    /// The digest of the commitment that the proof is for.
    pub fn commitment(&self) -> Digest {
        self.claim.commitment
    }

    /// The value of `zk.join_rows`, if it was set.
    pub fn join_rows(&self) -> Option<usize> {
        self.claim.join_rows
    }

    /// The instant of `now()` and `current_date`, if the query reads the clock. The prover chose it.
    pub fn as_of(&self) -> Option<AsOf> {
        self.claim.as_of
    }

    #[doc(hidden)]
    pub fn claim(&self) -> &ProofClaim {
        &self.claim
    }

    #[doc(hidden)]
    pub fn argument(&self) -> &[u8] {
        &self.argument
    }
}

impl ProofClaim {
    /// Reading back what was written shows the prover exactly what a verifier will see.
    pub fn new(
        (version, fingerprint): (CircuitVersion, Fingerprint),
        commitment: Digest,
        join_rows: Option<usize>,
        as_of: Option<AsOf>,
        sql: Option<String>,
        result: &RecordBatch,
    ) -> Result<Self> {
        let mut bytes = MAGIC.to_vec();
        put_count(&mut bytes, FORMAT_VERSION);
        put_count(&mut bytes, version.number());
        bytes.extend(fingerprint.0);
        bytes.extend(commitment.as_bytes());
        put_count(&mut bytes, join_rows.unwrap_or(0));
        put_bytes(&mut bytes, sql.unwrap_or_default().as_bytes());
        bytes.push(as_of.is_some().into());
        bytes.extend(as_of.iter().flat_map(|as_of| as_of.unix_nanos().to_le_bytes()));
        result::write(&mut bytes, result)?;
        Self::read(&mut Reader::new(&bytes)).map_err(|error| Error::Unsupported(format!("this result, as {error}")))
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let all = reader.rest();
        if reader.array().ok().as_ref() != Some(MAGIC) {
            return Err(Error::Rejected("this is not a proof".into()));
        }
        let circuit = read_versions(reader)?;
        let commitment = Digest::from(reader.array::<32>()?);
        let join_rows = Some(reader.count(MAX_JOIN_ROWS, "join size")?).filter(|&rows| rows > 0);
        let sql = Some(reader.text(MAX_QUERY_BYTES, "query")?).filter(|sql| !sql.is_empty()).map(str::to_owned);
        let has_instant = circuit != StatedCircuit::V1 && reader.flag()?;
        let as_of = has_instant.then(|| reader.array()).transpose()?.map(i64::from_le_bytes).map(AsOf::from_unix_nanos);
        let result = result::read(reader)?;
        let bytes = all[..all.len() - reader.rest().len()].to_vec();
        Ok(Self { circuit, commitment, join_rows, sql, as_of, result, bytes })
    }

    pub fn circuit(&self) -> StatedCircuit {
        self.circuit
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// Format 1 goes with circuit version 1, and with no other.
fn read_versions(reader: &mut Reader) -> Result<StatedCircuit> {
    let unknown = |what: &str, found: usize, known: &str| {
        let help = "if a newer release made it, check it with that release or a later one";
        Error::Rejected(format!(
            "the proof has {what} version {found}, but this release knows only {known}\n  help: {help}"
        ))
    };
    let format = reader.count(usize::MAX, "version")?;
    if !(1..=FORMAT_VERSION).contains(&format) {
        return Err(unknown("format", format, &format!("1 to {FORMAT_VERSION}")));
    }
    let number = reader.count(usize::MAX, "version")?;
    match (format, CircuitVersion::from_number(number)) {
        (_, None) => Err(unknown("circuit", number, &format!("1 to {}", CircuitVersion::NEWEST))),
        (1, Some(CircuitVersion::V1)) => Ok(StatedCircuit::V1),
        (1, _) | (_, Some(CircuitVersion::V1)) => {
            Err(malformed(format!("format version {format} has no circuit version {number}")))
        }
        (_, Some(version)) => Ok(StatedCircuit::Fingerprinted(version, Fingerprint(reader.array()?))),
    }
}

/// Everything that the proof discloses but its rows.
impl fmt::Display for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let format = if self.claim.circuit == StatedCircuit::V1 { 1 } else { FORMAT_VERSION };
        writeln!(f, "proof, format version {format}, {}", self.claim.circuit)?;
        writeln!(f, "commitment: {}", self.commitment())?;
        writeln!(f, "join rows: {}", self.join_rows().map_or("not set".into(), |rows| rows.to_string()))?;
        self.as_of().iter().try_for_each(|as_of| writeln!(f, "as of: {as_of}"))?;
        writeln!(f, "argument: {} bytes", self.argument.len())?;
        writeln!(f, "query:")?;
        self.sql().unwrap_or("(not included)").lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        write!(f, "result columns:")?;
        let fields = self.result().schema_ref().fields();
        fields.iter().try_for_each(|field| write!(f, "\n  {} {}", printable(field.name()), field.data_type()))
    }
}

impl fmt::Debug for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Proof");
        fields.field("commitment", &self.commitment()).field("sql", &self.sql());
        fields.field("rows", &self.result().num_rows()).finish_non_exhaustive()
    }
}
