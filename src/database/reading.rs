//! Reads lanes back from the snapshot.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions, new_empty_array};
use futures::{StreamExt, TryStreamExt, stream};

use super::contents::Contents;
use super::location::File;
use super::owner::Database;
use super::private::snapshot::{Damaged, Fetched, Unfetched};
use super::private::snapshot_name;
use super::scans::{Part, Scans, Stored};
use super::validate::quoted;
use crate::circuit::{Cells, ColumnId};
use crate::error::{Error, Result};
use crate::parallel;
use crate::progress::{Monitor, Offload};

/// How many lanes are asked of a store at once.
const CONCURRENT_READS: usize = 16;

/// Some columns of one lane, as they lie in its file.
struct Piece {
    table: usize,
    lane: usize,
    /// They ascend.
    columns: Vec<usize>,
    fetched: Option<Fetched>,
}

impl Database {
    /// The cells of the scanned columns.
    pub(crate) async fn load(&self, scans: &Scans) -> Result<Vec<(ColumnId, Cells)>> {
        let (catalog, k) = (self.commitment().catalog(), self.commitment().catalog().k);
        let lanes = |(&stored, &column): (&Stored, &ColumnId)| (stored, column, 0..catalog.tables[stored.table].lanes);
        let columns: Vec<_> = scans.columns().iter().map(lanes).collect();
        let contents = self.read(columns.iter().map(|(stored, _, lanes)| (*stored, lanes.clone())).collect()).await?;
        let join = move |(stored, column, lanes)| (column, contents.column(k, stored, lanes));
        Monitor::default().run(move |_| Ok(parallel::map(columns, join))).await
    }

    /// At least the given lanes of the given columns.
    pub(crate) async fn read(&self, wanted: Vec<(Stored, Range<usize>)>) -> Result<Contents> {
        self.read_or_reject(wanted).await.map_err(bad_input)
    }

    /// Here and in all that it calls, damage is [`Error::Rejected`], and a store's failure is not.
    pub(super) async fn read_or_reject(&self, wanted: Vec<(Stored, Range<usize>)>) -> Result<Contents> {
        let mut pieces: BTreeMap<(usize, usize), BTreeSet<usize>> = BTreeMap::new();
        for (stored, lane) in wanted.into_iter().flat_map(|(stored, lanes)| lanes.map(move |lane| (stored, lane))) {
            let columns = pieces.entry((stored.table, lane)).or_default();
            if let Part::Valid { column } | Part::Cell { column, .. } = stored.part {
                columns.insert(column);
            }
        }
        let fetch = |((table, lane), columns)| self.fetch(table, lane, Vec::from_iter(columns));
        let fetches: Vec<_> = pieces.into_iter().map(fetch).collect();
        let pieces: Vec<Piece> = stream::iter(fetches).buffered(CONCURRENT_READS).try_collect().await?;

        let database = self.clone();
        let cells = move |piece: Piece| {
            let (table, lane, columns) = (piece.table, piece.lane, piece.columns.clone());
            let schema = &database.commitment().catalog().tables[table];
            let batch = database.decode(piece)?;
            let cells = Contents::encode(schema, (table, lane), &columns, batch.columns(), batch.num_rows());
            cells.map_err(|_| database.damaged(table))
        };
        let all = move |_: &Monitor| parallel::map(pieces, cells).into_iter().collect::<Result<Vec<_>>>();
        Ok(Contents(Monitor::default().run(all).await?.into_iter().flat_map(|lane| lane.0).collect()))
    }

    /// The rows of one lane, with the given columns, which ascend.
    pub(crate) async fn lane(&self, table: usize, lane: usize, columns: Vec<usize>) -> Result<RecordBatch> {
        self.fetch(table, lane, columns).await.and_then(|piece| self.decode(piece)).map_err(bad_input)
    }

    /// Rejects a table with a file that doesn't end where the manifest says.
    pub(super) async fn check_sizes(&self, table: usize) -> Result<()> {
        for (place, lane) in self.private().tables[table].iter().enumerate() {
            if let Some(index) = &lane.index {
                index.check_size(&self.file(table, place)?).await.map_err(|why| self.unfetched(table, place, why))?;
            }
        }
        Ok(())
    }

    fn file(&self, table: usize, lane: usize) -> Result<File> {
        let name = self.private().snapshot(self.commitment().digest(), table, lane);
        self.location().file(&name).map_err(|why| self.unfetched(table, lane, why.into()))
    }

    async fn fetch(&self, table: usize, lane: usize, columns: Vec<usize>) -> Result<Piece> {
        let fetched = match &self.private().tables[table][lane].index {
            Some(index) if !columns.is_empty() => {
                let fetched = index.fetch(&self.file(table, lane)?, &columns).await;
                Some(fetched.map_err(|why| self.unfetched(table, lane, why))?)
            }
            _ => None,
        };
        Ok(Piece { table, lane, columns, fetched })
    }

    fn decode(&self, Piece { table, lane, columns, fetched }: Piece) -> Result<RecordBatch> {
        let schema = self.commitment().catalog().tables[table].arrow_schema();
        let rows = self.private().tables[table][lane].rows;
        let arrays = match fetched {
            Some(fetched) => fetched.decode(&schema, rows, &columns).map_err(|Damaged| self.damaged(table))?,
            None => columns.iter().map(|&column| new_empty_array(schema.field(column).data_type())).collect(),
        };
        let (schema, options) = (schema.project(&columns)?, RecordBatchOptions::new().with_row_count(Some(rows)));
        RecordBatch::try_new_with_options(Arc::new(schema), arrays, &options).map_err(|_| self.damaged(table))
    }

    fn unfetched(&self, table: usize, lane: usize, why: Unfetched) -> Error {
        let Unfetched::Store(why) = why else { return self.damaged(table) };
        // That a lane has a file tells of the number of rows, and a server logs this.
        let why = why.to_string().replace(&snapshot_name(table, lane), &format!("table-{table}-*"));
        Error::Input(format!("can't read table {} from `{}`: {why}", self.table_name(table), self.location().name()))
    }

    fn damaged(&self, table: usize) -> Error {
        Error::Rejected(format!(
            "the snapshot of table {} is damaged or missing\n  \
             help: restore the files named table-{table}-* in the private folder",
            self.table_name(table)
        ))
    }

    fn table_name(&self, table: usize) -> String {
        quoted(&self.commitment().catalog().tables[table].name)
    }
}

/// To all but an audit, a damaged snapshot is no false claim.
fn bad_input(error: Error) -> Error {
    if let Error::Rejected(why) = error { Error::Input(why) } else { error }
}
