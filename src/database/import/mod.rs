//! Turns ordinary tables into a committed database.

mod advice;
mod annotations;
mod compressed;
mod convert;
mod csv;
mod ddl;
mod draft;
mod exclusion;
mod files;
mod fitting;
mod folder;
mod json;
mod parquet;
mod partitions;
pub mod rows;
mod sheet;
mod source;
mod sql_types;
mod stack;
mod table;
mod workbook;

use std::fmt;
use std::sync::Arc;

pub use csv::{CsvOptions, DateOrder};
use datafusion::common::TableReference;
use datafusion::prelude::SessionContext;
use fitting::Fitting;
use futures::future::BoxFuture;
use source::Source;

use super::certifying::Parts;
use super::location::Location;
use super::owner::Database;
use super::pending::Pending;
use super::validate::quoted;
use super::{certificate, contents, keys, opening, summary};
use crate::backend::{MAX_K, MIN_K};
use crate::circuit::lane_rows;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload, Progress};

/// Lower lanes would hide too little of a table's size.
const LOWEST_CHOSEN_K: u32 = 10;

/// Chooses the tables of a new [`Database`] and how they are committed.
#[derive(Clone, Default)]
#[must_use]
pub struct DatabaseBuilder {
    sources: Vec<Source>,
    schema_sql: String,
    csv: CsvOptions,
    /// About the folders that were listed.
    notes: Vec<String>,
    padding: Vec<(String, usize)>,
    /// Each is `table.column`.
    exclusions: Vec<String>,
    skip_certificate: bool,
    lane_bits: Option<u32>,
    monitor: Monitor,
}

impl DatabaseBuilder {
    /// Adds a table that is registered with the context. It is committed under its unqualified name.
    pub fn table(mut self, name: impl Into<TableReference>) -> Self {
        self.sources.push(Source::registered(name.into()));
        self
    }

    /// Adds the tables at a path or a URL: each Parquet, CSV, TSV, JSON Lines or xlsx file and each sub-folder,
    /// named in lower case. One file, or a folder of parts such as Spark writes, is one table. A `schema.sql` in
    /// the folder is given to [`Self::schema_sql`]. The files are listed now, and read by [`Self::commit`].
    pub async fn folder(self, context: &SessionContext, location: &str) -> Result<Self> {
        self.folder_boxed(context, location).await
    }

    fn folder_boxed<'a>(mut self, context: &'a SessionContext, location: &'a str) -> BoxFuture<'a, Result<Self>> {
        Box::pin(async move {
            let (sources, schema_sql) =
                folder::tables(context, &Location::new(context, location)?, &mut self.notes).await?;
            self.sources.extend(sources);
            self.schema_sql = schema_sql.unwrap_or(self.schema_sql);
            Ok(self)
        })
    }

    /// `CREATE TABLE` statements or a database's dump, in place of any given earlier. They
    /// declare types, `NOT NULL`, widths of text, and keys, all of which become public.
    pub fn schema_sql(mut self, text: impl Into<String>) -> Self {
        self.schema_sql = text.into();
        self
    }

    /// Settles how the CSV files of [`Self::folder`] are read, whichever of the two is called first.
    pub fn csv(mut self, options: CsvOptions) -> Self {
        self.csv = options;
        self
    }

    /// Gives a table room for `rows` rows, so that its own number of rows is hidden below that.
    pub fn pad(mut self, table: impl Into<String>, rows: usize) -> Self {
        self.padding.push((table.into(), rows));
        self
    }

    /// Leaves a column out, with any key that has it. Later appends pass over it too. The column `*` stands
    /// for the whole table.
    pub fn exclude(mut self, table: impl Into<String>, column: impl Into<String>) -> Self {
        self.exclusions.push(format!("{}.{}", table.into(), column.into()));
        self
    }

    /// Whether to prove that the data is well formed, which is the default. Without that proof,
    /// verifiers must pin a digest that an auditor has confirmed.
    pub fn certificate(mut self, wanted: bool) -> Self {
        self.skip_certificate = !wanted;
        self
    }

    /// Makes lanes `2^k` rows high. By default the largest table takes at most 32 of them, and `k` is at least 10.
    /// Low lanes hide less: a table's size is public to within one lane.
    pub fn lane_bits(mut self, k: u32) -> Self {
        self.lane_bits = Some(k);
        self
    }

    /// Reports how far the commit has come.
    pub fn progress(mut self, progress: Arc<dyn Progress>) -> Self {
        self.monitor = Monitor::new(Some(progress));
        self
    }

    /// Reads the tables and writes the database to a path, or to a URL whose object store is
    /// registered with the context. It refuses a location that already holds a database.
    pub async fn commit(self, context: &SessionContext, location: &str) -> Result<Database> {
        self.commit_boxed(context, location).await
    }

