//! The types and values that cells are read as.

use super::parquet::{integers, written};
use super::*;

/// A file of a column of names, and the column `x` of these cells.
pub(super) fn column(cells: &[&str]) -> String {
    let quoted = |cell: &&str| if cell.contains(',') { format!("r,\"{cell}\"\n") } else { format!("r,{cell}\n") };
    format!("k,x\n{}", cells.iter().map(quoted).collect::<String>())
}

/// The type and the values of `x`, in a table that [`column`] wrote.
pub(super) async fn typed(database: &Database) -> String {
    let (columns, rows) = table(database).await;
    let values: Vec<_> = rows.split(", ").map(|row| row.strip_prefix("r ").unwrap()).collect();
    format!("{}: {}", columns.strip_prefix("k Utf8, x ").unwrap(), values.join(" | "))
}

/// Each case has the cells, what they are read as, and a part of the notes if there are any.
async fn check(declared: &str, cases: &[(&[&str], &str, &str)]) {
    for (cells, read, note) in cases {
        let folder = Folder::new().with("t.csv", column(cells));
        let database = folder.with("schema.sql", format!("CREATE TABLE t ({declared})")).commit().await.expect(read);
        assert_eq!(typed(&database).await, *read, "{cells:?}");
        assert_eq!(notes(&database).is_empty(), note.is_empty(), "{cells:?}\n{}", notes(&database));
        assert_mentions(notes(&database), note);
    }
}

async fn commit(csv: &str) -> Result<Database> {
    Folder::new().with("t.csv", csv).commit().await
}

#[tokio::test]
async fn marks_for_a_missing_value_are_null_except_among_words() {
    let marks = ["NA", "N/A", "#N/A", "NULL", "\\N", "NaN", "?", "-", "#DIV/0!", "n/a", "None", "<NA>", ".", "7"];
    let numbers = format!("Int64: {}7", "NULL | ".repeat(marks.len() - 1));
    let cases: [(&[&str], _, _); _] = [
        (&marks, numbers.as_str(), "13 cells, from line 2 on"),
        (&["NA", "13/01/2024"], "Date32: NULL | 2024-01-13", "has NULL for `NA`: 1 cell"),
        (&["2024-01-01 10:00", "NaT"], "Timestamp(µs): 2024-01-01T10:00:00 | NULL", "`NaT`"),
        (&["9:30", "-"], "Time64(ns): 09:30:00 | NULL", "has NULL for `-`"),
        (&["TRUE", "NA"], "Boolean: true | NULL", "has NULL for `NA`"),
        (&["NA", "NA"], "Float64: NULL | NULL", "no value to show its type"),
        (&["-", "-"], "Utf8: - | -", "use --null -"),
        (&["EU", "NA"], "Utf8: EU | NA", "use --null NA"),
        (&["007", "\\N"], "Utf8: 007 | \\N", "use --null '\\N'"),
        (&["2", "none"], "Utf8: 2 | none", "stays text, as line 3"),
    ];
    check("", &cases).await;
    check("x INT", &[(&["NaN", "1.0"], "Int32: NULL | 1", "has NULL for `NaN`")]).await;
    check("x DOUBLE", &[(&["NaN", "NA"], "Float64: NaN | NULL", "use --null NaN")]).await;
    check("x TEXT", &[(&["NA", "1"], "Utf8: NA | 1", "use --null NA")]).await;

    let required = Folder::new().with("t.csv", column(&["1", "NA"]));
    assert_mentions(required.with("schema.sql", "CREATE TABLE t (x INT NOT NULL)").commit().await.unwrap_err(), "NULL");
    let first_row = commit("a,b\nNA,NA\n1,2\n3,4\n").await.unwrap();
    assert_eq!(table(&first_row).await.1, "NULL NULL, 1 2, 3 4");
    assert_mentions(commit("k,a,b\nx,1,NA\ny,2,3\nTotal,3,NA\n").await.unwrap_err(), "--footer-rows 1");
}

