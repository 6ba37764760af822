//! Reads the tables, and matches their own schemas with `schema.sql`.

mod columns;
mod keys;
mod matching;

use datafusion::prelude::SessionContext;
use matching::Matching;

use super::csv::CsvOptions;
use super::ddl::{Declarations, DeclaredTable, Dialect, Name, invalid};
use super::sheet::{RawTable, Wanted};
use super::source::Source;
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
    /// Declared columns that the rows rightly lack.
    absent: Vec<String>,
}

/// One draft for each source.
pub async fn read(
    context: &SessionContext,
    sources: &[Source],
    declared: &Declarations,
    csv: &CsvOptions,
    monitor: &Monitor,
    notes: &mut Vec<String>,
) -> Result<Vec<Draft>> {
    if sources.is_empty() {
        return Err(Error::Input("there are no tables to commit".into()));
    }
    let matching = Matching::new(sources, declared, notes)?;
    let (mut drafts, undeclared) = (Vec::new(), DeclaredTable::new(Name::default()));
    monitor.begin("reading tables", sources.len());
    for (index, source) in sources.iter().enumerate() {
        let (table, name) = (matching.declaration(index).unwrap_or(&undeclared), matching.name(index));
        let wanted = wanted(source, table, declared.dialect, csv, notes)?;
        let sheet = source.read(context, &wanted, notes).await?;
        let mut draft = Draft::new(name, table.name.other_schema(), sheet);
        draft.declare_columns(&table.columns, declared.dialect, notes)?;
        draft.declare_keys(&table.constraints, notes)?;
        drafts.push(draft);
        monitor.step()?;
    }
    for index in 0..drafts.len() {
        for key in matching.declaration(index).iter().flat_map(|table| &table.constraints.foreign_keys) {
            let parent = matching.parent(&key.table)?.map(|parent| (parent, &drafts[parent]));
            let key = drafts[index].foreign_key(key, parent, declared.dialect, notes)?;
            let known = &mut drafts[index].foreign_keys;
            known.extend(key.filter(|key| !known.contains(key)));
        }
    }
    if declared.dialect == Dialect::MySql {
        notes.push(
            "schema.sql is MySQL's, but text is compared by its bytes, whatever its collation: 'a' isn't 'A'".into(),
        );
    }
    Ok(drafts)
}

fn wanted(
    source: &Source,
    declared: &DeclaredTable,
    dialect: Dialect,
    csv: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Wanted> {
    let columns = declared.columns.iter().map(|column| (column.name.clone(), column.sql_type.clone())).collect();
    let required = declared.columns.iter().filter(|column| column.nullable == Some(false));
    let mut wanted = Wanted {
        table: source.name().into(),
        columns,
        // That is how MySQL's own exports write it, in text too.
        csv: if dialect == Dialect::MySql { csv.clone().null("\\N") } else { csv.clone() },
        is_committed: false,
        excluded: source.excluded.clone(),
        required: required.map(|column| column.name.clone()).collect(),
    };
    let is_excluded =
        wanted.excluded_among(&Vec::from_iter(declared.unknown_types.iter().map(|(name, _)| name.as_str())));
    if let Some(((name, written), _)) =
        declared.unknown_types.iter().zip(is_excluded).find(|(_, is_excluded)| !is_excluded)
    {
        let help = "help: declare another type, or leave the column out to keep the type that the data has";
        return Err(invalid(wanted.note(format!("column {} can't be committed as {written}\n  {help}", quoted(name)))));
    }
    for (name, value) in &declared.options {
        let is_storage = dialect == Dialect::Postgres && (name == "fillfactor" || name.contains("vacuum_"));
        match wanted.csv.named(name, value).map_err(|why| invalid(wanted.note(why)))? {
            Some(csv) => wanted.csv = csv,
            None if is_storage => {}
            None => notes.push(wanted.note(format!("option {} is unknown, and has no effect", quoted(name)))),
        }
    }
    Ok(wanted)
}

impl Draft {
    fn new(name: String, schema: Option<&str>, sheet: RawTable) -> Self {
        Self {
            name,
            schema: schema.map(Into::into),
            lengths: vec![None; sheet.columns.len()],
            sheet,
            keys: Vec::new(),
            foreign_keys: Vec::new(),
            primary_key: None,
            absent: Vec::new(),
        }
    }

    fn note(&self, text: String) -> String {
        format!("table {}: {text}", quoted(&self.name))
    }
}

/// Some names for a message.
fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| quoted(name.as_ref())).collect::<Vec<_>>().join(", ")
}
