//! `commitment.json`. Whoever wrote it may be hostile.

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroU32;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::{Change, Commitment, Points, Step, types};
use crate::circuit::{CircuitVersion, Fingerprint, StatedCircuit};
use crate::database::certificate;
use crate::database::encoding::Encoding;
use crate::database::limits::*;
use crate::database::scans::Stored;
use crate::database::schema::{Catalog, ColumnSchema, ForeignKey, TableSchema};
use crate::database::validate::quoted;

const FORMAT: &str = "datafusion-zk commitment";
const NEWEST_VERSION: u32 = 2;

/// The oldest format that can hold the commitment, so that older releases read all that they can. Format 2 adds
/// the step's `circuit` and a table's `schema`.
pub fn version(commitment: &Commitment) -> u32 {
    if commitment.oldest_circuits() == CircuitVersion::V1 { 1 } else { 2 }
}

/// What every version of the format begins with.
#[derive(Deserialize)]
struct FileHeader {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CommitmentFile {
    format: String,
    version: u32,
    k: u32,
    tables: AtMost<TableEntry, MAX_TABLES>,
    #[serde(skip_serializing_if = "Option::is_none")]
    certificate: Option<AtMost<String, MAX_PARTS>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<StepEntry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StepEntry {
    number: u64,
    previous: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    append: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    update: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    join_rows: Option<NonZeroU32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    circuit: Option<CircuitEntry>,
    proofs: AtMost<String, MAX_STEP_PROOFS>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CircuitEntry {
    version: usize,
    fingerprint: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct TableEntry {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    schema: Option<String>,
    lanes: usize,
    sealed: usize,
    columns: AtMost<ColumnEntry, MAX_COLUMNS>,
    keys: AtMost<KeyEntry, MAX_KEYS>,
    foreign_keys: AtMost<Reference, MAX_KEYS>,
    /// The points of all lanes of one committed column, then those of the next, in base64.
    points: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ColumnEntry {
    name: String,
    #[serde(rename = "type")]
    data_type: String,
    nullable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    width: Option<usize>,
}

type KeyEntry = AtMost<usize, MAX_KEY_COLUMNS>;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Reference {
    columns: KeyEntry,
    table: usize,
    references: KeyEntry,
}

pub fn write(commitment: &Commitment) -> Vec<u8> {
    let column = |column: &ColumnSchema| ColumnEntry {
        name: column.name.clone(),
        data_type: types::name(&column.data_type),
        nullable: column.nullable,
        width: column.width(),
    };
    let reference = |key: &ForeignKey| Reference {
        columns: AtMost(key.columns.clone()),
        table: key.table,
        references: AtMost(key.references.clone()),
    };
    let table = |(index, table): (usize, &TableSchema)| {
        let points = table.parts().flat_map(|part| commitment.points()[&Stored { table: index, part }].as_flattened());
        TableEntry {
            name: table.name.clone(),
            schema: table.schema.clone(),
            lanes: table.lanes,
            sealed: table.sealed,
            columns: AtMost(table.columns.iter().map(column).collect()),
            keys: AtMost(table.keys.iter().cloned().map(AtMost).collect()),
            foreign_keys: AtMost(table.foreign_keys.iter().map(reference).collect()),
            points: BASE64.encode(points.copied().collect::<Vec<_>>()),
        }
    };
    let file = CommitmentFile {
        format: FORMAT.into(),
        version: version(commitment),
        k: commitment.catalog().k,
        tables: AtMost(commitment.catalog().tables.iter().enumerate().map(table).collect()),
        certificate: commitment.certificate.as_deref().map(encode_proofs),
        step: commitment.body.step.as_ref().map(|step| step_entry(step, &commitment.step_proofs)),
    };
    serde_json::to_vec_pretty(&file).expect("strings, numbers and lists always serialize")
}

fn step_entry(Step { number, previous, change, circuits }: &Step, proofs: &[Vec<u8>]) -> StepEntry {
    let (append, update, join_rows) = match change.clone() {
        Change::Append { table } => (Some(table), None, None),
        Change::Update { sql, join_rows } => {
            (None, Some(sql), join_rows.and_then(|rows| NonZeroU32::new(rows.try_into().ok()?)))
        }
    };
    let (previous, proofs) = (previous.to_string(), encode_proofs(proofs));
    let circuit = match circuits {
        StatedCircuit::V1 => None,
        StatedCircuit::Fingerprinted(version, fingerprint) => {
            Some(CircuitEntry { version: version.number(), fingerprint: fingerprint.to_string() })
        }
    };
    StepEntry { number: *number, previous, append, update, join_rows, circuit, proofs }
}

fn encode_proofs<const N: usize>(proofs: &[Vec<u8>]) -> AtMost<String, N> {
    AtMost(proofs.iter().map(|proof| BASE64.encode(proof)).collect())
}

/// The error may quote the file.
pub fn read(json: &[u8]) -> Result<Commitment, String> {
    if json.len() > MAX_COMMITMENT_BYTES {
        return Err(format!("it is larger than {} MiB", MAX_COMMITMENT_BYTES >> 20));
    }
    let file: CommitmentFile = serde_json::from_slice(json).map_err(|error| {
        let header = serde_json::from_slice::<FileHeader>(json).ok();
        header.and_then(|header| check_header(&header.format, header.version).err()).unwrap_or(error.to_string())
    })?;
    check_header(&file.format, file.version)?;
    let catalog = Catalog { k: file.k, tables: file.tables.0.iter().map(table_schema).collect::<Result<_, _>>()? };
    catalog.validate()?;

    let mut points = Points::new();
    for (index, (table, schema)) in file.tables.0.iter().zip(&catalog.tables).enumerate() {
        let wanted = 32 * schema.lanes * schema.part_count();
        let bytes = BASE64.decode(&table.points).ok().filter(|bytes| bytes.len() == wanted);
        let bytes =
            bytes.ok_or_else(|| format!("table {} lacks one point per lane and column", quoted(&table.name)))?;
        let columns = schema.parts().zip(bytes.as_chunks().0.chunks(schema.lanes));
        points.extend(columns.map(|(part, lanes)| (Stored { table: index, part }, lanes.to_vec())));
    }
    let certificate = file.certificate.map(|proofs| decode_proofs(&proofs.0)).transpose()?;
    if let Some(proofs) = &certificate {
        certificate::check_length(&catalog, proofs.len())?;
    }
    let (step, step_proofs) = file.step.map(step).transpose()?.unzip();
    let commitment = Commitment::new(catalog, points, step).with_step_proofs(step_proofs.unwrap_or_default());
    if file.version != version(&commitment) {
        return Err(format!(
            "it has format version {}, but the fields of version {}",
            file.version,
            version(&commitment)
        ));
    }
    Ok(Commitment { certificate: certificate.map(Into::into), ..commitment })
}

fn step(entry: StepEntry) -> Result<(Step, Vec<Vec<u8>>), String> {
    let change = match (entry.append, entry.update, entry.join_rows) {
        (Some(table), None, None) => Change::Append { table },
        (None, Some(sql), join_rows) => Change::Update { sql, join_rows: join_rows.map(|rows| rows.get() as usize) },
        _ => return Err("its step is neither an append nor an update".into()),
    };
    if !(2..=MAX_VERSIONS).contains(&entry.number) {
        return Err(format!("its step leads to version {}, which isn't from 2 to {MAX_VERSIONS}", entry.number));
    }
    let previous = entry.previous.parse().map_err(|_| "its step names no previous digest")?;
    let circuits = entry.circuit.map_or(Ok(StatedCircuit::V1), stated_circuit)?;
    Ok((Step { number: entry.number, previous, change, circuits }, decode_proofs(&entry.proofs.0)?))
}

fn stated_circuit(CircuitEntry { version, fingerprint }: CircuitEntry) -> Result<StatedCircuit, String> {
    let (Some(known @ CircuitVersion::V2), mut bytes) = (CircuitVersion::from_number(version), [0; 8]) else {
        return Err(format!("its step has circuit version {version}, but this release knows only version 2 there"));
    };
    hex::decode_to_slice(fingerprint, &mut bytes).map_err(|_| "its step's fingerprint isn't 16 hexadecimal digits")?;
    Ok(StatedCircuit::Fingerprinted(known, Fingerprint(bytes)))
}

fn decode_proofs(proofs: &[String]) -> Result<Vec<Vec<u8>>, String> {
    proofs.iter().map(|proof| BASE64.decode(proof).map_err(|_| "a proof in it isn't base64".into())).collect()
}

fn check_header(format: &str, version: u32) -> Result<(), String> {
    match version {
        _ if format != FORMAT => Err("it is another kind of file".into()),
        1..=NEWEST_VERSION => Ok(()),
        _ => {
            Err(format!("it has format version {version}, but this release reads only versions 1 to {NEWEST_VERSION}"))
        }
    }
}

fn table_schema(table: &TableEntry) -> Result<TableSchema, String> {
    let foreign_key = |key: &Reference| ForeignKey {
        columns: key.columns.0.clone(),
        table: key.table,
        references: key.references.0.clone(),
    };
    Ok(TableSchema {
        name: table.name.clone(),
        schema: table.schema.clone(),
        columns: table.columns.0.iter().map(column_schema).collect::<Result<_, _>>()?,
        keys: table.keys.0.iter().map(|key| key.0.clone()).collect(),
        foreign_keys: table.foreign_keys.0.iter().map(foreign_key).collect(),
        lanes: table.lanes,
        sealed: table.sealed,
    })
}

fn column_schema(column: &ColumnEntry) -> Result<ColumnSchema, String> {
    let schema = types::parse(&column.data_type).and_then(|data_type| {
        let encoding = Encoding::of(&data_type, column.width.unwrap_or(0))?;
        Some(ColumnSchema { name: column.name.clone(), data_type, nullable: column.nullable, encoding })
    });
    let schema = schema.filter(|schema| schema.width() == column.width);
    schema
        .ok_or_else(|| format!("column {} has an unknown type, or a width that doesn't suit it", quoted(&column.name)))
}

/// A list whose reader gives up at the first item too many.
#[derive(Serialize)]
#[serde(transparent)]
struct AtMost<T, const N: usize>(Vec<T>);

impl<'de, T: Deserialize<'de>, const N: usize> Deserialize<'de> for AtMost<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ListReader(PhantomData))
    }
}

struct ListReader<T, const N: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const N: usize> Visitor<'de> for ListReader<T, N> {
    type Value = AtMost<T, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() == N {
                return Err(de::Error::custom(format!("a list has more than its limit of {N} items")));
            }
            items.push(item);
        }
        Ok(AtMost(items))
    }
}