#[tokio::test]
async fn one_currency_or_percent_sign_is_taken_from_the_numbers() {
    let debts = ["-$5", "$-5", "($5)", "$(5)", "$ (5)", "$5-", "- $5", "\u{2212}$5", "-5$", "(5 $)", "5- $"];
    let negative = format!("Int64: {}", vec!["-5"; debts.len()].join(" | "));
    let cases: [(&[&str], _, _); _] = [
        (&debts, negative.as_str(), "without their `$`"),
        (&["$9.50", "$1,200.00", "$.25", "$ -", "3"], "Decimal128(18, 2): 9.50 | 1200.00 | 0.25 | 0.00 | 3.00", "`$`"),
        (&["£1,200", "N/A"], "Int64: 1200 | NULL", "`£`"),
        (&["1.234,50\u{a0}€", "-0,5 €"], "Decimal128(18, 2): 1234.50 | -0.50", "`€`"),
        (&["R$ 1,50"], "Decimal128(18, 2): 1.50", "`R$`"),
        (&["CHF 1'200.50"], "Decimal128(18, 2): 1200.50", "`CHF`"),
        (&["5%", "-1.5 %", "+2%", "%3", "0"], "Decimal128(18, 1): 5.0 | -1.5 | 2.0 | 3.0 | 0.0", "5% is 5"),
        (&["$5", "€5"], "Utf8: $5 | €5", "have `$`, but line 3 has `€`"),
        (&["$5", "HK$5"], "Utf8: $5 | HK$5", "line 3 has `HK$`"),
        (&["5%", "0.5"], "Utf8: 5% | 0.5", "line 3 has no sign"),
        (&["$5M", "$2K"], "Utf8: $5M | $2K", "a unit"),
        (&["EUR12", "--$5", "$5-10"], "Utf8: EUR12 | --$5 | $5-10", ""),
    ];
    check("", &cases).await;
    check("x DECIMAL(5, 1)", &[(&["$1.25"], "Decimal128(5, 1): 1.3", "without their `$`")]).await;

    let files = Folder::new().with("t/a.csv", column(&["$5"])).with("t/b.csv", column(&["5 €"]));
    assert_eq!(typed(&files.commit().await.unwrap()).await, "Utf8: $5 | 5 €");
    assert_mentions(files.with("schema.sql", "CREATE TABLE t (x INT)").commit().await.unwrap_err(), "has `€`");
    assert_mentions(commit(&column(&["1.200 €"])).await.unwrap_err(), "--decimal-mark");
}

#[tokio::test]
async fn clock_times_and_letters_for_truth_get_their_types() {
    let cases: [(&[&str], _, _); _] = [
        (&["9:30", "12:05 AM", "13:05:09.5"], "Time64(ns): 09:30:00 | 00:05:00 | 13:05:09.500", "times of day"),
        (&["9 AM", "12pm"], "Time64(ns): 09:00:00 | 12:00:00", "times of day"),
        (&["9:30", "25:10"], "Utf8: 9:30 | 25:10", "stays text, as line 3"),
        (&["16:9", "4:3"], "Utf8: 16:9 | 4:3", ""),
        (&["t", "f", ""], "Boolean: true | false | NULL", ""),
        (&["T", "F"], "Boolean: true | false", ""),
        (&["True", "False"], "Boolean: true | false", ""),
        (&["F", "F"], "Utf8: F | F", "may be a code"),
    ];
    check("", &cases).await;
}

