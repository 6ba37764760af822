//! What a client's text asks for: the rows of a query or, after `PROVE`, its proof as rows.
//!
//! SQL is all that some clients can send, and rows all that they can read.

use std::sync::Arc;

use arrow::array::{BinaryArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow_flight::FlightData;
use arrow_flight::utils::batches_to_flight_data;
use tonic::Status;

use super::gate;
use crate::AsOf;
use crate::flight::Fault;

/// `[PROVE [AS OF 'instant']] query`
pub struct Asked<'a> {
    pub query: &'a str,
    pub wants_proof: bool,
    pub as_of: Option<AsOf>,
}

impl<'a> Asked<'a> {
    pub fn read(sql: &'a str) -> Result<Self, Status> {
        let Some(query) = after("PROVE", sql) else { return Ok(Self { query: sql, wants_proof: false, as_of: None }) };
        // The rest is the query's own text, by which its answer was cached.
        let proof_of =
            |query: &'a str, as_of| Self { query: query.strip_prefix(' ').unwrap_or(query), wants_proof: true, as_of };
        let Some(rest) = after("AS", query) else { return Ok(proof_of(query, None)) };
        let read = || {
            let (instant, query) = after("OF", rest)?.trim_start().strip_prefix('\'')?.split_once('\'')?;
            Some(proof_of(query, Some(instant.parse().ok()?)))
        };
        read().ok_or_else(|| Fault::Invalid.says("write the instant as in PROVE AS OF '2024-06-15T09:30:00Z' SELECT …"))
    }
}

/// What follows `word`, if `text` begins with it.
fn after<'a>(word: &str, text: &'a str) -> Option<&'a str> {
    let (first, rest) = text.trim_start().split_at_checked(word.len())?;
    (first.eq_ignore_ascii_case(word) && !rest.starts_with(|c: char| c.is_alphanumeric() || c == '_')).then_some(rest)
}

/// The statement that asks for the proof of `query`.
pub fn for_proof(query: &str, as_of: Option<AsOf>) -> String {
    match as_of {
        Some(instant) => format!("PROVE AS OF '{instant}' {query}"),
        None => format!("PROVE {query}"),
    }
}

pub fn proof_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("proof", DataType::Binary, false)]))
}

/// One row for each piece of the proof that `answer` carries.
pub fn proof_rows(answer: &[FlightData]) -> Result<Vec<FlightData>, Status> {
    let pieces = answer.iter().map(|message| &message.app_metadata).filter(|piece| !piece.is_empty());
    let row = |piece| RecordBatch::try_new(proof_schema(), vec![Arc::new(BinaryArray::from_iter_values([piece]))]);
    let rows = pieces.map(row).collect::<Result<Vec<_>, _>>();
    rows.and_then(|rows| batches_to_flight_data(&proof_schema(), rows)).map_err(|_| gate::failed())
}
