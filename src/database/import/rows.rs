//! Reads more rows for a table that is already committed.

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use datafusion::prelude::{DataFrame, SessionContext};

use super::csv::CsvOptions;
use super::sheet::{RawTable, Wanted};
use super::sql_types::SqlType;
use super::{folder, source};
use crate::database::names::find_column;
use crate::database::owner::Database;
use crate::database::schema::TableSchema;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// The rows of a file, or of a folder of files, as [`from_frame`] gives them.
pub async fn from_file(
    context: &SessionContext,
    location: &str,
    (database, table): (&Database, usize),
    csv: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<RecordBatch>> {
    let (files, wanted) = (folder::one_table(context, location, notes).await?, wanted(database, table, csv.clone()));
    let sheet = source::read_files(&files, &wanted, notes).await?;
    arrange(sheet, &database.commitment().catalog().tables[table], &wanted, notes)
}

/// The rows in their own order, with the table's columns and types. Every field is nullable.
pub async fn from_frame(
    frame: DataFrame,
    (database, table): (&Database, usize),
    notes: &mut Vec<String>,
) -> Result<Vec<RecordBatch>> {
    let wanted = wanted(database, table, CsvOptions::default());
    let sheet = source::read_frame(frame, &wanted, notes).await?;
    arrange(sheet, &database.commitment().catalog().tables[table], &wanted, notes)
}

fn wanted(database: &Database, table: usize, csv: CsvOptions) -> Wanted {
    let schema = &database.commitment().catalog().tables[table];
    let columns = schema.columns.iter().map(|column| (column.name.clone(), SqlType::committed(&column.data_type)));
    let mut columns: Vec<_> = columns.collect();
    let mut left_out: Vec<_> = database.private().left_out.iter().filter(|column| column.table == table).collect();
    // A file without a header has its columns where the first files had them.
    left_out.sort_by_key(|column| column.place);
    for (place, name) in left_out.iter().filter_map(|column| Some((column.place?, column.name.clone()))) {
        columns.insert(place.min(columns.len()), (name, SqlType::committed(&DataType::Utf8)));
    }
    let excluded = left_out.iter().map(|column| column.name.clone()).collect();
    let required = schema.columns.iter().filter(|column| !column.nullable).map(|column| column.name.clone()).collect();
    Wanted { table: schema.name.clone(), columns, csv, is_committed: true, excluded, required }
}

fn arrange(
    mut sheet: RawTable,
    table: &TableSchema,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<Vec<RecordBatch>> {
    let mut excluded = wanted.excluded_among(&sheet.names()).into_iter();
    for column in sheet.columns.extract_if(.., |_| excluded.next() == Some(true)) {
        notes.push(wanted.note(format!("column {} is left out, as it was at the first commit", quoted(&column.name))));
    }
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
