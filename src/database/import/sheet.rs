//! Rows that have been read, and how the rows of several files become one table.

use std::fmt::Display;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::logical_expr::binary::comparison_coercion;
use rayon::prelude::*;

use super::convert;
use super::csv::CsvOptions;
use super::names::{find, find_column};
use super::sql_types::SqlType;
use crate::database::commitment::is_committable;
use crate::database::contents::{locate, map_pieces};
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
}

/// The rows of a file or of a table, in pieces.
#[derive(Default)]
pub struct Sheet {
    /// The file's name, if it is one.
    pub origin: String,
    /// The rows in each piece.
    pub lengths: Vec<usize>,
    pub columns: Vec<Column>,
    pub left_out: Vec<(String, DataType)>,
}

pub struct Column {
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
                types[place] = Some(sql_type);
            }
        }
        types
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
}

/// A dictionary is committed as its values.
fn values_type(field: &Field) -> &DataType {
    match field.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

impl Sheet {
    pub fn new(schema: &Schema, batches: &[RecordBatch], left_out: Vec<(String, DataType)>) -> Self {
        let column = |(place, field): (usize, &Arc<Field>)| Column {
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
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), true);
        let schema = Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()));
        let batch = |(piece, &rows): (usize, &usize)| {
            let arrays = self.columns.iter().map(|column| column.arrays[piece].clone()).collect();
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &rows)?)
        };
        self.lengths.iter().enumerate().map(batch).collect()
    }

    /// The sheets one below the other, with columns matched by name and brought to their declared types.
    pub fn stack(sheets: &[Self], wanted: &Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let own: Vec<_> = sheets.iter().map(Self::names).collect();
        let (names, places) = align(&own);
        let types = wanted.types(&names);
        let column = |(index, name): (usize, &&str)| {
            let mut notes = Vec::new();
            let parts = sheets.iter().zip(&places).map(|(sheet, at)| (sheet, at[index].map(|at| &sheet.columns[at])));
            let column = stack_column(name, &parts.collect::<Vec<_>>(), types[index], wanted, &mut notes)?;
            Ok((column, notes))
        };
        let columns: Vec<Result<_>> = names.par_iter().enumerate().map(column).collect();

        let mut all = Self::default();
        all.lengths.extend(sheets.iter().flat_map(|sheet| &sheet.lengths));
        for column in columns {
            let (column, own) = column?;
            all.columns.push(column);
            notes.extend(own);
        }
        for (name, data_type) in sheets.iter().flat_map(|sheet| &sheet.left_out) {
            let why = format!("its type can't be committed: {data_type}");
            if names.contains(&name.as_str()) {
                return Err(wanted.unreadable(format!("in some of its files, column {}: {why}", quoted(name))));
            }
            if !all.left_out.iter().any(|(known, _)| known == name) {
                notes.push(wanted.note(format!("column {} is left out, as {why}", quoted(name))));
                all.left_out.push((name.clone(), data_type.clone()));
            }
        }
        Ok(all)
    }
}

/// The names of all the files' columns in the order of first appearance, and where each file has each.
pub fn align<'a>(files: &[Vec<&'a str>]) -> (Vec<&'a str>, Vec<Vec<Option<usize>>>) {
    let (mut all, mut places) = (Vec::new(), Vec::new());
    for own in files {
        let mut at = vec![None; all.len()];
        for (place, name) in own.iter().enumerate() {
            // A file that has both `a` and `A` means two columns.
            let is_free = |&known: &usize| at[known].is_none() && (all[known] == *name || !own.contains(&all[known]));
            match find(&all, name).filter(is_free) {
                Some(known) => at[known] = Some(place),
                None => {
                    all.push(*name);
                    at.push(Some(place));
                }
            }
        }
        places.push(at);
    }
    places.iter_mut().for_each(|at| at.resize(all.len(), None));
    (all, places)
}

fn stack_column(
    name: &str,
    parts: &[(&Sheet, Option<&Column>)],
    declared: Option<&SqlType>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<Column> {
    let mut arrays = Vec::new();
    for (sheet, column) in parts {
        match column {
            Some(column) => arrays.extend(column.arrays.iter().cloned()),
            None => arrays.extend(sheet.lengths.iter().map(|&rows| new_null_array(&DataType::Null, rows))),
        }
    }
    let lacking: Vec<_> = parts.iter().filter(|(_, column)| column.is_none()).collect();
    if let Some((first, _)) = lacking.first() {
        let (name, count, first) = (quoted(name), lacking.len(), quoted(&first.origin));
        notes.push(wanted.note(format!("column {name} is NULL for the files that lack it: {count}, from {first} on")));
    }
    let columns = || parts.iter().filter_map(|(_, column)| *column);
    let nullable = !lacking.is_empty() || columns().any(|column| column.nullable);

    let types: Vec<_> = columns().map(|column| &column.data_type).filter(|own| !own.is_null()).collect();
    let first = types.first().map_or(DataType::Null, |&first| first.clone());
    let common = types.iter().try_fold(first.clone(), |common, own| wider(&common, own));
    let data_type = match (declared, common) {
        (Some(declared), common) => declared.resolve(&common.unwrap_or(DataType::Null)),
        (None, Some(common)) => common,
        (None, None) => {
            let other = types.iter().find(|own| ***own != first).unwrap_or(&&first).to_string();
            let help = "help: declare its type in schema.sql";
            let why = format!("column {} is {first} in one file and {other} in another\n  {help}", quoted(name));
            return Err(wanted.unreadable(why));
        }
    };
    if declared.is_none() && types.iter().any(|own| **own != data_type) {
        notes.push(wanted.note(format!("column {} has several types, and all become {data_type}", quoted(name))));
    }
    let converted = map_pieces(&arrays, |array| convert::declared(array, &data_type));
    let converted = converted.map_err(|bad| Error::Input(locate(&wanted.table, name, &bad)))?;
    if types.iter().any(|own| own.is_floating()) && convert::is_decimal(&data_type) {
        notes.push(wanted.rounding_note(name, converted.iter().map(|(_, rounded)| rounded).sum(), &data_type));
    }
    let arrays = converted.into_iter().map(|(array, _)| array).collect();
    Ok(Column { name: name.into(), data_type, nullable, arrays })
}

/// A type for the values of both, if they are of one kind.
fn wider(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (Timestamp(a, zone), Timestamp(b, other)) if zone.is_some() == other.is_some() => {
            Some(Timestamp(*a.max(b), zone.clone()))
        }
        _ if a.is_floating() && convert::is_decimal(b) || b.is_floating() && convert::is_decimal(a) => None,
        _ if a.is_numeric() && b.is_numeric() || a.is_string() && b.is_string() => comparison_coercion(a, b),
        _ => None,
    }
}
