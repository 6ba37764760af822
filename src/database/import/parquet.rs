//! Reads Parquet files, with the types that DataFusion gives them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Schema, TimeUnit, TimestampMicrosecondType, TimestampNanosecondType};
use bytes::Bytes;
use datafusion::datasource::file_format::parquet::transform_schema_to_view;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::{FileMetaData, ParquetMetaData, RowGroupMetaData};

use super::annotations;
use super::convert::losslessly;
use super::folder::DataFile;
use super::sheet::{RawColumn, RawTable, Wanted};
use crate::database::validate::quoted;
use crate::error::Result;
use crate::parallel;

const BATCH_ROWS: usize = 8192;

pub fn read(files: Vec<(DataFile, Bytes)>, wanted: &Wanted, notes: &mut Vec<String>) -> Result<Vec<RawTable>> {
    let read = |(file, bytes): (DataFile, Bytes)| {
        let mut notes = Vec::new();
        // The decoder panics on some damaged pages.
        let read = catch_unwind(AssertUnwindSafe(|| read_file(&bytes, wanted, &mut notes)));
        let read = read.unwrap_or_else(|_| Err(ParquetError::General("the file is damaged".into())));
        let (sheet, far) = read.map_err(|why| wanted.unreadable(format!("{}: {why}", quoted(&file.name))))?;
        Ok((RawTable { origin: file.name, ..sheet }, far, notes))
    };
    let read: Vec<Result<_>> = parallel::map(files, read);
    let (mut sheets, mut far) = (Vec::new(), Vec::new());
    for outcome in read {
        let (sheet, own_far, mut own_notes) = outcome?;
        own_notes.retain(|note| !notes.contains(note));
        sheets.push(sheet);
        far.extend(own_far);
        notes.extend(own_notes);
    }

    far.sort();
    far.dedup();
    for name in far {
        let why = "it has times beyond the years 1677 to 2262 that nanoseconds reach";
        notes.push(wanted.note(format!("column {} is read in microseconds, as {why}", quoted(&name))));
        // The other files follow where they can, as their unit would otherwise win.
        for column in sheets.iter_mut().flat_map(|sheet| &mut sheet.columns).filter(|column| column.name == name) {
            let Some(data_type) = in_microseconds(&column.data_type) else { continue };
            if let Ok(arrays) = column.arrays.iter().map(|array| losslessly(array, &data_type)).collect() {
                (column.arrays, column.data_type) = (arrays, data_type);
            }
        }
    }
    Ok(sheets)
}

/// The rows, and the names of the columns that had to be read in microseconds.
fn read_file(bytes: &Bytes, wanted: &Wanted, notes: &mut Vec<String>) -> Result<(RawTable, Vec<String>), ParquetError> {
    let metadata = ArrowReaderMetadata::load(bytes, ArrowReaderOptions::new())?;
    let schema = transform_schema_to_view(metadata.schema());
    let schema = annotations::apply(&schema, metadata.metadata().file_metadata(), wanted, notes);
    let (places, left_out) = wanted.select(&schema);
    let mut sheet = RawTable { left_out, ..decode(bytes, &metadata, &schema, &places)? };

    // Spark and Hive write times as INT96, which is read as nanoseconds and silently wraps.
    let mut far = Vec::new();
    let roots = metadata.parquet_schema().root_schema().get_fields();
    for (column, &place) in sheet.columns.iter_mut().zip(&places) {
        let is_int96 = roots[place].is_primitive() && roots[place].get_physical_type() == Type::INT96;
        let Some(data_type) = in_microseconds(&column.data_type).filter(|_| is_int96) else { continue };
        let mut fields = schema.fields().to_vec();
        fields[place] = Arc::new(schema.field(place).clone().with_data_type(data_type));
        let coarse = decode(bytes, &metadata, &Schema::new(fields), &[place])?.columns.remove(0);
        if has_wrapped(column, &coarse) {
            far.push(column.name.clone());
            *column = coarse;
        }
    }
    annotations::spell_uuids(&mut sheet, &schema.project(&places)?, wanted);
    Ok((sheet, far))
}

/// Reads the row groups on every core.
fn decode(
    bytes: &Bytes,
    file: &ArrowReaderMetadata,
    schema: &Schema,
    places: &[usize],
) -> Result<RawTable, ParquetError> {
    let (version, columns) =
        (file.metadata().file_metadata().version(), file.metadata().file_metadata().schema_descr_ptr());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema.clone()));
    let read = |group: &RowGroupMetaData| {
        // Some writers give 0 for the whole file's number of rows, and the reader would believe them.
        let alone = FileMetaData::new(version, group.num_rows(), None, None, Arc::clone(&columns), None);
        let alone =
            ArrowReaderMetadata::try_new(Arc::new(ParquetMetaData::new(alone, vec![group.clone()])), options.clone())?;
        let mask = ProjectionMask::roots(&columns, places.iter().copied());
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes.clone(), alone);
        let batches =
            reader.with_projection(mask).with_batch_size(BATCH_ROWS).build()?.collect::<Result<Vec<_>, _>>()?;
        if batches.iter().map(RecordBatch::num_rows).sum::<usize>() as i64 != group.num_rows() {
            return Err(ParquetError::General("a row group hasn't as many rows as the file says".into()));
        }
        Ok(batches)
    };
    let groups = parallel::map(file.metadata().row_groups(), read).into_iter().collect::<Result<Vec<_>, _>>()?;
    Ok(RawTable::new(&schema.project(places)?, &groups.concat(), Vec::new()))
}

fn in_microseconds(data_type: &DataType) -> Option<DataType> {
    let DataType::Timestamp(TimeUnit::Nanosecond, zone) = data_type else { return None };
    Some(DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))
}

fn has_wrapped(nanos: &RawColumn, micros: &RawColumn) -> bool {
    let differs = |(nanos, micros): (&ArrayRef, &ArrayRef)| {
        let nanos = nanos.as_primitive_opt::<TimestampNanosecondType>().into_iter().flatten().flatten();
        let micros = micros.as_primitive_opt::<TimestampMicrosecondType>().into_iter().flatten().flatten();
        nanos.zip(micros).any(|(nanos, micros)| (nanos / 1000).abs_diff(micros) > 1)
    };
    nanos.arrays.iter().zip(&micros.arrays).any(differs)
}
