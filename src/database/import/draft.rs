//! Matches the tables' own schemas with `schema.sql`, before any row is read.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::prelude::SessionContext;

use super::ddl::{DeclaredReference, DeclaredTable, invalid};
use super::sql_types::SqlType;
use crate::database::commitment::is_committable;
use crate::database::schema::ForeignKey;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Source {
    pub reference: TableReference,
    /// Whether its columns are text only because its files have no types.
    pub untyped: bool,
}

pub struct Draft {
    pub name: String,
    pub provider: Arc<dyn TableProvider>,
    pub untyped: bool,
    pub columns: Vec<DraftColumn>,
    pub keys: Vec<Vec<usize>>,
    pub foreign_keys: Vec<ForeignKey>,
    primary_key: Option<Vec<usize>>,
}

pub struct DraftColumn {
    pub name: String,
    /// Its place in the provider's schema.
    pub source: usize,
    /// The provider's type, or that of its values if it is a dictionary.
    pub source_type: DataType,
    pub declared: Option<SqlType>,
    pub nullable: bool,
}

/// The place of a name: as written, or else the only one that differs from it in case alone.
pub fn find(names: &[&str], name: &str) -> Option<usize> {
    let mut alike = (0..names.len()).filter(|&index| names[index].to_lowercase() == name.to_lowercase());
    names.iter().position(|known| *known == name).or_else(|| alike.next().filter(|_| alike.next().is_none()))
}

pub async fn plan(
    context: &SessionContext,
    sources: &[Source],
    declared: &[DeclaredTable],
    notes: &mut Vec<String>,
) -> Result<Vec<Draft>> {
    if sources.is_empty() {
        return Err(Error::Input("there are no tables to commit".into()));
    }
    let names: Vec<&str> = sources.iter().map(|source| source.reference.table()).collect();
    let table_named = |name: &str| {
        find(&names, name).ok_or_else(|| invalid(format!("table {} isn't among those being committed", quoted(name))))
    };
    let mut declarations = vec![None; sources.len()];
    for table in declared {
        if declarations[table_named(&table.name)?].replace(table).is_some() {
            return Err(invalid(format!("table {} is declared twice", quoted(&table.name))));
        }
    }

    let mut drafts = Vec::new();
    for (source, declared) in sources.iter().zip(&declarations) {
        let unknown =
            |_| Error::Input(format!("no table named {} is registered", quoted(&source.reference.to_string())));
        let provider = context.table_provider(source.reference.clone()).await.map_err(unknown)?;
        drafts.push(Draft::new(source, provider, declared.unwrap_or(&DeclaredTable::default()), notes)?);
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

impl Draft {
    fn new(
        source: &Source,
        provider: Arc<dyn TableProvider>,
        declared: &DeclaredTable,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let columns = provider
            .schema()
            .fields()
            .iter()
            .enumerate()
            .map(|(source, field)| {
                let source_type = match field.data_type() {
                    DataType::Dictionary(_, values) => values.as_ref().clone(),
                    other => other.clone(),
                };
                let nullable = field.is_nullable() || source_type.is_null();
                DraftColumn { name: field.name().clone(), source, source_type, declared: None, nullable }
            })
            .collect();
        let (name, untyped) = (source.reference.table().to_owned(), source.untyped);
        let mut draft =
            Self { name, provider, untyped, columns, keys: Vec::new(), foreign_keys: Vec::new(), primary_key: None };

        for declaration in &declared.columns {
            let place = draft.column_named(&declaration.name)?;
            let column = &mut draft.columns[place];
            column.nullable = declaration.nullable.unwrap_or(column.nullable);
            if column.declared.replace(declaration.sql_type.clone()).is_some() {
                return Err(invalid(format!(
                    "table {} declares {} twice",
                    quoted(&draft.name),
                    quoted(&declaration.name)
                )));
            }
        }
        draft.leave_out_unsupported(notes);

        draft.primary_key = declared.primary_key.as_ref().map(|key| draft.columns_named(key)).transpose()?;
        draft.primary_key.iter().flatten().for_each(|&column| draft.columns[column].nullable = false);
        for key in declared.primary_key.iter().chain(&declared.unique) {
            let key = draft.columns_named(key)?;
            if !draft.keys.iter().any(|known| BTreeSet::from_iter(known) == BTreeSet::from_iter(&key)) {
                draft.keys.push(key);
            }
        }
        Ok(draft)
    }

    fn leave_out_unsupported(&mut self, notes: &mut Vec<String>) {
        for column in
            self.columns.extract_if(.., |column| column.declared.is_none() && !is_committable(&column.source_type))
        {
            let (table, name, data_type) = (quoted(&self.name), quoted(&column.name), column.source_type);
            notes
                .push(format!("table {table}: column {name} is left out, as its type can't be committed: {data_type}"));
        }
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
        let names: Vec<&str> = self.columns.iter().map(|column| column.name.as_str()).collect();
        find(&names, name).ok_or_else(|| {
            let known: Vec<_> = names.iter().map(|name| quoted(name)).collect();
            invalid(format!("table {} has no column {}: it has {}", quoted(&self.name), quoted(name), known.join(", ")))
        })
    }
}
