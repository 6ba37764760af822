//! Reads one table, from files or from DataFusion.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::TableReference;
use datafusion::execution::SessionState;
use datafusion::physical_plan::collect_partitioned;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::{StreamExt, TryStreamExt, stream};

use super::folder::{DataFile, Files};
use super::sheet::{RawTable, Wanted};
use super::{annotations, compressed, files};
use crate::database::names::{find, plain};
use crate::database::room::exclude_flag;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};

const FILES_AT_ONCE: usize = 8;

#[derive(Clone)]
pub struct Source {
    origin: Origin,
    /// The columns to leave out, as the owner wrote them.
    pub excluded: Vec<String>,
}

#[derive(Clone)]
enum Origin {
    Registered(TableReference),
    Files(String, Files),
}

impl Source {
    pub fn registered(reference: TableReference) -> Self {
        Self { origin: Origin::Registered(reference), excluded: Vec::new() }
    }

    pub fn files(name: String, files: Files) -> Self {
        Self { origin: Origin::Files(name, files), excluded: Vec::new() }
    }

    /// The one that the owner means: `bad_debts` may be `bad-debts`, and `member` and `cd.member` each other.
    pub fn find(sources: &[Self], name: &str) -> Option<usize> {
        let find_as = |form: fn(&str) -> String| {
            let mut places = (0..sources.len()).filter(|&place| form(sources[place].name()) == form(name));
            places.next().filter(|_| places.next().is_none())
        };
        find(&Vec::from_iter(sources.iter().map(Self::name)), name)
            .or_else(|| find_as(plain))
            .or_else(|| find_as(|name| name.rsplit('.').next().unwrap_or(name).to_lowercase()))
    }

    pub fn name(&self) -> &str {
        match &self.origin {
            Origin::Registered(reference) => reference.table(),
            Origin::Files(name, _) => name,
        }
    }

    /// With its schema, if it is registered under one.
    pub fn full_name(&self) -> String {
        match &self.origin {
            Origin::Registered(name) if let Some(schema) = name.schema() => format!("{schema}.{}", name.table()),
            _ => self.name().into(),
        }
    }

    pub async fn read(&self, context: &SessionContext, wanted: &Wanted, notes: &mut Vec<String>) -> Result<RawTable> {
        match &self.origin {
            Origin::Files(name, files) => read_files(files, wanted, notes).await.map_err(|error| match error {
                // A workbook's other sheets are often no tables.
                Error::Input(why) if files.sheet.is_some() => {
                    Error::Input(format!("{why}\n  help: if the sheet is no table, use {}", exclude_flag(name, "*")))
                }
                other => other,
            }),
            Origin::Registered(reference) => read_table(context, reference, wanted, notes).await,
        }
    }
}

async fn read_table(
    context: &SessionContext,
    reference: &TableReference,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<RawTable> {
    let unknown = |_| Error::Input(format!("no table named {} is registered", quoted(&reference.to_string())));
    let provider = context.table_provider(reference.clone()).await.map_err(unknown)?;
    let (places, left_out) = wanted.select(&provider.schema());
    let state = in_order(context.state());
    let scan = provider.scan(&state, Some(&places), &[], None);
    let batches = async { collect_partitioned(scan.await?, state.task_ctx()).await }.await;
    let batches = batches.map_err(|why| wanted.unreadable(Error::from(why)))?.concat();
    from_batches(provider.schema().project(&places)?, batches, left_out, wanted, notes).await
}

pub async fn read_frame(frame: DataFrame, wanted: &Wanted, notes: &mut Vec<String>) -> Result<RawTable> {
    let schema = Arc::clone(frame.schema().inner());
    let (places, left_out) = wanted.select(&schema);
    let (state, plan) = frame.into_parts();
    let batches = DataFrame::new(in_order(state), plan).collect_partitioned().await?;
    let batches = batches.iter().flatten().map(|batch| batch.project(&places));
    from_batches(schema.project(&places)?, batches.collect::<Result<_, _>>()?, left_out, wanted, notes).await
}

async fn from_batches(
    schema: Schema,
    batches: Vec<RecordBatch>,
    left_out: Vec<(String, DataType)>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<RawTable> {
    let stack = move |wanted: &Wanted, notes: &mut Vec<String>| {
        let mut sheet = RawTable::new(&schema, &batches, left_out);
        annotations::spell_uuids(&mut sheet, &schema, wanted);
        RawTable::stack(&[sheet], wanted, notes)
    };
    on_rayon(wanted, notes, stack).await
}

/// One partition keeps the rows in the source's order, so that errors can name them. Rows that are
/// only being read need no proof, even where the session proves its queries.
fn in_order(mut state: SessionState) -> SessionState {
    let options = state.config_mut().options_mut();
    options.execution.target_partitions = 1;
    // This fails only in a session that doesn't have the option.
    drop(options.set("zk.prove", "false"));
    state
}

pub async fn read_files(files: &Files, wanted: &Wanted, notes: &mut Vec<String>) -> Result<RawTable> {
    let fetch = |file: DataFile| {
        let store = Arc::clone(&files.store);
        async move {
            let bytes = compressed::fetch(store.as_ref(), &file).await.map_err(|why| wanted.unreadable(why))?;
            Ok::<_, Error>((file, bytes))
        }
    };
    let fetches: Vec<_> = files.files.iter().cloned().map(fetch).collect();
    let fetched: Vec<_> = stream::iter(fetches).buffered(FILES_AT_ONCE).try_collect().await?;
    let sheet = files.sheet.clone();
    on_rayon(wanted, notes, move |wanted, notes| files::read(fetched, sheet.as_deref(), wanted, notes)).await
}

async fn on_rayon(
    wanted: &Wanted,
    notes: &mut Vec<String>,
    work: impl FnOnce(&Wanted, &mut Vec<String>) -> Result<RawTable> + Send + 'static,
) -> Result<RawTable> {
    let (wanted, mut own) = (wanted.clone(), Vec::new());
    let (sheet, own) = Monitor::default().run(move |_| Ok((work(&wanted, &mut own)?, own))).await?;
    notes.extend(own);
    Ok(sheet)
}
