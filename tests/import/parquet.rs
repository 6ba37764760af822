//! Parquet from any writer.

use ::parquet::arrow::ArrowWriter;
use ::parquet::basic::{Compression, Encoding};
use ::parquet::data_type::{Int96, Int96Type};
use ::parquet::file::properties::{WriterProperties, WriterVersion};
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;
use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float32Array, Float64Array, Int32Array, Int64Array, ListArray, RecordBatch, StringArray,
    StructArray,
};
use datafusion::arrow::datatypes::Int32Type;
use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{Verifier, WithProving};

use super::*;

pub fn written(columns: &[(&str, ArrayRef)], properties: Option<WriterProperties>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns.iter().cloned()).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), properties).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

pub fn integers(values: &[i32]) -> ArrayRef {
    Arc::new(Int32Array::from(values.to_vec()))
}

pub fn floats(values: &[f64]) -> ArrayRef {
    Arc::new(Float64Array::from(values.to_vec()))
}

pub fn lists(rows: usize) -> ArrayRef {
    Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(vec![Some([Some(1)]); rows]))
}

fn texts(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

#[tokio::test]
async fn every_codec_and_encoding_is_proved_back_as_datafusion_reads_it() {
    use Encoding::*;
    let codecs = ["uncompressed", "snappy", "gzip(6)", "brotli(1)", "lz4", "lz4_raw", "zstd(1)"];
    let encodings = [
        None,
        Some([PLAIN, PLAIN, PLAIN, PLAIN]),
        Some([DELTA_BINARY_PACKED, BYTE_STREAM_SPLIT, DELTA_BYTE_ARRAY, RLE]),
        Some([BYTE_STREAM_SPLIT, PLAIN, DELTA_LENGTH_BYTE_ARRAY, RLE]),
    ];
    let (mut folder, mut next) = (Folder::new(), 0);
    for codec in codecs {
        for encodings in encodings {
            for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
                let columns: [(&str, ArrayRef); 4] = [
                    ("n", integers(&[next, next + 1, next + 2])),
                    ("x", Arc::new(Float64Array::from(vec![Some(f64::from(next) / 7.0), None, Some(-1.5)]))),
                    ("s", Arc::new(StringArray::from(vec![Some(codec), Some("é"), None]))),
                    ("b", Arc::new(BooleanArray::from(vec![None, Some(true), Some(next % 2 == 0)]))),
                ];
                let mut properties = WriterProperties::builder()
                    .set_compression(codec.parse::<Compression>().unwrap())
                    .set_writer_version(version)
                    .set_dictionary_enabled(encodings.is_none())
                    .set_max_row_group_row_count(Some(2));
                for ((name, _), encoding) in columns.iter().zip(encodings.into_iter().flatten()) {
                    properties = properties.set_column_encoding((*name).into(), encoding);
                }
                folder = folder.with(&format!("t/{next}.parquet"), written(&columns, Some(properties.build())));
                next += 3;
            }
        }
    }
    let (database, sql) = (folder.commit().await.unwrap(), "SELECT * FROM t ORDER BY n");
    let context = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
    context.register_database(&database).unwrap();
    let verifier = Verifier::trusting(database.commitment().clone(), database.commitment().digest()).unwrap();
    let proved = verifier.verify(sql, &context.prove(sql).await.unwrap()).await.unwrap();

    let (plain, url) = (SessionContext::new(), url::Url::from_directory_path(folder.path("data/t")).unwrap());
    plain.register_parquet("t", url, Default::default()).await.unwrap();
    let expected = plain.sql(sql).await.unwrap().collect().await.unwrap();
    assert_eq!(proved.iter().map(RecordBatch::num_rows).sum::<usize>(), 168);
    assert_eq!(text(&proved), text(&expected));
    assert_eq!(proved[0].schema().fields(), expected[0].schema().fields());
}

#[tokio::test]
async fn files_may_differ_in_the_order_number_and_size_of_their_columns() {
    let wide: ArrayRef = Arc::new(Int64Array::from(vec![1 << 40]));
    let folder = Folder::new()
        .with("t.parquet/a.parquet", written(&[("n", integers(&[1])), ("s", texts(&["a"]))], None))
        .with("t.parquet/b.PARQUET", written(&[("S", texts(&["b"])), ("x", floats(&[0.5])), ("n", wide)], None))
        .with("t.parquet/_SUCCESS", "");
    let database = folder.commit().await.unwrap();
    let (columns, rows) = table(&database).await;
    assert_eq!((&*columns, &*rows), ("n Int64, s Utf8View, x Float64", "1 a NULL, 1099511627776 b 0.5"));
    assert_mentions(notes(&database), "column `n` has several types, and all become Int64");
    assert_mentions(notes(&database), "column `x` is NULL for the files that lack it");
}

#[tokio::test]
async fn types_of_different_kinds_need_a_declaration() {
    let folder = Folder::new()
        .with("t/a.parquet", written(&[("n", integers(&[1]))], None))
        .with("t/b.parquet", written(&[("n", texts(&["2"]))], None));
    assert_mentions(folder.commit().await.unwrap_err(), "column `n` is Int32 in one file and Utf8View in another");
    let database = folder.with("schema.sql", "CREATE TABLE t (n INT)").commit().await.unwrap();
    assert_eq!(table(&database).await.1, "1, 2");

    let folder = Folder::new().with("t.parquet", written(&[("n", integers(&[60]))], None));
    let database = folder.with("schema.sql", "CREATE TABLE t (n TIMESTAMP(0))").commit().await.unwrap();
    assert_eq!(table(&database).await.1, "1970-01-01T00:01:00");
    assert_mentions(notes(&database), "column `n` has numbers, which are read as counts of seconds");
}

