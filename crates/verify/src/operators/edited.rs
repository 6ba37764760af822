//! A table as the statements of a batch have left it so far.

use super::context::Context;
use super::expr;
use super::relation::{Relation, Slot, values};
use super::value::Value;
use super::{scan, union};
use crate::chips::relocate;
use crate::circuit::{Int, exprs};
use crate::error::Result;

#[derive(Default)]
pub struct Edited {
    /// Whether the pieces have taken the place of the committed rows, rather than adding to them.
    rewritten: bool,
    /// Each has all the table's columns.
    pieces: Vec<Relation>,
}

impl Edited {
    /// What a later statement sees.
    pub fn scan(&self, context: &mut Context, table: usize, columns: &[usize]) -> Relation {
        let committed = (!self.rewritten).then(|| scan::scan(context, table, columns));
        let project =
            |piece: &Relation| piece.with_columns(columns.iter().map(|&at| piece.columns[at].clone()).collect());
        let mut parts: Vec<Relation> = committed.into_iter().chain(self.pieces.iter().map(project)).collect();
        if parts.len() == 1 { parts.remove(0) } else { union::concat(context, &parts) }
    }

    /// Adds the rows to the table's, or with `adds` unset makes them its only ones.
    ///
    /// # Soundness
    /// Later statements are planned on the table's schema, so the rows must keep its types and its
    /// `NOT NULL`s. Keys need hold only at the end of the batch, so the rows vouch for none, and no value
    /// passes for a committed one.
    pub fn apply(&mut self, context: &mut Context, table: usize, adds: bool, rows: &Relation) -> Result<()> {
        let (schema, builder) = (&context.catalog.tables[table], &mut context.builder);
        let columns = values(builder, &rows.columns).into_iter().zip(&schema.columns).map(|(value, column)| {
            let stored = expr::assign(builder, &rows.rows, &value, column)?;
            Ok(Slot::Here(Value { origin: None, ..stored }))
        });
        let piece = Relation::new(rows.rows.clone(), columns.collect::<Result<_>>()?);
        if !adds {
            *self = Self { rewritten: true, pieces: Vec::new() };
        }
        self.pieces.push(piece);
        Ok(())
    }

    /// Requires the rows of `after` to be the table's. If it has only gained rows, both sides leave out
    /// its sealed lanes, and `open` stands for the others. Returns where the rows come from.
    ///
    /// # Soundness
    /// The two are the same multiset. Text is compared at the greater width, so a value that is too
    /// long for its column equals none there.
    pub fn bind(self, context: &mut Context, open: usize, after: usize) -> Vec<Relation> {
        let all = Vec::from_iter(0..context.catalog.tables[after].columns.len());
        let kept = (!self.rewritten).then(|| scan::scan(context, open, &all));
        let sources: Vec<Relation> = kept.into_iter().chain(self.pieces).collect();
        let after = scan::scan(context, after, &all);

        let builder = &mut context.builder;
        let rows: Vec<_> = sources.iter().chain([&after]).map(|part| values(builder, &part.columns)).collect();
        let mut tuples: Vec<Vec<Int>> = union::align(&rows).1;
        let received = exprs(&tuples.pop().unwrap_or_default());
        let sent: Vec<_> = sources.iter().zip(&tuples).map(|(part, tuple)| (&part.rows, &tuple[..])).collect();
        relocate::assert_same_rows(builder, "changed table", &sent, (&after.rows, &received));
        sources
    }
}
