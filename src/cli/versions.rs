//! The commands that make and check later versions.

use std::sync::Arc;
use std::time::Instant;

use clap::{ArgGroup, Args};
use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, NextVersion, Result};

use super::args::{JoinRoom, Query, padding};
use super::csv::Csv;
use super::output::{self, note};
use super::progress::Bars;
use super::session;

#[derive(Args)]
pub struct Append {
    #[command(flatten)]
    target: Target,
    /// The table that gains the rows
    #[arg(long, value_name = "NAME")]
    table: String,
    /// A Parquet, CSV, TSV, JSON Lines or xlsx file with the table's columns, or a folder of such files
    file: String,
    #[command(flatten)]
    csv: Csv,
}

#[derive(Args)]
#[command(group(ArgGroup::new("query").args(["sql", "file"]).required(true)))]
pub struct Update {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    statements: Query,
    #[command(flatten)]
    room: JoinRoom,
}

#[derive(Args)]
struct Target {
    /// The database that `commit` wrote
    db: String,
    /// Make a table that changes look as if it could have this many rows; may be repeated
    #[arg(long, value_name = "TABLE=ROWS", value_parser = padding)]
    pad: Vec<(String, usize)>,
}

impl Target {
    async fn next_version(&self, context: &SessionContext, bars: &Arc<Bars>) -> Result<NextVersion> {
        let next = Database::open(context, &self.db).await?.next_version().progress(bars.clone());
        Ok(self.pad.iter().fold(next, |next, (table, rows)| next.pad(table, *rows)))
    }
}

pub async fn append(args: Append, bars: &Arc<Bars>) -> Result<()> {
    let (began, context) = (Instant::now(), session::standard()?);
    let next = args.target.next_version(&context, bars).await?.csv(args.csv.options());
    report(&next.append_file(&context, &args.table, &args.file).await?, began, bars)
}

pub async fn update(args: Update, bars: &Arc<Bars>) -> Result<()> {
    let (began, sql) = (Instant::now(), args.statements.text()?.unwrap_or_default());
    let context = session::standard()?;
    let next = args.target.next_version(&context, bars).await?.join_rows(args.room.join_rows.unwrap_or(0));
    let database = next.update(&context, &sql).await?;
    bars.clear();
    note("note: the statements are public from now on, with their literals");
    report(&database, began, bars)
}

fn report(database: &Database, began: Instant, bars: &Bars) -> Result<()> {
    bars.clear();
    database.notes().iter().for_each(|text| note(format!("note: {text}")));
    note(database.summary());
    note(format!("committed version {} in {:.2?}", database.commitment().version(), began.elapsed()));
    output::line(database.commitment().digest())
}

pub async fn history(db: &str, bars: &Arc<Bars>) -> Result<()> {
    let context = session::standard()?;
    let versions = datafusion_zk::history(&context, db, Some(bars.clone())).await?;
    bars.clear();
    for version in &versions {
        let change = version.change.as_ref().map_or("first commit".into(), ToString::to_string);
        output::line(format!("{}  {}  {change}", version.number, version.digest))?;
    }
    note(match versions.iter().all(|version| version.certified) {
        true => "every step is proved: compare the digests with those that the owner published",
        false => "note: version 1 has no certificate, so the steps are proved only if an auditor confirms its digest",
    });
    Ok(())
}