#[tokio::test]
async fn the_row_groups_say_how_many_rows_a_file_has() {
    let whole = written(&[("n", integers(&[7; 37]))], None);
    // In Thrift: the file's number of rows, then its list of one row group, whose own number comes last.
    let of_file = whole.windows(4).position(|bytes| bytes == [0x16, 2 * 37, 0x19, 0x1c]).unwrap() + 1;
    let of_group = whole.windows(3).rposition(|bytes| bytes == [0x16, 2 * 37, 0x26]).unwrap() + 1;
    let with = |place: usize, rows: u8| {
        Folder::new().with("t.parquet", [&whole[..place], &[2 * rows], &whole[place + 1..]].concat())
    };
    assert_eq!(table(&with(of_file, 0).commit().await.unwrap()).await.1, ["7"; 37].join(", "));
    assert_mentions(with(of_group, 38).commit().await.unwrap_err(), "hasn't as many rows");
}

#[test]
fn a_page_that_makes_the_decoder_panic_is_only_an_error() {
    let split = WriterProperties::builder().set_dictionary_enabled(false).set_encoding(Encoding::BYTE_STREAM_SPLIT);
    let mut file = written(&[("n", integers(&[7, 8, 9]))], Some(split.build()));
    // In Thrift: a data page's header, and its number of values.
    let count = file.windows(3).position(|bytes| bytes == [0x2c, 0x15, 2 * 3]).unwrap() + 2;
    file[count] = 2 * 4;
    let folder = Folder::new().with("t.parquet", file);
    let printed = crate::common::dfzk(folder.0.path(), 2, &["commit", "data", "--out", "db"]);
    assert_eq!(printed.stderr, "error: can't read table `t`: `t.parquet`: Parquet error: the file is damaged\n");
}

#[tokio::test]
async fn hive_partitions_become_columns() {
    let row = |n| written(&[("n", integers(&[n]))], None);
    let database = Folder::new()
        .with("t/year=2023/city=New%20York%2FNY/a.parquet", row(1))
        .with("t/year=2024/city=__HIVE_DEFAULT_PARTITION__/a.parquet", row(2))
        .with("t/year=2025/city=Oslo/a.parquet", written(&[("year", integers(&[2025])), ("n", integers(&[3]))], None))
        .with("schema.sql", "CREATE TABLE t (year SMALLINT)");
    let (columns, rows) = table(&database.commit().await.unwrap()).await;
    assert_eq!((&*columns, &*rows), ("n Int32, year Int16, city Utf8", "1 2023 New York/NY, 2 2024 NULL, 3 2025 Oslo"));
}

#[tokio::test]
async fn nested_columns_are_left_out_by_name() {
    let point: ArrayRef =
        Arc::new(StructArray::try_from(vec![("x", integers(&[1, 2])), ("y", floats(&[0., 1.]))]).unwrap());
    let file = written(&[("tags", lists(2)), ("point", point), ("n", integers(&[5, 6]))], None);
    let database = Folder::new().with("t.parquet", file).commit().await.unwrap();
    assert_eq!(table(&database).await, ("n Int32".into(), "5, 6".into()));
    assert_mentions(notes(&database), "column `tags` is left out");
    assert_mentions(notes(&database), "column `point` is left out");
}

#[tokio::test]
async fn sparks_far_times_dont_wrap() {
    let midnight = |julian_day: u32| {
        let schema = Arc::new(parse_message_type("message spark { required int96 at; }").unwrap());
        let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int96Type>().write_batch(&[Int96::from(vec![0, 0, julian_day])], None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
        writer.into_inner().unwrap()
    };
    let folder = Folder::new().with("t/a.parquet", midnight(2_440_588)).with("t/b.parquet", midnight(5_373_484));
    let database = folder.commit().await.unwrap();
    assert_eq!(table(&database).await.1, "1970-01-01T00:00:00, 9999-12-31T00:00:00");
    assert_mentions(notes(&database), "read in microseconds");
}

#[tokio::test]
async fn floats_become_decimals_with_a_count_of_those_rounded() {
    let singles: ArrayRef = Arc::new(Float32Array::from(vec![Some(0.1), None, Some(19.99), Some(-0.0), Some(3.0)]));
    let file = written(&[("x", floats(&[0.1, 0.1 + 0.2, 1.005, -2.125, 1e-300])), ("y", singles)], None);
    let schema = "CREATE TABLE t (x DECIMAL(5, 2), y DECIMAL(4, 2))";
    let database = Folder::new().with("t.parquet", file).with("schema.sql", schema).commit().await.unwrap();
    assert_eq!(table(&database).await.1, "0.10 0.10, 0.30 NULL, 1.01 19.99, -2.13 0.00, 0.00 3.00");
    assert_mentions(notes(&database), "column `x`: 4 values were rounded to fit DECIMAL(5, 2)");
    assert_mentions(notes(&database), "column `y`: 0 values were rounded");

    for (value, phrase) in [(999.995, "too large"), (1e300, "too large"), (f64::NAN, "NaN"), (f64::INFINITY, "NaN")] {
        let folder = Folder::new().with("t.parquet", written(&[("x", floats(&[1.0, value]))], None));
        let refused = folder.with("schema.sql", "CREATE TABLE t (x DECIMAL(5, 2))").commit().await.unwrap_err();
        assert_mentions(refused, &format!("column `x`, row 2: the value is {phrase}"));
    }
}
