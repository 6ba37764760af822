//! What a commit makes of tables and of `schema.sql`.

use arrow::array::{ArrayRef, Int8Array, ListArray, NullArray, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int8Type, TimeUnit};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;

use super::*;
use crate::backend::Params;
use crate::backend::key::commit_lane;
use crate::error::Error;

/// Commits the table `t`, which has one column `x` of these values.
async fn commit_values(values: &str, columns: &str) -> Result<Database> {
    let context = context(&format!("CREATE TABLE t AS SELECT * FROM (VALUES {values}) AS t (x)")).await;
    let schema = if columns.is_empty() { String::new() } else { format!("CREATE TABLE t ({columns})") };
    small().table("t").schema_sql(schema).commit(&context, MEMORY).await
}

#[tokio::test]
async fn a_reopened_database_gives_the_cells_and_blinds_of_its_points() {
    let context = context(HOSPITAL).await;
    let digest = hospital().commit(&context, MEMORY).await.unwrap().commitment().digest();
    let database = Database::open(&context, MEMORY).await.unwrap();
    assert_eq!(database.audit(database.commitment(), None).await.unwrap(), digest);
    assert_eq!(digest.to_string().parse::<crate::Digest>().unwrap(), digest);

    let (scans, params) = (scan(&database, 1, &[1, 2]), Params::load(6, &Monitor::default()).unwrap());
    let (anchors, blinds) = (database.commitment().anchors(&scans), database.blinds(&scans));
    let loaded = database.load(&scans).await.unwrap();
    assert_eq!(loaded.len(), 5);
    for (column, cells) in loaded {
        let point = |lane: usize| commit_lane(&params, &cells.slice(56 * lane..56 * (lane + 1)), blinds[&column][lane]);
        assert_eq!(anchors[&column], [point(0), point(1)]);
    }
    assert_eq!(query(&database, "SELECT count(*) FROM visit").await.unwrap(), "70");
    assert_eq!(query(&database, "SELECT code, id FROM ward").await.unwrap(), "ab|0\nö|1\n|2");
}

#[tokio::test]
async fn a_commitment_describes_its_shape() {
    let database = hospital().pad("ward", 150).commit(&context(HOSPITAL).await, MEMORY).await.unwrap();
    let text = database.commitment().to_string();
    assert_eq!(
        text.split_once("\n\n").unwrap().1,
        "table ward: at most 168 rows, in 3 lanes
  id int8 not null
  code utf8, at most 2 bytes
  unique (id)
  unique (code)

table visit: at most 112 rows, in 2 lanes (1 sealed)
  id int16 not null
  ward int16
  code utf8, at most 3 bytes
  unique (id)
  foreign key (ward) references ward (id)
  foreign key (code) references ward (code)"
    );
}

#[tokio::test]
async fn a_verifiers_tables_have_no_rows() {
    let context = context(HOSPITAL).await;
    let database = hospital().commit(&context, MEMORY).await.unwrap();
    let (_, table) = CommittedTable::all(database.commitment(), None).remove(0);
    assert_mentions(context.read_table(table).unwrap().collect().await.unwrap_err(), "only its commitment");
}

