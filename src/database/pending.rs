//! A version in the making, be it the first or a later one.

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow::compute::concat;
use bytes::Bytes;
use datafusion::error::DataFusionError;

use super::commitment::{Commitment, Points, Step};
use super::contents::{self, Contents, RowNames};
use super::encoding::BadValue;
use super::location::Location;
use super::opening::Opening;
use super::owner::Database;
use super::private::{Lane, LeftOut, Private, snapshot, snapshot_name};
use super::scans::Stored;
use super::schema::{Catalog, TableSchema};
use super::{points, room};
use crate::circuit::lane_rows;
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::{parallel, prover};

pub struct Pending {
    pub catalog: Catalog,
    /// The fresh lanes, and any others that proofs need.
    pub contents: Contents,
    pub notes: Vec<String>,
    pub summary: String,
    private: Private,
    snapshots: Vec<(String, Bytes)>,
    /// The points of the version before, if there is one.
    kept: Points,
}

impl Pending {
    /// Every table still has to be written.
    pub fn first(catalog: Catalog, left_out: Vec<LeftOut>, notes: Vec<String>) -> Result<Self> {
        catalog.validate().map_err(Error::Input)?;
        let (private, contents) = (Private::first(catalog.tables.len(), left_out)?, Contents::default());
        Ok(Self {
            catalog,
            contents,
            notes,
            summary: String::new(),
            private,
            snapshots: Vec::new(),
            kept: Points::new(),
        })
    }

    /// It keeps the lanes that aren't written again. Those that `catalog` adds have to be written.
    pub fn after(database: &Database, catalog: Catalog, notes: Vec<String>) -> Result<Self> {
        room::check_counts(&catalog)?;
        if let Some(limit) = room::passed_limit(&catalog, false) {
            return Err(room::later_refusal(&catalog, &limit));
        }
        catalog.validate().map_err(Error::Input)?;
        let earlier = database.commitment();
        let (private, kept) = (database.private().next(earlier.digest()), earlier.points().clone());
        Ok(Self {
            catalog,
            contents: Contents::default(),
            notes,
            summary: String::new(),
            private,
            snapshots: Vec::new(),
            kept,
        })
    }

    /// Makes the batches, which have the table's types, the rows of its lanes from `first` on.
    pub fn write(&mut self, table: usize, first: usize, batches: Vec<RecordBatch>, rows: RowNames) -> Result<()> {
        let (schema, height) = (&self.catalog.tables[table], lane_rows(self.catalog.k));
        let (columns, arrow_schema) = (Vec::from_iter(0..schema.columns.len()), schema.arrow_schema());
        let pieces = |lane: usize| (lane, rows_between(&batches, (lane - first) * height, height));
        let lanes: Vec<_> = (first..schema.lanes).map(pieces).collect();
        // Each lane then frees its own rows, and the cells of the next take their memory.
        drop(batches);
        let write = |(lane, pieces): (usize, Vec<RecordBatch>)| {
            let count = RecordBatchOptions::new().with_row_count(Some(pieces.iter().map(RecordBatch::num_rows).sum()));
            let column = |&column: &usize| match &pieces[..] {
                [] => Ok(new_empty_array(&schema.columns[column].data_type)),
                _ => concat(&pieces.iter().map(|piece| piece.column(column).as_ref()).collect::<Vec<_>>()),
            };
            let arrays: Vec<ArrayRef> = columns.iter().map(column).collect::<Result<_, _>>()?;
            let cells = Contents::encode(schema, (table, lane), &columns, &arrays, count.row_count.unwrap_or(0));
            let cells = cells.map_err(|(column, bad)| {
                let row = rows(table, lane * height + bad.row);
                let help = way_round(schema, column, &arrays[column], &bad, self.kept.is_empty());
                Error::Input(contents::locate_in(&schema.name, &schema.columns[column].name, &row, &bad) + &help)
            })?;
            let batch = RecordBatch::try_new_with_options(arrow_schema.clone(), arrays, &count)?;
            let file = (batch.num_rows() > 0 && !columns.is_empty()).then(|| snapshot::write(&batch));
            let (index, bytes) = file.transpose().map_err(DataFusionError::from)?.unzip();
            Ok((Lane::new(batch.num_rows(), index)?, cells, bytes.map(|bytes| (snapshot_name(table, lane), bytes))))
        };
        let written: Vec<Result<_>> = parallel::map(lanes, write);
        self.private.tables[table].truncate(first);
        for outcome in written {
            let (lane, cells, snapshot) = outcome?;
            self.private.tables[table].push(lane);
            self.contents.add(cells);
            self.snapshots.extend(snapshot);
        }
        Ok(())
    }

