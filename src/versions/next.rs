//! Makes the next version of a database.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::future::BoxFuture;

use super::proving::{self, Prepared, Unproved};
use super::refill::{self, Refill};
use super::step::{Planned, check_circuit};
use super::tally;
use crate::circuit::CircuitVersion;
use crate::database::contents::Contents;
use crate::database::pending::Pending;
use crate::database::scans::Stored;
use crate::database::schema::Catalog;
use crate::database::{Change, CsvOptions, Database, opening, rows};
use crate::error::Result;
use crate::planner::Batch;
use crate::progress::{Monitor, Offload, Progress};
use crate::session::checked_join_rows;

/// Says how a [`Database`] changes. Each of [`Self::append`], [`Self::append_file`] and [`Self::update`]
/// stores one new version with a proof of its step, whole or not at all, and returns it.
///
/// If the database has a newer version already, they fail with [`crate::Error::Conflict`].
#[derive(Clone)]
#[must_use]
pub struct NextVersion {
    database: Database,
    padding: Vec<(String, usize)>,
    csv: CsvOptions,
    join_rows: usize,
    monitor: Monitor,
}

impl Database {
    /// Begins the version after this one.
    pub fn next_version(&self) -> NextVersion {
        let (csv, monitor) = Default::default();
        NextVersion { database: self.clone(), padding: Vec::new(), csv, join_rows: 0, monitor }
    }
}

impl NextVersion {
    /// Gives a table that changes room for `rows` rows, so that its growth is hidden below that. Its sealed
    /// lanes count as full, even if rows were deleted from them.
    pub fn pad(mut self, table: impl Into<String>, rows: usize) -> Self {
        self.padding.push((table.into(), rows));
        self
    }

    /// Settles what an appended CSV file leaves open.
    pub fn csv(self, csv: CsvOptions) -> Self {
        Self { csv, ..self }
    }

    /// Makes room for this many rows in each many-to-many join of an update. The number becomes public.
    pub fn join_rows(self, join_rows: usize) -> Self {
        Self { join_rows, ..self }
    }

