//! Reads more rows for a table that is already committed.

use arrow::array::RecordBatch;
use datafusion::prelude::{DataFrame, SessionContext};

use super::csv::CsvOptions;
use super::sheet::{RawTable, Wanted};
use super::sql_types::SqlType;
use super::{folder, source};
use crate::database::names::find_column;
use crate::database::schema::TableSchema;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// The rows of a file, or of a folder of files, as [`from_frame`] gives them.
pub async fn from_file(
    context: &SessionContext,
    location: &str,
    table: &TableSchema,
    csv: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<RecordBatch>> {
    let files = folder::one_table(context, location, notes).await?;
    arrange(source::read_files(&files, &wanted(table, csv.clone()), notes).await?, table)
}

/// The rows in their own order, with the table's columns and types. Every field is nullable.
pub async fn from_frame(frame: DataFrame, table: &TableSchema, notes: &mut Vec<String>) -> Result<Vec<RecordBatch>> {
    arrange(source::read_frame(frame, &wanted(table, CsvOptions::default()), notes).await?, table)
}

fn wanted(table: &TableSchema, csv: CsvOptions) -> Wanted {
    let columns = table.columns.iter().map(|column| (column.name.clone(), SqlType::committed(&column.data_type)));
    Wanted { table: table.name.clone(), columns: columns.collect(), csv, is_committed: true }
}

fn arrange(mut sheet: RawTable, table: &TableSchema) -> Result<Vec<RecordBatch>> {
    let (name, names) = (quoted(&table.name), sheet.names());
    let mut places = Vec::new();
    for column in &table.columns {
        let place = find_column(&names, &column.name).filter(|place| !places.contains(place));
        places.push(place.ok_or_else(|| {
            let own = names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
            Error::Input(format!("the rows have no column {} for table {name}: they have {own}", quoted(&column.name)))
        })?);
    }
    if let Some(extra) = (0..names.len()).find(|place| !places.contains(place)) {
        return Err(Error::Input(format!("table {name} has no column {}, which the rows have", quoted(names[extra]))));
    }
    let mut columns: Vec<_> = sheet.columns.drain(..).map(Some).collect();
    sheet.columns.extend(places.into_iter().filter_map(|place| columns[place].take()));
    sheet.columns.iter_mut().zip(&table.columns).for_each(|(own, column)| own.name.clone_from(&column.name));
    sheet.batches()
}
