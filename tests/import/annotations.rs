//! The zones, UUIDs and enums of Parquet files.

use ::parquet::arrow::arrow_writer::ArrowWriterOptions;
use ::parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowSchemaConverter, ArrowWriter, encode_arrow_schema};
use ::parquet::file::metadata::KeyValue;
use ::parquet::schema::parser::parse_message_type;
use ::parquet::schema::types::SchemaDescriptor;
use datafusion::arrow::array::{ArrayRef, BinaryArray, FixedSizeBinaryArray, RecordBatch, TimestampMillisecondArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, TimeUnit};

use super::*;

/// A file with no Arrow schema but what `metadata` holds.
fn bare(columns: Vec<(&str, ArrayRef)>, message: Option<&str>, metadata: Option<KeyValue>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let stored = match message {
        Some(message) => SchemaDescriptor::new(Arc::new(parse_message_type(message).unwrap())),
        None => ArrowSchemaConverter::new().convert(&batch.schema()).unwrap(),
    };
    let options = ArrowWriterOptions::new().with_skip_arrow_metadata(true).with_parquet_schema(stored);
    let mut writer = ArrowWriter::try_new_with_options(Vec::new(), batch.schema(), options).unwrap();
    metadata.into_iter().for_each(|pair| writer.append_key_value_metadata(pair));
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[tokio::test]
async fn the_zone_is_kept_whatever_the_unit() {
    let arrow = |unit, zone: &str| {
        let schema = Schema::new(vec![Field::new("at", DataType::Timestamp(unit, Some(zone.into())), false)]);
        KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encode_arrow_schema(&schema))
    };
    let pandas = |zone: &str| {
        let columns = format!(r#"{{"columns": [{{"name": "at", "metadata": {{"timezone": "{zone}"}}}}]}}"#);
        KeyValue::new("pandas".into(), columns)
    };
    let (local, naive) = ("1969-12-31T19:00:00-05:00", "CREATE TABLE t (at TIMESTAMP)");
    let cases = [
        (arrow(TimeUnit::Second, "America/New_York"), "", local),
        (arrow(TimeUnit::Nanosecond, "-05:00"), "", local),
        (pandas("America/New_York"), "", local),
        (pandas("Mars/Olympus"), "", "1970-01-01T00:00:00Z"),
        (arrow(TimeUnit::Second, "America/New_York"), naive, "1970-01-01T00:00:00"),
        (arrow(TimeUnit::Millisecond, "America/New_York"), naive, "1970-01-01T00:00:00"),
    ];
    for (metadata, schema, expected) in cases {
        let times = Arc::new(TimestampMillisecondArray::from(vec![0]).with_timezone("UTC"));
        let folder = Folder::new().with("t.parquet", bare(vec![("at", times)], None, Some(metadata)));
        let database = folder.with("schema.sql", schema).commit().await.unwrap();
        assert_eq!(table(&database).await.1, expected);
        assert_eq!(notes(&database).contains("its zone `Mars/Olympus` is unknown"), expected.ends_with('Z'));
    }
}

#[tokio::test]
async fn uuids_and_enums_are_text_unless_the_table_has_them_as_bytes() {
    let file = |message: &str| {
        let keys = FixedSizeBinaryArray::try_from_iter([std::array::from_fn::<u8, 16, _>(|at| at as u8)].iter());
        let kinds = BinaryArray::from_vec(vec![b"low"]);
        bare(vec![("u", Arc::new(keys.unwrap())), ("kind", Arc::new(kinds))], Some(message), None)
    };
    let message = "message m { required fixed_len_byte_array(16) u (UUID); required binary kind (ENUM); }";
    let marked = Folder::new().with("t.parquet", file(message));
    let database = marked.append(&marked.commit().await.unwrap(), "data/t.parquet").await.unwrap();
    assert_eq!(table(&database).await.1, ["00010203-0405-0607-0809-0a0b0c0d0e0f low"; 2].join(", "));

    // These are the types that the first release gave the marked file.
    let bytes = Folder::new().with("t.parquet", file(&message.replace(" (UUID)", "").replace(" (ENUM)", "")));
    let database = marked.append(&bytes.commit().await.unwrap(), "data/t.parquet").await.unwrap();
    assert_eq!(table(&database).await.1, ["000102030405060708090a0b0c0d0e0f 6c6f77"; 2].join(", "));
}