    fn commit_boxed<'a>(self, context: &'a SessionContext, location: &'a str) -> BoxFuture<'a, Result<Database>> {
        Box::pin(async move {
            let location = Location::new(context, location)?;
            location.check_vacant().await?;
            let import = self.import(context).await?;
            let parts = (!self.skip_certificate).then(|| Parts::all(&import.catalog)).transpose()?;
            let _memory = opening::reserve(context, "the certificate", parts.as_ref().map_or(0, Parts::prover_memory))?;
            let check = |_: &Monitor| {
                let claims = certificate::claims(&import.catalog);
                keys::check(&import.catalog, &claims, &import.contents, &contents::numbered)
                    .map_err(|why| advice::with_notes(Error::Input(why), &import.notes))?;
                Ok(import)
            };
            self.write(self.monitor.run(check).await?, parts, location).await
        })
    }

    /// Reads and encodes the tables. It checks their types, but not their keys.
    pub(super) async fn import(&self, context: &SessionContext) -> Result<Pending> {
        // The notes tell of the rows, so they go to the caller alone and never to a log.
        let mut notes = self.notes.clone();
        self.import_noting(context, &mut notes).await.map_err(|error| advice::with_notes(error, &notes))
    }

    async fn import_noting(&self, context: &SessionContext, notes: &mut Vec<String>) -> Result<Pending> {
        let sources = exclusion::apply(&self.sources, &self.exclusions, notes)?;
        let mut room = vec![None; sources.len()];
        for (name, rows) in &self.padding {
            let unknown = || Error::Input(format!("can't pad {}: no such table is being committed", quoted(name)));
            room[Source::find(&sources, name).ok_or_else(unknown)?] = Some(*rows);
        }
        if let Some(k) = self.lane_bits.filter(|k| !(MIN_K..=MAX_K).contains(k)) {
            return Err(Error::Input(format!("the lane bits are {k}, but must be from {MIN_K} to {MAX_K}")));
        }

        let declared = ddl::parse(&self.schema_sql, notes)?;
        let drafts = draft::read(context, &sources, &declared, &self.csv, &self.monitor, notes).await?;
        let (mut tables, mut sizes) = (Vec::new(), Vec::new());
        for (index, draft) in drafts.into_iter().enumerate() {
            let name = quoted(&draft.name);
            let table = self.monitor.run(move |_| table::import(draft)).await?;
            let rows = summary::count(&table.batches);
            if let Some(room) = room[index].filter(|&room| room < rows) {
                return Err(Error::Input(format!("can't pad {name} to {room} rows: it has more")));
            }
            sizes.push(room[index].unwrap_or(rows));
            tables.push(table);
        }

        let k = self.lane_bits.unwrap_or_else(|| choose_k(sizes.iter().copied().max().unwrap_or(0)));
        for ((table, rows), room) in tables.iter_mut().map(|table| &mut table.schema).zip(sizes).zip(room) {
            table.lanes = rows.div_ceil(lane_rows(k)).max(1);
            // Only the size of a table without padding is known to reach its last lane.
            table.sealed = if room.is_none() { table.lanes - 1 } else { 0 };
        }
        let mut fitting = Fitting::new(k, tables);
        sources.iter().enumerate().try_for_each(|(table, source)| fitting.exclude(table, &source.excluded))?;
        fitting.fit(!self.skip_certificate)?;
        let (catalog, typed, left_out) = fitting.finish(notes)?;
        let summary = catalog.tables.iter().zip(&typed).map(|(table, rows)| summary::of_table(table, rows));
        let summary = Vec::from_iter(summary).join("\n");
        let mut pending = Pending::first(catalog, left_out, notes.clone())?;
        pending.summary = summary;
        let encode = move |_: &Monitor| {
            for (table, batches) in typed.into_iter().enumerate() {
                pending.write(table, 0, batches, &contents::numbered)?;
            }
            Ok(pending)
        };
        self.monitor.run(encode).await
    }

    /// Commits to the contents as they are.
    pub(super) async fn write(&self, pending: Pending, parts: Option<Parts>, location: Location) -> Result<Database> {
        let seal = move |monitor: &Monitor| {
            let mut commitment = pending.commit(None, monitor)?;
            if let Some(parts) = parts {
                let proofs = parts.prove(pending.opening(&commitment), monitor)?;
                commitment = commitment.with_certificate(proofs);
            }
            Ok((pending, commitment))
        };
        let (pending, commitment) = self.monitor.run(seal).await?;
        pending.publish(commitment, location).await
    }
}

/// More lanes make proofs larger. They make a proof's fixed costs smaller, and an append too, which redoes
/// one lane. Those are slight anyway while lanes are low.
fn choose_k(rows: usize) -> u32 {
    let most_lanes = |k| if k < 12 { 16 } else { 32 };
    (LOWEST_CHOSEN_K..MAX_K).find(|&k| rows <= most_lanes(k) * lane_rows(k)).unwrap_or(MAX_K)
}

impl fmt::Debug for DatabaseBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tables: Vec<_> = self.sources.iter().map(Source::name).collect();
        f.debug_struct("DatabaseBuilder").field("tables", &tables).finish_non_exhaustive()
    }
}
