//! The owner's side of a commitment.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use futures::future::try_join_all;
use rayon::prelude::*;

use super::commitment::Commitment;
use super::contents::{self, Contents};
use super::import::DatabaseBuilder;
use super::location::{COMMITMENT, Location, private_name};
use super::private::snapshot::{Chunk, Damaged, Reader};
use super::private::{Private, Secret, snapshot_name};
use super::scans::{Part, Scans, Stored};
use super::validate::quoted;
use crate::backend::Scalar;
use crate::circuit::{Cells, ColumnId};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// A committed database, with the snapshot and the secret that proving needs. Clones are cheap.
#[derive(Clone)]
pub struct Database(Arc<Inner>);

struct Inner {
    commitment: Commitment,
    location: Location,
    private: Private,
    notes: Vec<String>,
}

impl Database {
    /// Begins to commit some tables as a new database.
    pub fn builder() -> DatabaseBuilder {
        DatabaseBuilder::default()
    }

    pub(super) fn new(commitment: Commitment, location: Location, private: Private, notes: Vec<String>) -> Self {
        Self(Arc::new(Inner { commitment, location, private, notes }))
    }

    /// Opens the database at a path, or at a URL whose object store is registered with the context.
    /// No rows are read until a query needs them.
    pub async fn open(context: &SessionContext, location: &str) -> Result<Self> {
        let location = Location::new(context, location)?;
        let missing = || Error::Input(format!("`{}` holds no database: it has no {COMMITMENT}", location.name()));
        let json = location.read(COMMITMENT, Commitment::MAX_BYTES).await?.ok_or_else(missing)?;
        let commitment = Commitment::from_json(&json)?;
        let private = Private::open(&location, &commitment).await?;
        Ok(Self::new(commitment, location, private, Vec::new()))
    }

    /// The public commitment.
    pub fn commitment(&self) -> &Commitment {
        &self.0.commitment
    }

    /// The columns and constraints that the commit left out, one sentence each. A database that was
    /// opened has none.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The cells of the scanned columns, without their dummy rows.
    pub(crate) async fn load(&self, scans: &Scans) -> Result<Vec<(ColumnId, Cells)>> {
        let mut wanted: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
        for stored in scans.columns().keys() {
            let columns = wanted.entry(stored.table).or_default();
            if let Part::Valid { column } | Part::Cell { column, .. } = stored.part {
                columns.insert(column);
            }
        }
        let tables = wanted.into_iter().map(|(table, columns)| self.contents(table, Vec::from_iter(columns)));
        let tables: Vec<Contents> = try_join_all(tables.collect::<Vec<_>>()).await?;
        let loaded = tables.into_iter().flatten();
        Ok(loaded.filter_map(|(stored, cells)| Some((*scans.columns().get(&stored)?, cells))).collect())
    }

    /// The blind of each lane of the scanned columns.
    pub(crate) fn blinds(&self, scans: &Scans) -> BTreeMap<ColumnId, Vec<Scalar>> {
        let lanes = |table: usize| 0..self.commitment().catalog().tables[table].lanes;
        let blinds = |stored: Stored| lanes(stored.table).map(|lane| self.secret().blind(stored, lane)).collect();
        scans.columns().iter().map(|(&stored, &column)| (column, blinds(stored))).collect()
    }

    pub(super) fn secret(&self) -> &Secret {
        &self.0.private.secret
    }

    pub(super) fn rows(&self, table: usize) -> usize {
        self.0.private.tables[table].rows
    }

    /// The table's `present` flags and some of its columns.
    async fn contents(&self, table: usize, columns: Vec<usize>) -> Result<Contents> {
        let (chunks, database) = (self.fetch(table, &columns).await?, self.clone());
        let decode = move |_: &Monitor| {
            let schemas = &database.commitment().catalog().tables[table].columns;
            let column = |(column, chunks): (usize, Vec<Chunk>)| {
                let piece =
                    |chunk: Chunk| contents::encode_piece(&schemas[column], &chunk.decode()?).map_err(|_| Damaged);
                let pieces: Vec<_> = chunks.into_par_iter().map(piece).collect::<Result<_, _>>()?;
                Ok(contents::join_pieces(table, column, &schemas[column], &pieces))
            };
            let columns: Result<Vec<_>, Damaged> = columns.into_par_iter().zip(chunks).map(column).collect();
            let columns = columns.map_err(|Damaged| database.damaged(table))?.into_iter().flatten();
            Ok(columns.chain([contents::present(table, database.rows(table))]).collect())
        };
        Monitor::default().run(decode).await
    }

    /// All the chunks of each of the columns.
    pub(super) async fn fetch(&self, table: usize, columns: &[usize]) -> Result<Vec<Vec<Chunk>>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let reader = self.reader(table).await?;
        reader.fetch(columns, reader.groups()).await.map_err(|Damaged| self.damaged(table))
    }

    /// Opens the snapshot of a table that has columns.
    pub(super) async fn reader(&self, table: usize) -> Result<Reader> {
        let name = private_name(self.commitment().digest(), &snapshot_name(table));
        let file = self.0.location.file(&name).map_err(|_| self.damaged(table))?;
        let schema = self.commitment().catalog().tables[table].arrow_schema();
        Reader::open(file, self.0.private.tables[table].clone(), &schema).await.map_err(|Damaged| self.damaged(table))
    }

    pub(super) fn damaged(&self, table: usize) -> Error {
        let (name, file) = (quoted(&self.commitment().catalog().tables[table].name), snapshot_name(table));
        Error::Input(format!(
            "the snapshot of table {name} is damaged or can't be read\n  help: restore {file} in the private folder"
        ))
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("digest", &self.commitment().digest()).finish_non_exhaustive()
    }
}
