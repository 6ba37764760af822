//! CSV and TSV as people save them.

use datafusion_zk::DateOrder;
use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

use super::*;
use crate::common::dfzk;

const CLEAN: &str = "id,full_name,price,day,zip\n\
                     1,Zoë Müller,1234.50,2024-03-04,01234\n\
                     2,José,,2024-12-25,98765\n\
                     3,Ann,-17.25,2023-01-31,00501\n";

fn file(bytes: impl AsRef<[u8]>) -> Folder {
    Folder::new().with("t.csv", bytes)
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn with_days(days: [&str; 3]) -> String {
    CLEAN.replace("2024-03-04", days[0]).replace("2024-12-25", days[1]).replace("2023-01-31", days[2])
}

#[tokio::test]
async fn every_way_to_save_a_table_gives_the_same_table() {
    let database = file(CLEAN).commit().await.unwrap();
    let clean = table(&database).await;
    assert_eq!(clean.0, "id Int64, full_name Utf8, price Decimal128(18, 2), day Date32, zip Utf8");
    assert_eq!(
        clean.1,
        "1 Zoë Müller 1234.50 2024-03-04 01234, 2 José NULL 2024-12-25 98765, 3 Ann -17.25 2023-01-31 00501"
    );
    assert_eq!(notes(&database), "");

    let (semicolons, tabs) = (CLEAN.replace(',', ";"), CLEAN.replace(',', "\t"));
    let german = semicolons.replace('.', ",");
    let all_quoted: String = CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect();
    let forms: Vec<(Vec<u8>, &str)> = vec![
        (format!("\u{feff}{CLEAN}").into(), ""),
        (utf16(&format!("\u{feff}{tabs}"), u16::to_le_bytes), ""),
        (utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes), ""),
        (utf16(CLEAN, u16::to_le_bytes), ""),
        (WINDOWS_1252.encode(CLEAN).0.into(), "read as windows-1252"),
        (CLEAN.replace('ë', "e\u{308}").into(), "accents are joined"),
        (CLEAN.replace('\n', "\r\n").into(), ""),
        (CLEAN.replace('\n', "\r").trim_end().into(), ""),
        (CLEAN.replace('\n', "\n\n  \n").into(), ""),
        (CLEAN.replace('\n', ",\n").into(), ""),
        (format!("{CLEAN},,,,\n,,,,\n").into(), "blank rows are left out: 2, from line 5"),
        (CLEAN.replace(',', " ,\u{a0}").into(), "loses the spaces"),
        (all_quoted.into(), ""),
        (CLEAN.replace(',', "|").into(), ""),
        (format!("sep=;\n{semicolons}").into(), ""),
        (german.clone().into(), "decimal commas"),
        (german.replace("1234,", "1.234,").into(), "separated thousands"),
        (german.replace("1234,", "1\u{202f}234,").into(), "separated thousands"),
        (CLEAN.replace("1234.50", "\"1,234.50\"").into(), "separated thousands"),
        (CLEAN.replace("1234.50", "1.23450E+03").replace("-17.25", "(17.25)").into(), ""),
        (format!("Sales\n{CLEAN}").into(), "above the header on line 2"),
        (format!("Sales,,,,\n,,,,\n{CLEAN}").into(), "above the header on line 3"),
        (format!("Sales, north\n{german}").into(), "above the header on line 2"),
        (format!("# Exported: today, by me\n{CLEAN}").into(), "above the header on line 2"),
        (format!("Exported,2025-01-01\nRows,3\n\n{CLEAN}").into(), "above the header on line 4"),
        (CLEAN.replace("id,full_name,price", "ID , Full Name,Price ($)").into(), "`Full Name` to `full_name`"),
        (with_days(["04/03/2024", "25/12/2024", "31/01/2023"]).into(), ""),
        (with_days(["3/4/2024", "12/25/2024", "1/31/2023"]).into(), ""),
        (with_days(["4.3.2024", "25.12.2024", "31.1.2023"]).into(), ""),
        (with_days(["2024/03/04", "2024/12/25", "2023/1/31"]).into(), ""),
        (with_days(["4 Mar 2024", "25-DEC-2024", "\"January 31st, 2023\""]).into(), ""),
    ];
    for (bytes, note) in forms {
        let shown = String::from_utf8_lossy(&bytes).into_owned();
        let database = file(bytes).commit().await.expect(&shown);
        assert_eq!(table(&database).await, clean, "{shown}");
        assert_eq!(notes(&database).is_empty(), note.is_empty(), "{shown}\n{}", notes(&database));
        assert_mentions(notes(&database), note);
    }
}

