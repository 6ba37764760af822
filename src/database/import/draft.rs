//! Reads the tables, and matches their own schemas with `schema.sql`.

use std::collections::BTreeSet;

use datafusion::prelude::SessionContext;

use super::csv::CsvOptions;
use super::ddl::{DeclaredReference, DeclaredTable, invalid};
use super::sheet::{RawTable, Wanted};
use super::source::Source;
use crate::database::names::{find, find_column};
use crate::database::schema::ForeignKey;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// A table whose values have their committed types.
pub struct Draft {
    pub name: String,
    pub schema: Option<String>,
    pub sheet: RawTable,
    /// The declared length of each column.
    pub lengths: Vec<Option<usize>>,
    pub keys: Vec<Vec<usize>>,
    pub foreign_keys: Vec<ForeignKey>,
    primary_key: Option<Vec<usize>>,
}

pub async fn read(
    context: &SessionContext,
    sources: &[Source],
    declared: &[DeclaredTable],
    csv: &CsvOptions,
    monitor: &Monitor,
    notes: &mut Vec<String>,
) -> Result<Vec<Draft>> {
    if sources.is_empty() {
        return Err(Error::Input("there are no tables to commit".into()));
    }
    let names: Vec<&str> = sources.iter().map(Source::name).collect();
    let table_named = |name: &str| {
        find(&names, name).ok_or_else(|| invalid(format!("table {} isn't among those being committed", quoted(name))))
    };
    let mut declarations = vec![None; sources.len()];
    for table in declared {
        if declarations[table_named(&table.name)?].replace(table).is_some() {
            return Err(invalid(format!("table {} is declared twice", quoted(&table.name))));
        }
    }

    let (mut drafts, undeclared) = (Vec::new(), DeclaredTable::default());
    monitor.begin("reading tables", sources.len());
    for (source, declared) in sources.iter().zip(&declarations) {
        let declared = declared.unwrap_or(&undeclared);
        let wanted = wanted(source.name(), declared, csv, notes)?;
        drafts.push(Draft::new(source.name(), source.read(context, &wanted, notes).await?, declared)?);
        monitor.step()?;
    }
    for (index, declared) in declarations.iter().enumerate() {
        for key in declared.iter().flat_map(|table| &table.foreign_keys) {
            let parent = table_named(&key.table)?;
            let key = drafts[index].foreign_key(key, parent, &drafts[parent])?;
            if !drafts[index].foreign_keys.contains(&key) {
                drafts[index].foreign_keys.push(key);
            }
        }
    }
    Ok(drafts)
}

fn wanted(table: &str, declared: &DeclaredTable, csv: &CsvOptions, notes: &mut Vec<String>) -> Result<Wanted> {
    let columns = declared.columns.iter().map(|column| (column.name.clone(), column.sql_type.clone())).collect();
    let mut wanted =
        Wanted { table: table.into(), columns, csv: csv.clone(), is_committed: false, excluded: Vec::new() };
    for (name, value) in &declared.options {
        match wanted.csv.named(name, value).map_err(|why| invalid(wanted.note(why)))? {
            Some(csv) => wanted.csv = csv,
            None => notes.push(wanted.note(format!("option {} is unknown, and has no effect", quoted(name)))),
        }
    }
    Ok(wanted)
}

impl Draft {
    fn new(name: &str, sheet: RawTable, declared: &DeclaredTable) -> Result<Self> {
        let lengths = vec![None; sheet.columns.len()];
        let mut draft = Self {
            name: name.into(),
            schema: None,
            sheet,
            lengths,
            keys: Vec::new(),
            foreign_keys: Vec::new(),
            primary_key: None,
        };
        let mut seen = BTreeSet::new();
        for declaration in &declared.columns {
            let place = draft.column_named(&declaration.name)?;
            if !seen.insert(place) {
                return Err(invalid(format!("table {} declares {} twice", quoted(name), quoted(&declaration.name))));
            }
            let column = &mut draft.sheet.columns[place];
            column.nullable = declaration.nullable.unwrap_or(column.nullable);
            draft.lengths[place] = declaration.sql_type.length;
        }

        draft.primary_key = declared.primary_key.as_ref().map(|key| draft.columns_named(key)).transpose()?;
        draft.primary_key.iter().flatten().for_each(|&column| draft.sheet.columns[column].nullable = false);
        for key in declared.primary_key.iter().chain(&declared.unique) {
            let key = draft.columns_named(key)?;
            if !draft.keys.iter().any(|known| BTreeSet::from_iter(known) == BTreeSet::from_iter(&key)) {
                draft.keys.push(key);
            }
        }
        Ok(draft)
    }

    fn foreign_key(&self, key: &DeclaredReference, table: usize, parent: &Self) -> Result<ForeignKey> {
        let references = match &key.references[..] {
            [] => parent.primary_key.clone().ok_or_else(|| {
                let (child, parent) = (quoted(&self.name), quoted(&parent.name));
                invalid(format!("table {child} refers to the primary key of {parent}, which has none"))
            })?,
            names => parent.columns_named(names)?,
        };
        Ok(ForeignKey { columns: self.columns_named(&key.columns)?, table, references })
    }

    fn columns_named(&self, names: &[String]) -> Result<Vec<usize>> {
        names.iter().map(|name| self.column_named(name)).collect()
    }

    fn column_named(&self, name: &str) -> Result<usize> {
        let names = self.sheet.names();
        find_column(&names, name).ok_or_else(|| {
            let known: Vec<_> = names.iter().map(|name| quoted(name)).collect();
            invalid(format!("table {} has no column {}: it has {}", quoted(&self.name), quoted(name), known.join(", ")))
        })
    }
}