#[tokio::test]
async fn every_kind_of_type_is_stored_and_certified() {
    use DataType::*;
    let numbers: ArrayRef = Arc::new(Int8Array::from(vec![Some(1), None, Some(0)]));
    let long = cast(&numbers, &Int64).unwrap();
    let bytes = cast(&StringArray::from(vec![Some("ab"), None, Some("é")]), &Binary).unwrap();
    let plain = [Boolean, UInt64, Float16, Float64, Decimal32(3, 1), Decimal64(12, 2), Decimal256(76, 5)];
    let times = [Date32, Date64, Duration(TimeUnit::Second), Timestamp(TimeUnit::Second, Some("Asia/Tokyo".into()))];
    let texts = [LargeUtf8, BinaryView, FixedSizeBinary(2), Dictionary(Box::new(Int8), Box::new(Utf8))];
    let mut arrays: Vec<ArrayRef> = vec![Arc::new(NullArray::new(3))];
    for (source, types) in [(&numbers, &plain[..]), (&long, &times), (&bytes, &texts)] {
        arrays.extend(types.iter().map(|data_type| cast(source, data_type).unwrap()));
    }
    let named = arrays.into_iter().enumerate().map(|(index, array)| (format!("c{index}"), array, true));
    let batch = RecordBatch::try_from_iter_with_nullable(named).unwrap();

    let context = context("CREATE TABLE empty (x INT)").await;
    context.register_batch("t", batch.clone()).unwrap();
    let builder = small().certificate(true).table("t").table("empty").schema_sql("CREATE TABLE empty (x INT UNIQUE)");
    let database = builder.commit(&context, MEMORY).await.unwrap();
    check_certificate(database.commitment()).unwrap();
    database.audit(database.commitment(), None).await.unwrap();

    let (_, table) = CommittedTable::all(database.commitment(), Some(&database)).remove(0);
    let read = context.read_table(table).unwrap().collect().await.unwrap();
    let (dictionary, others) = batch.columns().split_last().unwrap();
    assert_eq!(read[0].columns(), [others, &[cast(dictionary, &Utf8).unwrap()]].concat());
}

#[tokio::test]
async fn columns_with_no_encoding_are_left_out_by_name() {
    let lists = ListArray::from_iter_primitive::<Int8Type, _, _>([Some([Some(1)]), None]);
    let context = context("").await;
    context.register_batch("t", RecordBatch::try_from_iter([("tags", Arc::new(lists) as ArrayRef)]).unwrap()).unwrap();
    let database = small().certificate(true).table("t").commit(&context, MEMORY).await.unwrap();
    assert_mentions(&database.notes()[0], "column `tags` is left out");
    assert_eq!(query(&database, "SELECT count(*) FROM t").await.unwrap(), "2");
    check_certificate(database.commitment()).unwrap();
    database.audit(database.commitment(), None).await.unwrap();
}

#[tokio::test]
async fn widths_follow_the_declaration_or_are_rounded_well_up() {
    let cases = [
        ("('abc')", "x VARCHAR(5)", 5),
        ("('ööö')", "x CHAR(3)", 12),
        ("('abc')", "", 30),
        ("(repeat('x', 61))", "x TEXT", 120),
        ("('abc')", "x VARCHAR(65535)", 30),
    ];
    for (values, columns, width) in cases {
        let database = commit_values(values, columns).await.unwrap();
        assert_eq!(database.commitment().catalog().tables[0].columns[0].width(), Some(width), "{values}");
    }
}

#[tokio::test]
async fn values_are_cast_to_a_declared_type_when_nothing_is_lost() {
    let cases = [
        ("(1.25), (-0.0)", "x DECIMAL(5, 2)", "1.25\n0.00"),
        ("('1.2500')", "X DECIMAL(5, 2)", "1.25"),
        ("('2024-02-29 00:00:00')", "x DATE", "2024-02-29"),
        ("(3.0)", "x INT CHECK (x > 5)", "3"),
    ];
    for (values, columns, rows) in cases {
        let database = commit_values(values, columns).await.unwrap();
        assert_eq!(query(&database, "SELECT x FROM t").await.unwrap(), rows);
        assert_eq!(database.notes().len(), usize::from(columns.contains("CHECK") || values.contains("-0.0")));
    }
}

#[tokio::test]
async fn data_that_breaks_its_declaration_is_refused_by_row() {
    let cases = [
        ("(1), (128)", "x TINYINT"),
        ("(1), (2)", "x BOOLEAN"),
        ("(1.0), (1.5)", "x INT"),
        ("(1.0), (1000.0)", "x DECIMAL(5, 2)"),
        ("('1'), ('1.005')", "x DECIMAL(5, 2)"),
        ("('1'), ('1000')", "x DECIMAL(5, 2)"),
        ("('1'), ('-')", "x DECIMAL(5, 2)"),
        ("('1'), ('one')", "x INT"),
        ("('2024-01-01'), ('2024-01-01T10:00:00')", "x DATE"),
        ("('2024-01-01 10:00:00.5'), ('2024-01-01 10:00:00.0005')", "x TIMESTAMP(3)"),
        ("('öö'), ('abc')", "x VARCHAR(2)"),
        ("(1), (NULL)", "x INT NOT NULL"),
        ("(1), (NULL)", "x INT PRIMARY KEY"),
    ];
    for (values, columns) in cases {
        assert_mentions(commit_values(values, columns).await.expect_err(values), "table `t`, column `x`, row 2: ");
    }
}