#[tokio::test]
async fn an_ambiguous_file_is_refused_with_the_option_that_settles_it() {
    let none = CsvOptions::default;
    let russian = WINDOWS_1251.encode("x\nПривет всем друзьям\n").0;
    let cases: [(&[u8], &str, CsvOptions, &str); 11] = [
        (b"x\n03/04/2024\n", "--date-order dmy", none().date_order(DateOrder::DayFirst), "2024-04-03"),
        (b"x\n03/04/2024\n", "--date-order mdy", none().date_order(DateOrder::MonthFirst), "2024-03-04"),
        (b"n;x\n1;1.234\n", "--decimal-mark ','", none().decimal_mark(','), "1 1234"),
        (b"n,x\n1,\"1,234\"\n", "--decimal-mark '.'", none().decimal_mark('.'), "1 1234"),
        (b"n\tx\n1\t1,234\n", "--decimal-mark ','", none().decimal_mark(','), "1 1.234"),
        (&russian, "--encoding windows-1251", none().encoding("windows-1251"), "Привет всем друзьям"),
        (b"1,a\n2,b\n", "--header-line 0", none().header_line(0), "1 a, 2 b"),
        (b"Who,,What\na,b,c\nd,e,1\n", "--header-line 2", none().header_line(2), "d e 1"),
        (b"tags\na;b\nc;d\n", "--header-line 1", none().header_line(1), "a;b, c;d"),
        (b"n,x\n,kg\na,1\nb,2\n", "--data-line 3", none().data_line(3), "a 1, b 2"),
        (b"n,x\na,1\nb,2\nTotal,3\n\n", "--footer-rows 1", none().footer_rows(1), "a 1, b 2"),
    ];
    for (bytes, flag, options, rows) in cases {
        let folder = file(bytes);
        assert_mentions(folder.commit().await.expect_err(flag), flag);
        assert_eq!(table(&folder.commit_with(options).await.expect(flag)).await.1, rows);
    }
}