    pub fn is_fresh(&self, table: usize, lane: usize) -> bool {
        self.private.tables[table][lane].is_fresh()
    }

    /// Commits to the fresh lanes as they are. The commitment has no proofs yet.
    pub fn commit(&self, step: Option<Step>, monitor: &Monitor) -> Result<Commitment> {
        let (mut all, mut fresh) = (self.kept.clone(), Vec::new());
        for (table, schema) in self.catalog.tables.iter().enumerate() {
            for stored in schema.parts().map(|part| Stored { table, part }) {
                all.entry(stored).or_default().resize(schema.lanes, [0; 32]);
                fresh.extend((0..schema.lanes).filter(|&lane| self.is_fresh(table, lane)).map(|lane| (stored, lane)));
            }
        }
        let points =
            points::commit(prover::commit_lane, self.catalog.k, &fresh, &self.contents, &self.private, monitor)?;
        for ((stored, lane), point) in fresh.into_iter().zip(points) {
            all.entry(stored).or_default()[lane] = point;
        }
        Ok(Commitment::new(self.catalog.clone(), all, step))
    }

    pub fn opening<'a>(&'a self, commitment: &'a Commitment) -> Opening<'a> {
        Opening { commitment, private: &self.private, contents: &self.contents }
    }

    /// Stores the version, whole or not at all.
    pub async fn publish(self, commitment: Commitment, location: Location) -> Result<Database> {
        let Self { private, snapshots, notes, summary, contents, .. } = self;
        drop(contents);
        let files = private.files(&commitment, snapshots);
        if files.commitment.len() > Commitment::MAX_BYTES {
            let limit = format!("the commitment would pass its limit of {} MiB", Commitment::MAX_BYTES >> 20);
            let refusal = if commitment.previous().is_none() { room::first_refusal } else { room::later_refusal };
            return Err(refusal(commitment.catalog(), &limit));
        }
        match commitment.previous() {
            None => location.create(files).await?,
            Some(previous) => location.replace(previous, files).await?,
        }
        Ok(Database::new(commitment, location, private, notes, summary))
    }
}

/// Advice on a value that its column has no room for. A NULL needs none.
fn way_round(table: &TableSchema, column: usize, values: &ArrayRef, bad: &BadValue, is_first: bool) -> String {
    let column = &table.columns[column];
    let help = match column.width() {
        _ if values.logical_nulls().is_some_and(|nulls| nulls.is_null(bad.row)) => return String::new(),
        Some(_) => {
            "the first commit fixed that width: shorten the value, or commit afresh with a larger VARCHAR(n)".into()
        }
        None if is_first => format!("correct it, or use {}", room::exclude_flag(&table.name, &column.name)),
        None => return String::new(),
    };
    format!("\n  help: {help}")
}

/// At most `count` rows of the batches, after the first `skipped`.
fn rows_between(batches: &[RecordBatch], mut skipped: usize, mut count: usize) -> Vec<RecordBatch> {
    let mut pieces = Vec::new();
    for batch in batches {
        let start = skipped.min(batch.num_rows());
        let length = count.min(batch.num_rows() - start);
        pieces.extend((length > 0).then(|| batch.slice(start, length)));
        (skipped, count) = (skipped - start, count - length);
    }
    pieces
}