#[tokio::test]
async fn broken_keys_are_refused_by_row() {
    let repeated = commit_values("(5), (NULL), (NULL), (0), (5)", "x INT UNIQUE").await.unwrap_err();
    assert_mentions(repeated, "table `t`, key (x), row 5: the key is declared unique, but repeats row 1");
    for row in ["71, 3, NULL", "71, NULL, 'a'"] {
        let context = context(&format!("{HOSPITAL}; INSERT INTO visit VALUES ({row})")).await;
        let dangling = hospital().commit(&context, MEMORY).await.unwrap_err();
        assert_mentions(dangling, "the foreign key matches no row of `ward`");
        assert_mentions(Database::open(&context, MEMORY).await.unwrap_err(), "holds no database");
    }
}

#[tokio::test]
async fn wrong_declarations_and_options_are_explained() {
    let context = context(HOSPITAL).await;
    let schema = |text: &str| hospital().schema_sql(text);
    let cases = [
        (schema("CREATE TABLE"), "schema.sql: "),
        (schema("DROP TABLE ward"), "it has no CREATE TABLE"),
        (schema("CREATE TABLE bed (n INT)"), "`bed` isn't among"),
        (schema("CREATE TABLE ward (n INT)"), "has no column `n`"),
        (schema("CREATE TABLE ward (id INTEGR)"), "can't be committed as INTEGR"),
        (schema("CREATE TABLE ward (id INT PRIMARY KEY, PRIMARY KEY (code))"), "two primary keys"),
        (schema("CREATE TABLE visit (ward INT REFERENCES ward)"), "which has none"),
        (schema("CREATE TABLE visit (ward INT REFERENCES ward (id))"), "isn't declared PRIMARY KEY or UNIQUE"),
        (schema("CREATE TABLE visit (id INT UNIQUE, ward DECIMAL(5, 1) REFERENCES visit (id))"), "doesn't match"),
        (hospital().pad("visit", 69), "it has more"),
        (hospital().pad("visit", usize::MAX), "the number of lanes"),
        (hospital().pad("bed", 1), "no such table"),
        (hospital().lane_bits(64), "lane bits"),
        (hospital().table("ward"), "two tables are named `ward`"),
        (hospital().table("bed"), "no table named `bed`"),
        (small(), "no tables"),
    ];
    for (builder, phrase) in cases {
        assert_mentions(builder.commit(&context, MEMORY).await.expect_err(phrase), phrase);
    }
}

#[tokio::test]
async fn the_largest_padded_table_chooses_the_height_of_the_lanes() {
    let context = context(HOSPITAL).await;
    for (rows, k) in [(70, 10), (16 * 1016, 10), (16 * 1016 + 1, 11), (32 * 4088, 12), (32 * 4088 + 1, 13)] {
        let import = Database::builder().table("visit").pad("visit", rows).import(&context).await.unwrap();
        assert_eq!(import.catalog.k, k, "{rows}");
    }
}

#[tokio::test]
async fn a_certificate_that_passes_the_memory_limit_is_refused() {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(1000, 1.0).build_arc().unwrap();
    let limited = SessionContext::new_with_config_rt(Default::default(), runtime);
    limited.register_table("ward", context(HOSPITAL).await.table_provider("ward").await.unwrap()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let refused = small().certificate(true).table("ward").commit(&limited, folder.path().to_str().unwrap()).await;
    assert!(matches!(refused, Err(Error::Resources(_))));
}