#[tokio::test]
async fn a_column_is_typed_by_all_that_its_file_shows() {
    let cases = [
        ("n,x\n1,1.234\n", "1 1.234", ""),
        ("n;x\n0,5;1.234\n", "0.5 1234", "decimal commas and separated thousands"),
        ("n,x\n13/01/2024,03/04/2024\n", "2024-01-13 2024-04-03", "is read day first"),
        ("x\n03.04.2024\n", "2024-04-03", "as it has dots"),
        ("x\n1/13/2024 12:05 AM\n1/2/2024 1:00:00.5 pm\n", "2024-01-13T00:05:00, 2024-01-02T13:00:00.500", ""),
        ("x\n2024-01-01T01:00:00+02:00\n", "2023-12-31T23:00:00Z", "moved to UTC"),
        ("x\n1,5\n2,25\n", "1.50, 2.25", "decimal commas"),
        ("x\n9999999999999999999\n", "9999999999999999999", ""),
        ("Due Date\n45355\n", "45355", "a spreadsheet's dates"),
        ("x\n1.5\nsome\n2\n", "1.5, some, 2", "stays text, as line 3"),
        ("x\n1.5 kg\n2 kg\n", "1.5 kg, 2 kg", "a unit"),
        ("x\n+4930123\n612 345 678\n", "+4930123, 612 345 678", "may be codes"),
        ("x\n192.168.100.200\n", "192.168.100.200", "may be codes"),
        ("x\n13/01/2024\n01/13/2024\n", "13/01/2024, 01/13/2024", "in one way"),
        ("x\nhello\na;b\nworld\n", "hello, a;b, world", "read as one column"),
        ("x\n1\n\n2\n\"\"\n\n", "1, 2, NULL", "blank rows are left out: 1"),
        ("n,x\n1,\"\"\n2,\n3, \" a,\"\"b\"\"\r\nc\"\n", "1 , 2 NULL, 3  a,\"b\"\nc", ""),
        ("\"n\",\"x\"\n\"a\",\"\"\n\"\",\"b\"\n", "a NULL, NULL b", "as the file quotes every cell"),
        ("n\tx\n1\t\"a\" b\n", "1 \"a\" b", ""),
        ("n\tx\n1\t\"a\n2\tb\"\n", "1 a\n2\tb", "line 2 opens a quoted cell"),
        (",x\n0,a\u{a0}b\n", "0 a\u{a0}b", "no-break spaces"),
        ("Sales,Sales %,,n\n1,2,,3\n", "1 2 3", "`Sales %` to `sales_%`"),
    ];
    for (csv, rows, note) in cases {
        let database = file(csv).commit().await.expect(csv);
        assert_eq!(table(&database).await.1, rows, "{csv}");
        assert_eq!(notes(&database).is_empty(), note.is_empty(), "{csv}\n{}", notes(&database));
        assert_mentions(notes(&database), note);
    }
}

#[tokio::test]
async fn a_broken_file_is_refused_by_its_line() {
    let cases: [(&[u8], &str, &str); 15] = [
        (b"", "", "it is empty"),
        (b"PK\x03\x04", "", "a workbook"),
        (b"x,y\n\"a\nb\",2\n3\n", "", "line 4 has 1 cell, but line 1 has 2"),
        (b"x;y\n1;2\n3;4;5\n", "", "line 3 has 3 cells"),
        (b"x,y\n1,\"a\n2,b\n", "", "line 2: a quote is never closed"),
        (b"x,\"y\na,b\nc,d\n", "", "line 1: a quote is never closed"),
        (b"x,X\n1,2\n", "", "two columns are named `x`"),
        (b"x\nZo\xC3\xAB\nJos\xE9\n", "", "parts of it are UTF-8, but line 3 isn't"),
        (b"x\n1\n\nsome\n", "(x INT)", "row 2 on line 4"),
        (b"x\n9:30\n930\n", "(x TIME)", "row 2 on line 3"),
        (b"x\n-inf\n1e300\n", "(x REAL)", "row 2 on line 3"),
        (b"x\n45355\n", "(x DATE)", "serial number"),
        (b"x\n03/04/24\n", "(x DATE)", "--date-order"),
        (b"x;y\n1,5;a\n2.5;b\n", "(x DECIMAL(5, 2))", "as its decimal mark"),
        (b"x\n1\n", "() WITH (date_order = 'american')", "date_order must be"),
    ];
    for (bytes, columns, phrase) in cases {
        let schema = if columns.is_empty() { String::new() } else { format!("CREATE TABLE t {columns}") };
        assert_mentions(file(bytes).with("schema.sql", schema).commit().await.expect_err(phrase), phrase);
    }
}

