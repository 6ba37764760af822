//! A result, column by column. Arrow's own format has many encodings of the same rows.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryArray, BooleanArray, NullArray, RecordBatch, RecordBatchOptions,
    make_array,
};
use arrow::buffer::{MutableBuffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::error::ArrowError;

use super::wire::{Reader, malformed, put_bytes, put_count};
use super::{Proof, types};
use crate::error::{Error, Result};

const MAX_COLUMNS: usize = 4096;
const MAX_VALUES: usize = 4 << 20;
const MAX_NAME_BYTES: usize = 64 << 10;

// Fixed-width values are copied between Arrow's buffers and the file as they are.
const _: () = assert!(cfg!(target_endian = "little"));

pub fn too_large() -> Error {
    Error::Unsupported(format!(
        "a result of more than {MAX_COLUMNS} columns, {MAX_VALUES} values or {} bytes\n  help: ask for less with LIMIT",
        Proof::MAX_BYTES
    ))
}

pub fn write(out: &mut Vec<u8>, result: &RecordBatch) -> Result<()> {
    if result.num_columns() > MAX_COLUMNS || result.num_rows() > MAX_VALUES / result.num_columns().max(1) {
        return Err(too_large());
    }
    let types = result.schema_ref().fields().iter().map(|field| field.data_type());
    if types.fold(0, |bytes, it| fixed_bytes(it, result.num_rows()).saturating_add(bytes)) > Proof::MAX_BYTES {
        return Err(too_large());
    }
    put_count(out, result.num_columns());
    put_count(out, result.num_rows());
    for (field, array) in result.schema_ref().fields().iter().zip(result.columns()) {
        put_bytes(out, field.name().as_bytes());
        types::write(out, field.data_type())?;
        write_values(out, &convert(array, stored_type(field.data_type()))?);
    }
    Ok(())
}

pub fn read(reader: &mut Reader) -> Result<RecordBatch> {
    let columns = reader.count(MAX_COLUMNS, "number of columns")?;
    let rows = reader.count(MAX_VALUES / columns.max(1), "number of rows")?;
    let (mut fields, mut arrays, mut room) = (Vec::new(), Vec::new(), Proof::MAX_BYTES);
    for _ in 0..columns {
        let (name, data_type) = (reader.text(MAX_NAME_BYTES, "column name")?, types::read(reader)?);
        room = room.checked_sub(fixed_bytes(&data_type, rows)).ok_or_else(|| malformed("its result is too large"))?;
        let values = read_values(reader, stored_type(&data_type), rows)?;
        arrays.push(convert(&values, &data_type).map_err(|_| malformed("a value isn't of its column's type"))?);
        fields.push(Field::new(name, data_type, true));
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options).map_err(malformed)
}

/// The memory that a column of fixed-size binary takes, though its NULLs take a byte each in the file.
fn fixed_bytes(data_type: &DataType, rows: usize) -> usize {
    match data_type {
        // Arrow makes room for this many values before it builds any dictionary.
        DataType::Dictionary(_, values) => fixed_bytes(values, rows.max(1024)),
        DataType::FixedSizeBinary(size) => rows.saturating_mul(size.unsigned_abs() as usize),
        _ => 0,
    }
}

/// The type that a column's values are written in.
fn stored_type(data_type: &DataType) -> &DataType {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => stored_type(values),
        Utf8 | LargeUtf8 | Utf8View | LargeBinary | BinaryView | FixedSizeBinary(_) => &Binary,
        other => other,
    }
}

fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let options = CastOptions { safe: false, ..CastOptions::default() };
    // Arrow can't cast between every dictionary and every other form of its values in one step.
    match (array.data_type(), to) {
        (DataType::Dictionary(_, values), _) | (_, DataType::Dictionary(_, values)) => {
            cast_with_options(&cast_with_options(array, values, &options)?, to, &options)
        }
        _ => cast_with_options(array, to, &options),
    }
}

/// Each value is a flag, and then its bytes unless it is NULL.
fn write_values(out: &mut Vec<u8>, array: &ArrayRef) {
    let (data, nulls) = (array.to_data(), array.logical_nulls());
    let width = array.data_type().primitive_width().unwrap_or(0);
    for row in 0..array.len() {
        let valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        out.push(valid.into());
        match array.data_type() {
            _ if !valid => {}
            DataType::Boolean => out.push(array.as_boolean().value(row).into()),
            DataType::Binary => put_bytes(out, array.as_binary::<i32>().value(row)),
            _ => out.extend(&data.buffers()[0][(data.offset() + row) * width..][..width]),
        }
    }
}

fn read_values<'a>(reader: &mut Reader<'a>, data_type: &DataType, rows: usize) -> Result<ArrayRef> {
    fn each<'a, T, A: FromIterator<Option<T>>>(
        reader: &mut Reader<'a>,
        rows: usize,
        value: impl Fn(&mut Reader<'a>) -> Result<T>,
    ) -> Result<A> {
        let values: Result<Vec<_>> = (0..rows).map(|_| reader.flag()?.then(|| value(reader)).transpose()).collect();
        Ok(values?.into_iter().collect())
    }

    Ok(match (data_type, data_type.primitive_width()) {
        (DataType::Boolean, _) => Arc::new(each::<_, BooleanArray>(reader, rows, Reader::flag)?),
        (DataType::Binary, _) => Arc::new(each::<_, BinaryArray>(reader, rows, |r| r.bytes(Proof::MAX_BYTES, "text"))?),
        (_, Some(width)) => {
            let values: Vec<_> = each(reader, rows, |reader| reader.take(width))?;
            let mut buffer = MutableBuffer::from_len_zeroed(rows * width);
            for (place, value) in buffer.chunks_exact_mut(width).zip(&values) {
                value.iter().for_each(|value| place.copy_from_slice(value));
            }
            let nulls: NullBuffer = values.iter().map(Option::is_some).collect();
            let data = ArrayData::builder(data_type.clone()).len(rows).add_buffer(buffer.into()).nulls(Some(nulls));
            make_array(data.align_buffers(true).build().map_err(malformed)?)
        }
        _ => {
            each::<(), Vec<_>>(reader, rows, |_| Err(malformed("a column of NULLs has a value")))?;
            Arc::new(NullArray::new(rows))
        }
    })
}
