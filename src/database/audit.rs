//! Confirms a commitment from the raw data.

use std::sync::Arc;

use super::commitment::{Commitment, Digest};
use super::contents::{self, Contents};
use super::keys;
use super::owner::Database;
use super::private::snapshot::{Chunk, Damaged};
use super::scans::Part;
use super::validate::quoted;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Progress};

impl Database {
    /// Checks in the clear all that a certificate proves: that the snapshot keeps every declared type
    /// and key, and that `commitment` commits to exactly its rows. It returns the digest, which
    /// verifiers who trust the auditor can pin, or [`Error::Rejected`].
    ///
    /// Whether the snapshot is the *real* data is for the auditor to judge.
    pub async fn audit(&self, commitment: &Commitment, progress: Option<Arc<dyn Progress>>) -> Result<Digest> {
        let (claimed, own) = (commitment.digest(), self.commitment().digest());
        if claimed != own {
            return Err(failed(format!("the commitment is {claimed}, but this database's is {own}")));
        }
        let mut tables = Vec::new();
        for (index, table) in commitment.catalog().tables.iter().enumerate() {
            tables.push(self.fetch(index, &Vec::from_iter(0..table.columns.len())).await.map_err(failed)?);
        }
        let database = self.clone();
        Monitor::new(progress).run(move |monitor| database.recompute(tables, monitor)).await.map(|()| claimed)
    }

    /// Only well-formed cells come out of the encoder, so equal points rule out all others.
    fn recompute(&self, tables: Vec<Vec<Vec<Chunk>>>, monitor: &Monitor) -> Result<()> {
        let catalog = self.commitment().catalog();
        let mut all = Contents::new();
        monitor.begin("checking types", tables.iter().map(Vec::len).sum());
        for (index, (table, columns)) in catalog.tables.iter().zip(tables).enumerate() {
            all.extend([contents::present(index, self.rows(index))]);
            for (column, (schema, chunks)) in table.columns.iter().zip(columns).enumerate() {
                let arrays: Result<Vec<_>, _> = chunks.iter().map(Chunk::decode).collect();
                let arrays = arrays.map_err(|Damaged| failed(self.damaged(index)))?;
                let pieces = contents::map_pieces(&arrays, |array| contents::encode_piece(schema, array));
                let pieces = pieces.map_err(|bad| failed(contents::locate(&table.name, &schema.name, &bad)))?;
                all.extend(contents::join_pieces(index, column, schema, &pieces));
                monitor.step()?;
            }
        }
        keys::check(catalog, &all).map_err(failed)?;

        let points = contents::points(catalog, &all, self.secret(), monitor)?;
        let mut claimed = self.commitment().points().iter();
        let Some((stored, _)) = claimed.find(|&(stored, lanes)| points.get(stored) != Some(lanes)) else {
            return Ok(());
        };
        let table = &catalog.tables[stored.table];
        let what = match stored.part {
            Part::Present => "the number of rows".into(),
            Part::Valid { column } | Part::Cell { column, .. } => {
                format!("column {}", quoted(&table.columns[column].name))
            }
        };
        Err(failed(format!("in table {}, {what} isn't what was committed", quoted(&table.name))))
    }
}

fn failed(why: impl std::fmt::Display) -> Error {
    Error::Rejected(format!("the audit failed: {why}"))
}