#[tokio::test]
async fn declared_types_take_what_postgresql_writes() {
    check("x BOOLEAN", &[(&["f", "1", "0"], "Boolean: false | true | false", "")]).await;
    check("x BYTEA", &[(&["\\x48690a", ""], "Binary: 48690a | NULL", "hexadecimal"), (&["Hi"], "Binary: 4869", "")])
        .await;
    check("x TIMESTAMP", &[(&["9999-12-31 00:00:00"], "Timestamp(µs): 9999-12-31T00:00:00", "")]).await;
    let read = "Timestamp(ns, \"+00:00\"): 2024-01-31T09:00:00Z | 2024-01-31T04:30:00Z";
    check("x TIMESTAMPTZ", &[(&["2024-01-31 10:00:00+01", "2024-01-31 10:00:00+05:30"], read, "")]).await;

    let empty = Folder::new().with("t.csv", "").with("schema.sql", "CREATE TABLE t (n INT)").commit().await.unwrap();
    assert_eq!(table(&empty).await, ("n Int32".into(), String::new()));
}

#[tokio::test]
async fn years_of_two_digits_are_read_where_the_values_settle_their_order() {
    let cases: [(&[&str], _, _); _] = [
        (&["12/31/23", "2/1/24"], "Date32: 2023-12-31 | 2024-02-01", "1969 to 2068"),
        (&["31/12/23", "1/2/24"], "Date32: 2023-12-31 | 2024-02-01", "1969 to 2068"),
        (&["31/12/23", "15/01/24"], "Date32: 2023-12-31 | 2024-01-15", "vary as days do"),
        (&["99-12-31", "01-02-03"], "Date32: 1999-12-31 | 2001-02-03", "1969 to 2068"),
        (&["03.04.24"], "Date32: 2024-04-03", "as it has dots"),
        (&["05-JAN-24"], "Date32: 2024-01-05", "1969 to 2068"),
        (&["1/13/24 9:05"], "Timestamp(µs): 2024-01-13T09:05:00", "1969 to 2068"),
        (&["1.2.10", "14.2.11"], "Utf8: 1.2.10 | 14.2.11", "--date-order dmy"),
    ];
    check("", &cases).await;
    assert_mentions(commit(&column(&["03/04/24"])).await.unwrap_err(), "--date-order mdy");
    assert_mentions(commit(&column(&["24/01/15", "24/01/31"])).await.unwrap_err(), "--date-order ymd");
    assert_eq!(table(&commit("a,b\n12/31/23,03/04/24\n").await.unwrap()).await.1, "2023-12-31 2024-03-04");
}

#[tokio::test]
async fn numbers_that_were_printed_from_floats_are_floats() {
    let cases: [(&[&str], _, _); _] = [
        (&["0.30000000000000004", "1234.5", "NaN"], "Float64: 0.30000000000000004 | 1234.5 | NULL", "overflow"),
        (&["0.00033333333333333332"], "Float64: 0.0003333333333333333", "overflow"),
        (&["1.000000000000000056e-01"], "Float64: 0.1", "overflow"),
        (&["1e+30", "0.5"], "Float64: 1e30 | 0.5", "overflow"),
        (&["inf", "-Inf", "1"], "Float64: inf | -inf | 1.0", "infinite"),
        (&["INF"], "Utf8: INF", "stays text"),
        (&["1.0", "", "3.0"], "Decimal128(18, 1): 1.0 | NULL | 3.0", ""),
        (&["0.0123456789"], "Decimal128(18, 10): 0.0123456789", ""),
        (&["1.000000000000000001"], "Decimal128(38, 18): 1.000000000000000001", ""),
        (&["100000000000000000.00"], "Decimal128(38, 2): 100000000000000000.00", ""),
    ];
    check("", &cases).await;
}

#[tokio::test]
async fn a_list_settles_no_other_column() {
    for delimiter in [",", ";", "\t"] {
        let csv = "floors|people\n\"2,4\"|\"12,500\"\n3|950\n".replace('|', delimiter);
        assert_mentions(commit(&csv).await.expect_err(&csv), "`people` is ambiguous");
    }
    let cases = [
        ("floors,people,rate\n\"2,4\",\"12,500\",0.5\n", "2,4 12500 0.5"),
        ("a;b\n1,5;12,500\n2,5;1\n3,5;2\n", "1.5 12.500, 2.5 1.000, 3.5 2.000"),
        ("a,b\n\"1.000,5\",\"12,500\"\n", "1000.5 12.500"),
    ];
    for (csv, rows) in cases {
        assert_eq!(table(&commit(csv).await.expect(csv)).await.1, rows);
    }
}

