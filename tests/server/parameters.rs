//! The types that prepared statements advertise, and the values that are then proved.

use std::sync::Arc;

use arrow::array::{self, ArrayRef, Int64Array, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use arrow_flight::sql::client::FlightSqlServiceClient;
use datafusion_zk::Server;
use tonic::transport::Channel;

use super::fixture::{Hosted, proof_in, rows, shops};
use crate::common::{python, run, text};

/// 2024-06-01 10:30:00.25 in UTC.
const MILLIS: i64 = 1_717_237_800_250;
const HOUR: i64 = 3_600_000;

type Stock = FlightSqlServiceClient<Channel>;

/// The answer, or else the error.
async fn ask(client: &mut Stock, sql: &str, values: Vec<ArrayRef>) -> Result<Vec<RecordBatch>, String> {
    let mut prepared = client.prepare(sql.into(), None).await.unwrap();
    prepared.set_parameters(RecordBatch::try_from_iter(values.into_iter().map(|value| ("", value))).unwrap()).unwrap();
    let info = prepared.execute().await.map_err(|error| error.to_string())?;
    Ok(rows(client, Ok(info)).await)
}

/// The number as it is, in an array of that type, which is how Arrow's JDBC driver writes one.
fn raw(number: i64, data_type: &DataType) -> ArrayRef {
    let word = if data_type.primitive_width() == Some(4) { DataType::Int32 } else { DataType::Int64 };
    cast(&cast(&Int64Array::from(vec![number]), &word).unwrap(), data_type).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_parameter_has_a_type_in_which_jdbc_sends_it_unchanged() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let mut client = hosted.stock("").await;
    let (money, stamp, zoned) = ("Decimal128(8, 2)", "Timestamp(ms)", "Timestamp(ms, \"+00:00\")");
    let cases: &[(&str, &[&str])] = &[
        (
            "id FROM sale WHERE made >= ? AND sent < ? AND clock = ? AND day = ?",
            &[stamp, zoned, "Time32(ms)", "Date32"],
        ),
        ("id FROM sale WHERE id = ? AND weight < ? AND code = ? AND tag = ?", &["Int64", "Float64", "Utf8", "Binary"]),
        ("id FROM sale WHERE price BETWEEN 0.5 AND ? AND ? BETWEEN day AND made", &[money, stamp]),
        ("id FROM sale WHERE ? AND NOT ? AND ? IN (id, nr)", &["Boolean", "Boolean", "Int64"]),
        ("id FROM sale WHERE id = $1 OR price = $1", &[money]),
        ("id FROM sale WHERE id = ? + ? AND price > -?", &["Int64", "Int64", money]),
        ("id FROM sale LIMIT ? OFFSET ?", &["Int64", "Int64"]),
        ("id FROM sale ORDER BY id OFFSET ? ROWS FETCH FIRST ? ROWS ONLY", &["Int64", "Int64"]),
        (
            "CASE WHEN paid THEN ? ELSE price END, CASE id WHEN ? THEN ? ELSE 0 END FROM sale",
            &[money, "Int64", "Int64"],
        ),
        ("CASE WHEN paid THEN ? ELSE 0.5 END FROM sale", &["Float64"]),
        ("id FROM sale WHERE made = CASE WHEN ? THEN ? END", &["Boolean", stamp]),
        ("sum(CASE WHEN code = ?\nTHEN ?\nELSE ? END) FROM sale", &["Utf8", "Float64", "Float64"]),
        (
            "coalesce(price, ?), greatest(?, made), substr(code, ?), round(price, ?) FROM sale",
            &[money, stamp, "Int64", "Int64"],
        ),
        (
            "lower(?), code || ?, date_trunc(?, made), date_part(?, made), abs(?) FROM sale",
            &["Utf8", "Utf8", "Utf8", "Utf8", "Float64"],
        ),
        (
            "day + ?, made + ?, ? - INTERVAL '1 day' < made, made - made > ? FROM sale",
            &["Int64", "Utf8", stamp, "Utf8"],
        ),
        ("lag(id, ?) OVER (ORDER BY id), lag(price, 1, ?) OVER (ORDER BY id) FROM sale", &["Int64", money]),
        ("day FROM sale UNION ALL SELECT ?", &["Date32"]),
        ("* FROM (VALUES (1), (?))", &["Int64"]),
        (
            "town FROM shop WHERE EXISTS (SELECT 1 FROM sale WHERE code = shop.code AND made > ? LIMIT ?)",
            &[stamp, "Int64"],
        ),
        ("?, CAST(? AS TIMESTAMPTZ), ?::INT", &["Utf8", "Utf8", "Utf8"]),
    ];
    for (sql, expected) in cases {
        let prepared = client.prepare(format!("SELECT {sql}"), None).await.unwrap_or_else(|why| panic!("{sql}: {why}"));
        let fields = prepared.parameter_schema().unwrap().fields();
        assert_eq!(Vec::from_iter(fields.iter().map(|field| field.data_type().to_string())), *expected, "{sql}");
    }
    let prepared = client.prepare("SELECT ?, CASE WHEN paid THEN ? ELSE 0 END FROM sale".into(), None).await.unwrap();
    let types = prepared.dataset_schema().unwrap().fields().iter().map(|field| field.data_type().clone());
    assert_eq!(Vec::from_iter(types), [DataType::Utf8, DataType::Int64]);
    let mistaken = client.prepare("SELECT day + ?, nope FROM sale".into(), None).await.unwrap_err();
    assert!(mistaken.to_string().contains("nope"), "{mistaken}");
}

#[tokio::test(flavor = "multi_thread")]
async fn numbers_written_into_the_advertised_types_are_proved_as_meant() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let mut client = hosted.stock("").await;
    let sql = "SELECT id, CASE WHEN paid THEN ? ELSE 0 END FROM sale \
        WHERE made = ? AND sent = ? AND clock = ? AND day = ? AND id < ? ORDER BY id FETCH FIRST ? ROWS ONLY";
    let prepared = client.prepare(sql.into(), None).await.unwrap();
    let numbers = [5, MILLIS, MILLIS, MILLIS % (24 * HOUR), MILLIS / (24 * HOUR), 1 << 32, 1];
    let fields = prepared.parameter_schema().unwrap().fields();
    let values = numbers.into_iter().zip(fields).map(|(number, field)| raw(number, field.data_type())).collect();
    assert_eq!(text(&ask(&mut client, sql, values).await.unwrap()), "7 5");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_value_of_any_type_becomes_its_own_literal() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let mut client = hosted.stock("").await;
    let typed = |number, name: &str| raw(number, &name.parse().unwrap());
    let bytes = || array::BinaryArray::from_vec(vec![b"\0'\xff"]);
    let cases: Vec<(ArrayRef, &str)> = vec![
        (typed(1, "Timestamp(ns, \"Asia/Tokyo\")"), "TIMESTAMPTZ '1970-01-01T00:00:00.000000001Z'"),
        // Its offset then had seconds.
        (typed(-3_000_000_000, "Timestamp(s, \"Europe/Oslo\")"), "TIMESTAMPTZ '1874-12-07T18:40:00Z'"),
        (typed(-1, "Timestamp(µs)"), "TIMESTAMP '1969-12-31T23:59:59.999999'"),
        (typed(61, "Time32(s)"), "TIME '00:01:01'"),
        (typed(1, "Time64(ns)"), "TIME '00:00:00.000000001'"),
        (typed(-24 * HOUR, "Date64"), "DATE '1969-12-31'"),
        (Arc::new(bytes()), "X'0027ff'"),
        (cast(&bytes(), &DataType::FixedSizeBinary(3)).unwrap(), "X'0027ff'"),
        (typed(-500, "Duration(ms)"), "INTERVAL '-0.500 seconds'"),
    ];
    let (values, literals): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let sql = format!("SELECT {}TIMESTAMP '2000-01-01' + ?", "?, ".repeat(values.len() - 1));
    let answer = ask(&mut client, &sql, values).await.unwrap();
    let proved = literals.iter().fold(sql, |sql, literal| sql.replacen('?', &format!("({literal})"), 1));
    assert_eq!(proof_in(&answer).sql(), Some(&*proved));
    let shown = "1970-01-01T00:00:00.000000001Z 1874-12-07T18:40:00Z 1969-12-31T23:59:59.999999 00:01:01 \
        00:00:00.000000001 1969-12-31 0027ff 0027ff 1999-12-31T23:59:59.500";
    assert_eq!(text(&answer), shown);

    let two: ArrayRef = Arc::new(array::Float64Array::from(vec![2.0]));
    let twos = vec![two.clone(), typed(2, "Decimal128(5, 0)"), typed(2, "Int8"), two];
    assert_eq!(text(&ask(&mut client, "SELECT 7 / ?, 7 / ?, 7 / ? LIMIT ?", twos).await.unwrap()), "3.5000 3.5000 3");
    for value in [typed(1, "Date64"), typed(24 * HOUR, "Time32(ms)"), typed(i64::MAX, "Timestamp(s, \"UTC\")")] {
        assert!(ask(&mut client, "SELECT ?", vec![value]).await.unwrap_err().contains("can't be bound"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_java_client_names_its_zone_before_it_binds_an_instant() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let endpoint = Channel::from_shared(hosted.url.clone()).unwrap().user_agent("grpc-java-netty/1.71.0").unwrap();
    let mut client = FlightSqlServiceClient::new(endpoint.connect().await.unwrap());
    let (sql, zoned) = ("SELECT id FROM sale WHERE sent = ?", "Timestamp(ms, \"+00:00\")".parse().unwrap());
    // What a JVM in Oslo sends for that instant, and for either 02:30 of 27 October 2024.
    let (summer, repeated) = (raw(MILLIS + 2 * HOUR, &zoned), raw(1_729_996_200_000, &zoned));
    assert!(ask(&mut client, sql, vec![summer.clone()]).await.unwrap_err().contains("`dfzk-time-zone`"));
    client.set_header("dfzk-time-zone", "Oslo");
    assert!(ask(&mut client, sql, vec![summer.clone()]).await.unwrap_err().contains("malformed"));
    client.set_header("dfzk-time-zone", "Europe/Oslo");
    assert_eq!(text(&ask(&mut client, sql, vec![summer]).await.unwrap()), "7");
    assert!(ask(&mut client, sql, vec![repeated]).await.unwrap_err().contains("bind text with an offset"));
    let written = Arc::new(array::StringArray::from(vec!["2024-06-01 12:30:00.25+02:00"]));
    assert_eq!(text(&ask(&mut client, &sql.replace('?', "CAST(? AS TIMESTAMPTZ)"), vec![written]).await.unwrap()), "7");
}

#[tokio::test(flavor = "multi_thread")]
async fn adbc_binds_pythons_values_and_reads_the_catalog() {
    let Some(mut python) = python() else { return };
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/server/adbc_check.py");
    assert_eq!(run(python.args([script, &hosted.url.replace("http", "grpc")]), 0).stdout, "checked\n");
}
