//! Reads Arrow messages that may be hostile. Arrow's own reader panics on an unknown type or a false
//! length, and allocates whatever a compressed buffer claims, so it sees only what has been checked here.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use arrow::ipc::{self, DateUnit, Precision, Type, root_as_message};
use arrow_flight::FlightData;
use arrow_flight::utils::flight_data_to_arrow_batch;

/// The names and types in a schema message, if no column is nested, a view or a dictionary.
pub fn schema(message: &FlightData) -> Option<SchemaRef> {
    // Many fields could point to one long name.
    let mut room = message.data_header.len();
    let fields = root_as_message(&message.data_header).ok()?.header_as_schema()?.fields()?.iter().map(|field| {
        let name = field.name().unwrap_or_default();
        room = room.checked_sub(name.len())?;
        Some(Field::new(name, data_type(field).filter(|_| field.dictionary().is_none())?, true))
    });
    Some(Arc::new(Schema::new(fields.collect::<Option<Vec<_>>>()?)))
}

fn data_type(field: ipc::Field) -> Option<DataType> {
    use DataType::*;
    const UNITS: [TimeUnit; 4] = [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
    let unit = |unit: ipc::TimeUnit| UNITS.get(usize::try_from(unit.0).ok()?).copied();
    Some(match field.type_type() {
        Type::Null => Null,
        Type::Bool => Boolean,
        Type::Utf8 => Utf8,
        Type::LargeUtf8 => LargeUtf8,
        Type::Binary => Binary,
        Type::LargeBinary => LargeBinary,
        Type::Int => {
            let int = field.type_as_int()?;
            let types = if int.is_signed() { [Int8, Int16, Int32, Int64] } else { [UInt8, UInt16, UInt32, UInt64] };
            types.into_iter().zip([8, 16, 32, 64]).find(|(_, bits)| *bits == int.bitWidth())?.0
        }
        Type::FloatingPoint => match field.type_as_floating_point()?.precision() {
            Precision::HALF => Float16,
            Precision::SINGLE => Float32,
            Precision::DOUBLE => Float64,
            _ => return None,
        },
        Type::Decimal => {
            let decimal = field.type_as_decimal()?;
            let types = [Decimal32, Decimal64, Decimal128, Decimal256].into_iter().zip([32, 64, 128, 256]);
            let (make, _) = types.into_iter().find(|(_, bits)| *bits == decimal.bitWidth())?;
            make(decimal.precision().try_into().ok()?, decimal.scale().try_into().ok()?)
        }
        Type::Date if field.type_as_date()?.unit() == DateUnit::DAY => Date32,
        Type::Date => Date64,
        Type::Time => match unit(field.type_as_time()?.unit())? {
            coarse @ (TimeUnit::Second | TimeUnit::Millisecond) => Time32(coarse),
            fine => Time64(fine),
        },
        Type::Timestamp => {
            let timestamp = field.type_as_timestamp().filter(|it| it.timezone().is_none_or(|zone| zone.len() <= 64))?;
            Timestamp(unit(timestamp.unit())?, timestamp.timezone().map(Into::into))
        }
        Type::Duration => Duration(unit(field.type_as_duration()?.unit())?),
        Type::FixedSizeBinary => {
            FixedSizeBinary(Some(field.type_as_fixed_size_binary()?.byteWidth()).filter(|&width| width >= 0)?)
        }
        _ => return None,
    })
}

/// The rows of an uncompressed batch message, under a schema that [`schema`] has read.
pub fn batch(message: &FlightData, schema: &SchemaRef) -> Option<RecordBatch> {
    let header = root_as_message(&message.data_header).ok()?.header_as_record_batch()?;
    let (nodes, body) = (header.nodes()?, message.data_body.len());
    let rows = u32::try_from(header.length()).ok()? as usize;
    let plain = header.compression().is_none() && header.variadicBufferCounts().is_none_or(|counts| counts.is_empty());
    if !plain || nodes.len() != schema.fields().len() {
        return None;
    }
    let (mut buffers, mut room) = (header.buffers()?.iter(), body);
    let mut next_length = || {
        let buffer = buffers.next()?;
        let (offset, length) = (usize::try_from(buffer.offset()).ok()?, usize::try_from(buffer.length()).ok()?);
        room = room.checked_sub(length)?;
        (offset <= body - length).then_some(length)
    };
    for (field, node) in schema.fields().iter().zip(nodes) {
        if node.length() != header.length() || !(0..=node.length()).contains(&node.null_count()) {
            return None;
        }
        let offset_bytes = match field.data_type() {
            DataType::Null => continue,
            DataType::Utf8 | DataType::Binary => 4,
            DataType::LargeUtf8 | DataType::LargeBinary => 8,
            _ => 0,
        };
        let validity = next_length()?;
        if node.null_count() > 0 && validity < rows.div_ceil(8) || offset_bytes > 0 && next_length()? % offset_bytes > 0
        {
            return None;
        }
        next_length()?;
    }
    let read = || flight_data_to_arrow_batch(message, Arc::clone(schema), &HashMap::new());
    catch_unwind(AssertUnwindSafe(read)).ok()?.ok()
}
