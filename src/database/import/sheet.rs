//! What is known of a table before it is read, and its rows afterwards.

use std::fmt::Display;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema};

use super::convert;
use super::csv::CsvOptions;
use super::sql_types::SqlType;
use crate::database::commitment::is_committable;
use crate::database::names::find_column;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// What is known of a table before its rows are read.
#[derive(Clone)]
pub struct Wanted {
    pub table: String,
    pub columns: Vec<(String, SqlType)>,
    pub csv: CsvOptions,
    /// Whether the columns are those of a committed table, which `schema.sql` no longer changes.
    pub is_committed: bool,
    /// The columns that are left out, whatever they hold.
    pub excluded: Vec<String>,
    /// The columns that are `NOT NULL`.
    pub required: Vec<String>,
}

/// The rows of a file or of a table, in pieces.
#[derive(Default)]
pub struct RawTable {
    /// The file's name, if it is one.
    pub origin: String,
    /// The rows in each piece.
    pub lengths: Vec<usize>,
    pub columns: Vec<RawColumn>,
    pub left_out: Vec<(String, DataType)>,
}

pub struct RawColumn {
    pub name: String,
    pub data_type: DataType,
    pub nullable: bool,
    pub arrays: Vec<ArrayRef>,
}

impl Wanted {
    /// The declared type of each of a source's columns.
    pub fn types(&self, names: &[&str]) -> Vec<Option<&SqlType>> {
        let mut types = vec![None; names.len()];
        for (name, sql_type) in &self.columns {
            if let Some(place) = find_column(names, name) {
                types[place] = sql_type.is_declared().then_some(sql_type);
            }
        }
        types
    }

    /// Which of a source's columns are excluded.
    pub fn excluded_among(&self, names: &[&str]) -> Vec<bool> {
        let mut excluded = vec![false; names.len()];
        self.excluded.iter().filter_map(|name| find_column(names, name)).for_each(|place| excluded[place] = true);
        // A committed column keeps its values, even if an excluded one has nearly its name.
        let committed = self.columns.iter().filter(|(name, _)| self.is_committed && !self.excluded.contains(name));
        committed.filter_map(|(name, _)| find_column(names, name)).for_each(|place| excluded[place] = false);
        excluded
    }

    /// The places of the columns that are worth reading, and the others by name.
    pub fn select(&self, schema: &Schema) -> (Vec<usize>, Vec<(String, DataType)>) {
        let types = self.types(&schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>());
        let is_read = |&place: &usize| types[place].is_some() || is_committable(values_type(schema.field(place)));
        let (read, others): (Vec<_>, Vec<_>) = (0..types.len()).partition(is_read);
        let named = |field: &Field| (field.name().clone(), field.data_type().clone());
        (read, others.into_iter().map(|place| named(schema.field(place))).collect())
    }

    pub fn unreadable(&self, why: impl Display) -> Error {
        Error::Input(format!("can't read table {}: {why}", quoted(&self.table)))
    }

    pub fn note(&self, text: impl Display) -> String {
        format!("table {}: {text}", quoted(&self.table))
    }

    pub fn rounding_note(&self, column: &str, rounded: usize, to: &DataType) -> String {
        let values = if rounded == 1 { "value was" } else { "values were" };
        self.note(format!("column {}: {rounded} {values} rounded to fit {}", quoted(column), convert::sql_name(to)))
    }

    /// What became of times that have a zone, or that have none, if their new type differs in that.
    pub fn zone_note(&self, column: &str, have_zone: bool, to: &DataType) -> Option<String> {
        let text = match (have_zone, to) {
            (true, DataType::Timestamp(_, None)) => "has its times moved to UTC, as its type has no zone".into(),
            (false, DataType::Timestamp(_, Some(zone))) => format!("has times without a zone, which are given {zone}"),
            _ => return None,
        };
        Some(self.note(format!("column {} {text}", quoted(column))))
    }
}

/// A dictionary is committed as its values.
pub fn values_type(field: &Field) -> &DataType {
    match field.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

impl RawTable {
    pub fn new(schema: &Schema, batches: &[RecordBatch], left_out: Vec<(String, DataType)>) -> Self {
        let column = |(place, field): (usize, &Arc<Field>)| RawColumn {
            name: field.name().clone(),
            data_type: values_type(field).clone(),
            nullable: field.is_nullable() || values_type(field).is_null(),
            arrays: batches.iter().map(|batch| batch.column(place).clone()).collect(),
        };
        let columns = schema.fields().iter().enumerate().map(column).collect();
        Self { origin: String::new(), lengths: batches.iter().map(RecordBatch::num_rows).collect(), columns, left_out }
    }

    pub fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }

    /// Every field is nullable, so that whoever checks for NULLs can name their rows.
    pub fn batches(&self) -> Result<Vec<RecordBatch>> {
        let field = |column: &RawColumn| Field::new(&column.name, column.data_type.clone(), true);
        let schema = Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()));
        let batch = |(piece, &rows): (usize, &usize)| {
            let arrays = self.columns.iter().map(|column| column.arrays[piece].clone()).collect();
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &rows)?)
        };
        self.lengths.iter().enumerate().map(batch).collect()
    }
}
