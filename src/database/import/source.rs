//! Reads one table, from files or from DataFusion.

use std::sync::Arc;

use datafusion::common::TableReference;
use datafusion::execution::SessionState;
use datafusion::physical_plan::collect_partitioned;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStoreExt;

use super::folder::{DataFile, Files, Format};
use super::sheet::{RawTable, Wanted};
use super::{csv, parquet, partitions};
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};

const FILES_AT_ONCE: usize = 8;

#[derive(Clone)]
pub enum Source {
    Registered(TableReference),
    Files(String, Files),
}

impl Source {
    pub fn name(&self) -> &str {
        match self {
            Self::Registered(reference) => reference.table(),
            Self::Files(name, _) => name,
        }
    }

    pub async fn read(&self, context: &SessionContext, wanted: &Wanted, notes: &mut Vec<String>) -> Result<RawTable> {
        match self {
            Self::Files(_, files) => read_files(files, wanted, notes).await,
            Self::Registered(reference) => read_table(context, reference, wanted, notes).await,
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
    let sheet = RawTable::new(&provider.schema().project(&places)?, &batches, left_out);
    on_rayon(wanted, notes, move |wanted, notes| RawTable::stack(&[sheet], wanted, notes)).await
}

pub async fn read_frame(frame: DataFrame, wanted: &Wanted, notes: &mut Vec<String>) -> Result<RawTable> {
    let schema = Arc::clone(frame.schema().inner());
    let (places, left_out) = wanted.select(&schema);
    let (state, plan) = frame.into_parts();
    let batches = DataFrame::new(in_order(state), plan).collect_partitioned().await?;
    let batches = batches.iter().flatten().map(|batch| batch.project(&places));
    let sheet = RawTable::new(&schema.project(&places)?, &batches.collect::<Result<Vec<_>, _>>()?, left_out);
    on_rayon(wanted, notes, move |wanted, notes| RawTable::stack(&[sheet], wanted, notes)).await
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
            let bytes = async { store.get(&file.path).await?.bytes().await }.await;
            let bytes = bytes.map_err(|why| wanted.unreadable(format!("{}: {why}", quoted(&file.name))))?;
            Ok::<_, Error>((file, bytes))
        }
    };
    let fetches: Vec<_> = files.files.iter().cloned().map(fetch).collect();
    let fetched: Vec<_> = stream::iter(fetches).buffered(FILES_AT_ONCE).try_collect().await?;
    let read = move |wanted: &Wanted, notes: &mut Vec<String>| {
        let files: Vec<_> = fetched.iter().map(|(file, _)| file.clone()).collect();
        let mut sheets = match files.iter().filter(|file| file.format == Format::Parquet).count() {
            0 => csv::read(fetched, wanted, notes)?,
            all if all == files.len() => parquet::read(fetched, wanted, notes)?,
            _ => return Err(wanted.unreadable("its folder mixes Parquet and CSV files")),
        };
        partitions::add(&mut sheets, &files, wanted, notes)?;
        RawTable::stack(&sheets, wanted, notes)
    };
    on_rayon(wanted, notes, read).await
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
