//! An answer as a Flight stream: the proof's own rows, with the proof in their metadata.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use arrow_flight::FlightData;
use arrow_flight::utils::batches_to_flight_data;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytes::Bytes;

use super::{PIECE_BYTES, ipc};
use crate::Proof;
use crate::error::{Error, Result};

/// The key of the schema's metadata that holds the proof in base64, for clients such as ADBC that
/// show no `app_metadata`.
const PROOF_KEY: &str = "dfzk.proof";
/// A schema is one message, which a larger proof would make too large for many clients.
const MAX_PROOF_IN_SCHEMA: usize = 2 << 20;
/// The key that has, in place of a larger proof, the statement that fetches it.
const PROOF_QUERY_KEY: &str = "dfzk.proof_query";

/// The type that holds the same values, and that every client reads. Java's Arrow takes a narrow decimal for a wide
/// one, and its JDBC driver has no half float.
pub fn plain_type(data_type: &DataType) -> DataType {
    match *data_type {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::Dictionary(_, ref values) => plain_type(values),
        DataType::Decimal32(precision, scale) | DataType::Decimal64(precision, scale) => {
            DataType::Decimal128(precision, scale)
        }
        DataType::Float16 => DataType::Float32,
        ref other => other.clone(),
    }
}

/// `schema` in plain types, with each decimal's digits where JDBC and ODBC look for them.
pub fn plain_schema(schema: &Schema) -> Schema {
    let plain = |field: &FieldRef| {
        let field = Field::new(field.name(), plain_type(field.data_type()), field.is_nullable());
        let (&DataType::Decimal128(precision, scale) | &DataType::Decimal256(precision, scale)) = field.data_type()
        else {
            return field;
        };
        let digits = [("PRECISION", precision.to_string()), ("SCALE", scale.to_string())];
        field.with_metadata(HashMap::from(digits.map(|(key, value)| (format!("ARROW:FLIGHT:SQL:{key}"), value))))
    };
    Schema::new(schema.fields().iter().map(plain).collect::<Vec<_>>())
}

fn plain_rows(rows: &RecordBatch) -> Result<RecordBatch> {
    let schema = plain_schema(rows.schema_ref());
    let columns = rows.columns().iter().zip(schema.fields()).map(|(array, field)| cast(array, field.data_type()));
    let (columns, options) = (columns.collect::<Result<_, _>>()?, RecordBatchOptions::new());
    Ok(RecordBatch::try_new_with_options(Arc::new(schema), columns, &options.with_row_count(Some(rows.num_rows())))?)
}

/// A schema and then batches, whose `app_metadata` joins up to the proof. `proof_query` asks for that alone.
pub fn write(proof: &Proof, proof_query: String) -> Result<Vec<FlightData>> {
    let (bytes, rows) = (proof.to_bytes(), plain_rows(proof.result())?);
    let mut batches = Vec::new();
    split(rows.clone(), &mut batches)?;
    // Some clients can't read a message that has metadata alone.
    batches.resize(batches.len().max(bytes.len().div_ceil(PIECE_BYTES)), rows.slice(0, 0));

    let (key, value) = match bytes.len() {
        ..=MAX_PROOF_IN_SCHEMA => (PROOF_KEY, BASE64.encode(&bytes)),
        _ => (PROOF_QUERY_KEY, proof_query),
    };
    let schema = Schema::clone(rows.schema_ref()).with_metadata(HashMap::from([(key.to_owned(), value)]));
    let mut messages = batches_to_flight_data(&schema, batches)?;
    for (message, piece) in messages.iter_mut().skip(1).zip(bytes.chunks(PIECE_BYTES)) {
        message.app_metadata = Bytes::copy_from_slice(piece);
    }
    Ok(messages)
}

fn split(rows: RecordBatch, batches: &mut Vec<RecordBatch>) -> Result<()> {
    let sizes = rows.columns().iter().map(|array| array.to_data().get_slice_memory_size());
    let (count, half) = (rows.num_rows(), rows.num_rows() / 2);
    if half == 0 || sizes.sum::<Result<usize, _>>()? <= PIECE_BYTES {
        batches.push(rows);
        return Ok(());
    }
    split(rows.slice(0, half), batches)?;
    split(rows.slice(half, count - half), batches)
}

/// The proof that a stream carries, not yet verified.
pub fn proof(messages: &[FlightData]) -> Result<Proof> {
    let pieces: Vec<&[u8]> = messages.iter().map(|message| &message.app_metadata[..]).collect();
    match pieces.concat() {
        bytes if bytes.is_empty() => Err(Error::Rejected("the server's answer has no proof".into())),
        bytes => Proof::from_bytes(&bytes),
    }
}

/// A server whose stream differs from its proof is lying to the clients that don't verify.
pub fn check_rows(messages: &[FlightData], proved: &RecordBatch) -> Result<()> {
    let proved = plain_rows(proved)?;
    let heading = |schema: &Schema| -> Vec<_> {
        schema.fields().iter().map(|field| (field.name().clone(), plain_type(field.data_type()))).collect()
    };
    let matched = || {
        let (first, batches) = messages.split_first()?;
        let schema = ipc::schema(first).filter(|schema| heading(schema) == heading(proved.schema_ref()))?;
        batches.iter().try_fold(0, |done, message| {
            let batch = ipc::batch(message, &schema).filter(|batch| batch.num_rows() <= proved.num_rows() - done)?;
            // An earlier release's server sends narrow decimals and half floats as they are.
            let batch = plain_rows(&batch).ok()?;
            (batch.columns() == proved.slice(done, batch.num_rows()).columns()).then_some(done + batch.num_rows())
        })
    };
    if matched() == Some(proved.num_rows()) {
        return Ok(());
    }
    Err(Error::Rejected("the rows that the server sent aren't those that it proved".into()))
}
