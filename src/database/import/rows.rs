//! Reads more rows for a table that is already committed.

use arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::prelude::{CsvReadOptions, DataFrame, SessionContext};

use super::{CsvOptions, convert, draft};
use crate::database::contents::{locate, map_pieces};
use crate::database::schema::TableSchema;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// The rows of a file, or of a folder of files, as [`from_frame`] gives them.
pub async fn from_file(
    context: &SessionContext,
    location: &str,
    table: &TableSchema,
    _csv: &CsvOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<RecordBatch>> {
    let frame = match location.ends_with(".csv") {
        true => context.read_csv(location, CsvReadOptions::new().schema_infer_max_records(0)).await?,
        false => context.read_parquet(location, Default::default()).await?,
    };
    from_frame(frame, table, notes).await
}

/// The rows in their own order, with the table's columns and types. Every field is nullable.
pub async fn from_frame(frame: DataFrame, table: &TableSchema, _notes: &mut Vec<String>) -> Result<Vec<RecordBatch>> {
    let schema = frame.schema().inner().clone();
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let batches = frame.collect().await?;
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for column in &table.columns {
        let missing = || Error::Input(format!("the rows have no column {}", quoted(&column.name)));
        let place = draft::find(&names, &column.name).ok_or_else(missing)?;
        let arrays: Vec<_> = batches.iter().map(|batch| batch.column(place).clone()).collect();
        let arrays = map_pieces(&arrays, |array| convert::losslessly(array, &column.data_type));
        columns.push(arrays.map_err(|bad| Error::Input(locate(&table.name, &column.name, &bad)))?);
        fields.push(arrow::datatypes::Field::new(&column.name, column.data_type.clone(), true));
    }
    let schema = std::sync::Arc::new(arrow::datatypes::Schema::new(fields));
    let batch = |(index, batch): (usize, &RecordBatch)| {
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let arrays = columns.iter().map(|arrays| arrays[index].clone()).collect();
        Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &rows)?)
    };
    batches.iter().enumerate().map(batch).collect()
}