#[tokio::test]
async fn schema_sql_types_and_settles_one_table_in_any_encoding() {
    let schema = "\u{feff}-- Clé\rCREATE TABLE t (\"Zip Code\" INT, price DECIMAL(6, 2), rate DOUBLE)\r\
                  WITH (date_order = 'mdy', null = 'n/a', decimal_mark = ',')";
    let csv = "Zip Code;Price;Rate;Day\n007;1.234;NaN;03/04/24\n8,0;0,305;1,5;n/a\n";
    let database = file(csv).with("Schema.SQL", utf16(schema, u16::to_le_bytes)).commit().await.unwrap();
    assert_eq!(table(&database).await.1, "7 1234.00 NaN 2024-03-04, 8 0.31 1.5 NULL");
    assert_mentions(notes(&database), "column `price`: 1 value was rounded to fit DECIMAL(6, 2)");
}

#[tokio::test]
async fn what_a_declared_type_changes_is_noted() {
    let schema = "CREATE TABLE t (a REAL, b FLOAT(53), c TIMESTAMP, d TIMESTAMPTZ)";
    let csv = "a,b,c,d\n1234567.89,1234567.89,2024-01-01T01:00+02:00,2024-01-01 10:00\n0.1,,,\n";
    let database = file(csv).with("schema.sql", schema).commit().await.unwrap();
    let rows = "1234567.9 1234567.89 2023-12-31T23:00:00 2024-01-01T10:00:00Z, 0.1 NULL NULL NULL";
    assert_eq!((table(&database).await.1.as_str(), database.notes().len()), (rows, 3));
    for note in ["`a`: 1 value was rounded", "`c` has its times moved to UTC", "`d` has times without a zone"] {
        assert_mentions(notes(&database), note);
    }
}

#[tokio::test]
async fn verbatim_keeps_padding_accents_and_blank_rows() {
    let database = file("x\n a \n\ne\u{308}\n").commit_with(CsvOptions::default().verbatim(true)).await.unwrap();
    assert_eq!(table(&database).await.1, " a , NULL, e\u{308}");
}

#[tokio::test]
async fn the_files_of_one_table_may_each_have_their_own_dialect() {
    let leftover = format!("old/private/{}/table-0.parquet", "ab".repeat(32));
    let folder = Folder::new()
        .with("T/a.csv", "n,price,day\n1,2.5,2024-01-31\n")
        .with("T/b.CSV", "Day;N;Price\r\n13.02.2024;2;0,25\r\n")
        .with("T/c.tsv", "price\tn\tday\n7\t3\t3/14/2024\n")
        .with("T/~$a.csv", "a lock")
        .with("T/._a.csv", "a resource fork")
        .with("budget.xlsx", "PK")
        .with(&leftover, "");
    let database = folder.commit().await.unwrap();
    assert_eq!(table(&database).await.1, "1 2.50 2024-01-31, 2 0.25 2024-02-13, 3 7.00 2024-03-14");
    assert_mentions(notes(&database), "`budget.xlsx` is left out");
}

#[tokio::test]
async fn the_last_of_many_rows_still_decides_a_type() {
    let rows: String = (0..9000).map(|row| format!("{row}\n")).collect();
    let (columns, rows) = table(&file(format!("x\n{rows}0.5\n")).commit().await.unwrap()).await;
    assert_eq!((columns.as_str(), rows.split(", ").count()), ("x Decimal128(18, 1)", 9001));
    assert_mentions(rows, "8999.0, 0.5");
}

#[test]
fn the_command_names_its_flags_and_takes_them() {
    let folder = file("day:n\n03/04/2024:-\n");
    let (at, commit) = (folder.0.path(), ["commit", "data", "--out", "db", "--no-certificate", "--delimiter", ":"]);
    let refused = dfzk(at, 2, &commit).stderr;
    assert_mentions(&refused, "use --date-order dmy");
    assert_mentions(&refused, "CREATE TABLE \"t\" () WITH (date_order = 'dmy')");
    dfzk(at, 0, &[&commit[..], &["--date-order", "dmy", "--null", "-"]].concat());
    let proved = dfzk(at, 0, &["prove", "db", "--sql", "SELECT * FROM t", "--out", "proof", "--format", "csv"]);
    assert_eq!(proved.stdout, "day,n\n2024-04-03,\n");
}