#[tokio::test]
async fn a_backslash_escapes_only_in_a_file_that_needs_it() {
    let cases = [
        (r#"1,"a \"big\" one"|2,"C:\\ and \d, \""|3,"""#, r#"1 a "big" one, 2 C:\ and \d, ", 3 "#),
        (r#"1,"C:\"|2,"a\\b ""c""""#, r#"1 C:\, 2 a\\b "c""#),
    ];
    for ((body, rows), delimiter) in cases.into_iter().flat_map(|case| [(case, ","), (case, "\t")]) {
        let csv = format!("n,x|{body}|").replace(",\"", &format!("{delimiter}\"")).replacen(
            ",x",
            &format!("{delimiter}x"),
            1,
        );
        assert_eq!(table(&commit(&csv.replace('|', "\n")).await.expect(&csv)).await.1, rows);
    }
}

#[tokio::test]
async fn a_comment_is_told_from_a_header_that_begins_like_one() {
    let many = format!("{}id,n\na,1\n", "# one, of, many\n".repeat(150));
    let cases = [
        ("# types s,i\nid,n\na,1\n", "id Utf8, n Int64"),
        ("#types s,i\n#more s,i\nid,n\na,NA\nb,1\n", "id Utf8, n Int64"),
        ("# Made today, by me\nid,n\na,b\n", "id Utf8, n Utf8"),
        ("# Said, \"so\" he did\nid,n\na,1\n", "id Utf8, n Int64"),
        ("# Counts\nn\n1\n", "n Int64"),
        (&many, "id Utf8, n Int64"),
        ("# id,n\n1,2\n", "id Int64, n Int64"),
        ("#id,n\na,b\n", "id Utf8, n Utf8"),
        ("# of rooms,n\nNA,a\n1,b\n", "of_rooms Int64, n Utf8"),
        (",,n\na,b,1\n", "column_1 Utf8, column_2 Utf8, n Int64"),
        (",0\n0,7\n", "column_1 Int64, 0 Int64"),
    ];
    for (csv, columns) in cases {
        assert_eq!(table(&commit(csv).await.expect(csv)).await.0, columns, "{csv}");
    }
    for csv in ["# types s,s\nid,n\na,b\n", "#from: a,b\nid,2023\na,1\n"] {
        assert_mentions(commit(csv).await.expect_err(csv), "if it is a comment, use --header-line 2");
    }
}

#[tokio::test]
async fn partitions_are_typed_as_cells_are() {
    let file = written(&[("n", integers(&[1]))], None);
    let folder = Folder::new()
        .with("t/month=12/day=2024-12-01/zip=007/region=NA/a.parquet", &file)
        .with("t/month=9/day=__HIVE_DEFAULT_PARTITION__/zip=100/region=EU/a.parquet", &file)
        .with("t/month=NULL/day=2024-01-31/zip=200/region=EU/a.parquet", &file);
    let database = folder.commit().await.unwrap();
    let (columns, rows) = table(&database).await;
    assert_eq!(columns, "n Int32, month Int64, day Date32, zip Utf8, region Utf8");
    assert_eq!(rows, "1 12 2024-12-01 007 NA, 1 9 NULL 100 EU, 1 NULL 2024-01-31 200 EU");
    assert_mentions(notes(&database), "has NULL for `NULL`: 1 cell, from `t/month=NULL/");

    let refused = folder.with("schema.sql", "CREATE TABLE t (region INT)").commit().await.unwrap_err();
    assert_mentions(refused, "column `region`, `t/month=9/");
}
