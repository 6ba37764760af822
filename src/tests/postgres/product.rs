//! This crate's answers, from a checked witness or from a verified proof.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use object_store::memory::InMemory;
use tokio::runtime::Runtime;
use url::Url;

use super::generator::{Column, Kind, Schema};
use super::rows::{NULL, Row};
use crate::circuit::{Blueprint, Circuit, CircuitVersion, ColumnId, ColumnKind, Witness, check, lane_rows};
use crate::query::{Query, Question};
use crate::{Database, Error, Proof, ProvingContext, Result, Verifier, WithProving};

const K: u32 = 6;
pub const LANE_ROWS: usize = lane_rows(K);
/// The settings of `zk.join_rows` to try in turn.
const JOIN_ROWS: [usize; 3] = [0, 300, 1500];
/// A wider circuit is checked instead of proved, which keeps the default run short.
const MOST_PROVED_COLUMNS: usize = 600;

/// How far an answer is taken. One that is proved is checked first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rigor {
    Checked,
    Proved,
}

pub struct Product<'a> {
    database: Database,
    runtime: &'a Runtime,
}

impl<'a> Product<'a> {
    pub fn commit(schema: &Schema, runtime: &'a Runtime) -> Result<Self> {
        let context = SessionContext::new();
        context.register_object_store(&Url::parse("memory://test").unwrap(), Arc::new(InMemory::new()));
        let mut builder = Database::builder().schema_sql(schema.declarations()).lane_bits(K).certificate(false);
        for table in &schema.tables {
            let columns = table.columns.iter().map(|column| (column.name, array(column, schema.zone)));
            context.register_batch(table.name, RecordBatch::try_from_iter(columns)?)?;
            builder = builder.table(table.name);
        }
        Ok(Self { database: runtime.block_on(builder.commit(&context, "memory://test/database"))?, runtime })
    }

    /// The rows, and how far they were really taken.
    pub fn answer(&self, sql: &str, rigor: Rigor) -> Result<(Vec<Row>, Rigor)> {
        let mut answer = self.answer_with_room(sql, rigor, JOIN_ROWS[0]);
        for &join_rows in &JOIN_ROWS[1..] {
            if answer.as_ref().is_err_and(is_overfull) {
                answer = self.answer_with_room(sql, rigor, join_rows);
            }
        }
        answer
    }

    fn answer_with_room(&self, sql: &str, rigor: Rigor, join_rows: usize) -> Result<(Vec<Row>, Rigor)> {
        let (commitment, version) = (self.database.commitment(), CircuitVersion::NEWEST);
        let optimized = Question::Sql(sql.into()).optimized(commitment, version)?;
        let query = Query::new(&optimized, commitment, version, (join_rows > 0).then_some(join_rows))?;
        let blueprint = query.plan.blueprint();
        let witness = blueprint.filled_witness(self.runtime.block_on(self.database.load(query.plan.scans()))?)?;
        let result = query.plan.result(&witness)?;
        let circuit = query.circuit(&result)?;
        let broken = check::broken(&circuit, &as_verified(blueprint, &circuit, &witness));
        if !broken.is_empty() {
            return Err(Error::Rejected(format!("an honest witness breaks {broken:?}")));
        }
        if rigor == Rigor::Checked || join_rows > 0 || circuit.columns.len() > MOST_PROVED_COLUMNS {
            return Ok((rows(&[result])?, Rigor::Checked));
        }
        Ok((rows(&self.runtime.block_on(self.verified(sql))?)?, rigor))
    }

    async fn verified(&self, sql: &str) -> Result<Vec<RecordBatch>> {
        let prover = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
        prover.register_database(&self.database)?;
        let proof = Proof::from_bytes(&prover.prove(sql).await?.to_bytes())?;
        let commitment = self.database.commitment();
        Verifier::trusting(commitment.clone(), commitment.digest())?.verify(sql, &proof).await
    }
}

pub fn is_overfull(error: &Error) -> bool {
    matches!(error, Error::NoAnswer(_)) && error.to_string().contains("many-to-many join")
}

/// The witness with the public cells that a verifier would make of the result.
fn as_verified(blueprint: &Blueprint, circuit: &Circuit, filled: &Witness) -> Witness {
    let mut witness = blueprint.empty_witness();
    for (id, (column, own)) in circuit.columns.iter().zip(filled.columns()).enumerate() {
        let cells = if let ColumnKind::Public(cells) = &column.kind { Some(cells) } else { own.as_ref() };
        if let Some(cells) = cells {
            witness.set(ColumnId(id), cells.slice(0..circuit.rows(column.sheet)));
        }
    }
    witness
}

/// The declarations give text its type. They leave a timestamp the unit and the zone that it comes with.
fn array(column: &Column, zone: &str) -> ArrayRef {
    let texts: StringArray = column.values.iter().map(Option::as_deref).collect();
    let unit = match column.second_places {
        3 => TimeUnit::Millisecond,
        6 => TimeUnit::Microsecond,
        _ => TimeUnit::Nanosecond,
    };
    match column.kind {
        Kind::Timestamp => cast(&texts, &DataType::Timestamp(unit, None)).unwrap(),
        Kind::Zoned => cast(&texts, &DataType::Timestamp(unit, Some(zone.into()))).unwrap(),
        _ => Arc::new(texts),
    }
}

fn rows(batches: &[RecordBatch]) -> Result<Vec<Row>> {
    let (options, mut rows) = (FormatOptions::new().with_null(NULL), Vec::new());
    for batch in batches {
        let columns = batch.columns().iter().map(|array| ArrayFormatter::try_new(array, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        let row = |row: usize| -> Row { columns.iter().map(|column| column.value(row).to_string()).collect() };
        rows.extend((0..batch.num_rows()).map(row));
    }
    Ok(rows)
}
