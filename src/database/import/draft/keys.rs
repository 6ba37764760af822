//! Gives a table the declared keys that a commitment can hold, and names the others.

use std::collections::BTreeSet;

use super::{Draft, listed};
use crate::database::import::ddl::{Constraints, DeclaredReference, Dialect, invalid};
use crate::database::names::find;
use crate::database::schema::ForeignKey;
use crate::database::validate::{quoted, share_cells};
use crate::error::Result;

impl Draft {
    pub(super) fn declare_keys(&mut self, declared: &Constraints, notes: &mut Vec<String>) -> Result<()> {
        let mut seen = BTreeSet::new();
        for clause in declared.left_out.iter().filter(|clause| seen.insert(*clause)) {
            notes.push(self.note(format!("`{clause}` is neither checked nor committed")));
        }
        for (place, names) in declared.primary_key.iter().chain(&declared.unique).enumerate() {
            let Some(key) = self.columns_named(names)? else {
                notes.push(self.note(format!("the key of {} is left out, as a column of it is", listed(names))));
                continue;
            };
            if place == 0 && declared.primary_key.is_some() {
                key.iter().for_each(|&column| self.sheet.columns[column].nullable = false);
                self.primary_key = Some(key.clone());
            }
            if !self.has_key(&key) {
                self.keys.push(key);
            }
        }
        Ok(())
    }

    fn has_key(&self, key: &[usize]) -> bool {
        self.keys.iter().any(|known| BTreeSet::from_iter(known) == BTreeSet::from_iter(key))
    }

    /// `parent` is the table that it refers to with its place, if that is committed.
    pub(super) fn foreign_key(
        &self,
        key: &DeclaredReference,
        parent: Option<(usize, &Self)>,
        dialect: Dialect,
        notes: &mut Vec<String>,
    ) -> Result<Option<ForeignKey>> {
        let mut leave_out = |why: &str| {
            let (columns, parent) = (listed(&key.columns), quoted(&key.table.to_string()));
            notes.push(self.note(format!("the foreign key of {columns} to {parent} is left out, as {why}")));
            Ok(None)
        };
        let columns = self.columns_named(&key.columns)?;
        let Some((table, parent)) = parent else { return leave_out("that table isn't committed") };
        let references = match &key.references[..] {
            [] if parent.primary_key.is_some() => parent.primary_key.clone(),
            [] if dialect.is_dump() => return leave_out("that table has no primary key"),
            [] => {
                let (child, parent) = (quoted(&self.name), quoted(&parent.name));
                return Err(invalid(format!("table {child} refers to the primary key of {parent}, which has none")));
            }
            names => parent.columns_named(names)?,
        };
        let Some((columns, references)) = columns.zip(references) else { return leave_out("a column of it is") };
        // Databases allow such keys. In a file that a person wrote they are mistakes, and the catalog refuses them.
        let is_alike = |(&own, &theirs): (&usize, &usize)| {
            share_cells(&self.sheet.columns[own].data_type, &parent.sheet.columns[theirs].data_type)
        };
        // An excluded column is still in its place, without a type.
        let is_excluded =
            |table: &Self, key: &[usize]| key.iter().any(|&it| table.sheet.columns[it].data_type.is_null());
        if dialect.is_dump() && (is_excluded(self, &columns) || is_excluded(parent, &references)) {
            leave_out("a column of it is left out or has no values")
        } else if dialect.is_dump() && !parent.has_key(&references) {
            leave_out("the columns that it refers to are no committed key")
        } else if dialect.is_dump() && !columns.iter().zip(&references).all(is_alike) {
            leave_out("its two sides have different types")
        } else {
            Ok(Some(ForeignKey { columns, table, references }))
        }
    }

    /// Their places, unless one of them is rightly absent.
    fn columns_named(&self, names: &[String]) -> Result<Option<Vec<usize>>> {
        let absent: Vec<_> = self.absent.iter().map(String::as_str).collect();
        if names.iter().any(|name| find(&absent, name).is_some()) {
            return Ok(None);
        }
        names.iter().map(|name| self.column_named(name)).collect::<Result<_>>().map(Some)
    }
}