    /// Reports how far the change has come.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { monitor: Monitor::new(Some(progress)), ..self }
    }

    /// Adds rows to a table. They stay hidden. Columns are matched by name.
    pub async fn append(self, context: &SessionContext, table: &str, rows: DataFrame) -> Result<Database> {
        self.append_boxed(context, table, rows).await
    }

    fn append_boxed<'a>(
        self,
        context: &'a SessionContext,
        table: &'a str,
        rows: DataFrame,
    ) -> BoxFuture<'a, Result<Database>> {
        Box::pin(async move {
            let (table, mut notes) = (self.catalog().find(table)?, Vec::new());
            let batches = rows::from_frame(rows, (&self.database, table), &mut notes).await?;
            let (prepared, refills) = self.extend(table, batches).await?;
            self.store(context, prepared, refills, notes).await
        })
    }

    /// Adds the rows of a file, or of a folder of files, at a path or a URL. They are read as
    /// [`crate::DatabaseBuilder::folder`] reads a table.
    pub async fn append_file(self, context: &SessionContext, table: &str, location: &str) -> Result<Database> {
        self.append_file_boxed(context, table, location).await
    }

    fn append_file_boxed<'a>(
        self,
        context: &'a SessionContext,
        table: &'a str,
        location: &'a str,
    ) -> BoxFuture<'a, Result<Database>> {
        Box::pin(async move {
            let (table, mut notes) = (self.catalog().find(table)?, Vec::new());
            let batches = rows::from_file(context, location, (&self.database, table), &self.csv, &mut notes).await?;
            let (prepared, refills) = self.extend(table, batches).await?;
            self.store(context, prepared, refills, notes).await
        })
    }

    /// Applies `INSERT`, `UPDATE` and `DELETE` statements in order. Their text becomes public, literals
    /// included. Which rows they touched, and how many, stays hidden.
    pub async fn update(self, context: &SessionContext, sql: &str) -> Result<Database> {
        self.update_boxed(context, sql).await
    }

    fn update_boxed<'a>(self, context: &'a SessionContext, sql: &'a str) -> BoxFuture<'a, Result<Database>> {
        Box::pin(async move {
            let (prepared, refills) = self.run(context, sql).await?;
            self.store(context, prepared, refills, Vec::new()).await
        })
    }

    /// An update, and the rows that it leaves. Only these say how many lanes the next version needs, so the
    /// statements run once here, and once more for their proof.
    pub(super) async fn run(&self, context: &SessionContext, sql: &str) -> Result<(Prepared, Vec<Refill>)> {
        let join_rows = checked_join_rows(self.join_rows)?;
        let batch = Batch::new(sql, self.database.commitment(), CircuitVersion::NEWEST, join_rows)?;
        let effect = batch.effect(self.catalog())?;
        check_circuit(&effect.circuit)?;
        let _memory = opening::reserve(context, "the update", opening::prover_memory(&effect.circuit))?;
        let earlier = proving::read(&self.database, &effect.circuit.earlier).await?;
        let run = move |_: &Monitor| {
            let witness = opening::witness(&effect.circuit, [&earlier, &Contents::default()])?;
            Ok((effect.rows(&witness)?, earlier))
        };
        let (tables, earlier) = self.monitor.run(run).await?;
        let refill = |((table, first_lane), batches)| Refill { table, first_lane, batches, kept: None };
        let refills = batch.changed().into_iter().zip(tables).map(refill).collect();
        let change = Change::update(sql.into(), join_rows);
        Ok((Prepared { change, planned: Planned::Update(batch), earlier }, refills))
    }

    /// An append, and the rows that it leaves in the table's open lanes.
    pub(super) async fn extend(&self, table: usize, appended: Vec<RecordBatch>) -> Result<(Prepared, Vec<Refill>)> {
        let (schema, mut batches) = (&self.catalog().tables[table], Vec::new());
        let open = schema.sealed..schema.lanes;
        for lane in open.clone() {
            batches.push(self.database.lane(table, lane, (0..schema.columns.len()).collect()).await?);
        }
        let kept = Some(batches.iter().map(RecordBatch::num_rows).sum());
        batches.extend(appended);
        let refill = Refill { table, first_lane: open.start, batches, kept };

        let columns = schema.parts().map(|part| (Stored { table, part }, open.clone())).collect();
        let earlier = self.database.read(columns).await?;
        let change = Change::append(schema.name.clone());
        Ok((
            Prepared { change, planned: Planned::Append { table, open, version: CircuitVersion::NEWEST }, earlier },
            vec![refill],
        ))
    }

    async fn store(
        &self,
        context: &SessionContext,
        prepared: Prepared,
        refills: Vec<Refill>,
        notes: Vec<String>,
    ) -> Result<Database> {
        let location = self.database.location();
        location.check_newest(self.database.commitment()).await?;
        let row_names = refill::row_names(self.catalog().k, &refills);
        let summary = tally::summary(&self.database, &refills).await?;
        let mut pending = self.write(refills, notes).await?;
        pending.summary = summary;
        let unproved = Unproved::new(&self.database, prepared, pending, &self.monitor).await?;
        let _memory = opening::reserve(context, "the proof of the step", unproved.prover_memory())?;
        let prove = move |monitor: &Monitor| unproved.check_keys(&row_names).and_then(|()| unproved.prove(monitor));
        let (next, pending) = self.monitor.run(prove).await?;
        pending.publish(next, location.clone()).await
    }

    /// Makes room for the rows, and encodes them.
    pub(super) async fn write(&self, refills: Vec<Refill>, mut notes: Vec<String>) -> Result<Pending> {
        let mut catalog = self.catalog().clone();
        refill::make_room(&mut catalog, &refills, &self.padding, &mut notes)?;
        let row_names = refill::row_names(catalog.k, &refills);
        let mut pending = Pending::after(&self.database, catalog, notes)?;
        let write = move |_: &Monitor| {
            for Refill { table, first_lane, batches, .. } in refills {
                pending.write(table, first_lane, batches, &row_names)?;
            }
            Ok(pending)
        };
        self.monitor.run(write).await
    }

    fn catalog(&self) -> &Catalog {
        self.database.commitment().catalog()
    }
}

impl fmt::Debug for NextVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NextVersion").field("database", &self.database).finish_non_exhaustive()
    }
}
