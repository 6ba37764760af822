//! What a Parquet file says of its columns, and Arrow's reader passes over: zones, UUIDs and enums.

use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{AsArray, StringViewArray};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::convert::try_schema_from_ipc_buffer;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

use super::sheet::{RawTable, Wanted, values_type};
use super::sql_types::SqlType;
use crate::database::validate::quoted;

const EXTENSION: &str = "ARROW:extension:name";
const UUID: &str = "arrow.uuid";

/// The schema to read the file with, given the one that Arrow found.
pub fn apply(found: &Schema, file: &FileMetaData, wanted: &Wanted, notes: &mut Vec<String>) -> Schema {
    let value = |key: &str| file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref();
    let arrow = value(ARROW_SCHEMA_META_KEY).and_then(|text| BASE64_STANDARD.decode(text).ok());
    let arrow = arrow.and_then(|bytes| try_schema_from_ipc_buffer(&bytes).ok());
    let pandas: Value = value("pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    let zone_of = |name: &str| match arrow.as_ref().and_then(|all| all.field_with_name(name).ok()).map(values_type) {
        Some(DataType::Timestamp(_, zone)) => zone.as_deref(),
        _ => {
            let is_meant = |column: &&Value| column["field_name"].as_str().or(column["name"].as_str()) == Some(name);
            pandas["columns"].as_array()?.iter().find(is_meant)?["metadata"]["timezone"].as_str()
        }
    };

    let declared = wanted.types(&Vec::from_iter(found.fields().iter().map(|field| field.name().as_str())));
    let mut fields: Vec<Field> = found.fields().iter().map(|field| field.as_ref().clone()).collect();
    for ((field, stored), declared) in fields.iter_mut().zip(file.schema().get_fields()).zip(declared) {
        let (stored, target) = (stored.get_basic_info(), declared.map(|own| own.resolve(field.data_type())));
        match (field.data_type().clone(), zone_of(field.name())) {
            // A type without a zone takes the times in UTC.
            (DataType::Timestamp(unit, Some(_)), _) if matches!(target, Some(DataType::Timestamp(_, None))) => {
                field.set_data_type(DataType::Timestamp(unit, Some("UTC".into())));
            }
            (DataType::Timestamp(..), _) if matches!(target, Some(DataType::Timestamp(_, None))) => {}
            (DataType::Timestamp(unit, _), Some(zone)) => {
                let is_known = zone.parse::<Tz>().is_ok();
                if !is_known {
                    let (name, zone) = (quoted(field.name()), quoted(zone));
                    notes.push(wanted.note(format!("column {name} is read in UTC, as its zone {zone} is unknown")));
                }
                field.set_data_type(DataType::Timestamp(unit, Some(if is_known { zone } else { "UTC" }.into())));
            }
            (DataType::BinaryView, _) if stored.converted_type() == ConvertedType::ENUM && is_text(declared) => {
                field.set_data_type(DataType::Utf8View);
            }
            _ if stored.logical_type_ref() == Some(&LogicalType::Uuid) => {
                field.metadata_mut().insert(EXTENSION.into(), UUID.into());
            }
            _ => {}
        }
    }
    Schema::new_with_metadata(fields, found.metadata().clone())
}

/// Makes text of the columns that the schema marks as UUIDs, unless they are declared or committed as bytes.
pub fn spell_uuids(sheet: &mut RawTable, schema: &Schema, wanted: &Wanted) {
    let spell = |bytes: &[u8]| [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&bytes[group])).join("-");
    let declared = wanted.types(&sheet.names());
    for ((column, field), declared) in sheet.columns.iter_mut().zip(schema.fields()).zip(declared) {
        let is_marked = field.metadata().get(EXTENSION).is_some_and(|name| name == UUID);
        if is_marked && *field.data_type() == DataType::FixedSizeBinary(16) && is_text(declared) {
            for array in &mut column.arrays {
                let texts = array.as_fixed_size_binary().iter().map(|value| value.map(spell));
                *array = Arc::new(StringViewArray::from_iter(texts));
            }
            column.data_type = DataType::Utf8View;
        }
    }
}

fn is_text(declared: Option<&SqlType>) -> bool {
    declared.is_none_or(|declared| declared.resolve(&DataType::Utf8View).is_string())
}
