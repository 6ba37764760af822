//! Folders of Parquet and CSV files.

use std::fs;

use object_store::ObjectStoreExt;
use tempfile::TempDir;

use super::*;

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::Builder::new().prefix("odd [name] 100% ").tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

async fn commit(folder: &TempDir) -> Result<Database> {
    let context = context("").await;
    small().folder(&context, folder.path().to_str().unwrap()).await?.commit(&context, MEMORY).await
}

#[tokio::test]
async fn csv_types_are_exact_and_follow_all_the_rows() {
    let csv = "n,price,zip,day,at,ok,tiny,note,rate\n\
               1,2.5,01234,2024-02-29,2024-01-01 10:00:00,true,1.5e-7,\"two\nlines\",0.1\n\
               -2,0.125,98765,,2024-01-01T10:00:00.25,FALSE,2,,0.25\n";
    let files = [("Sales.csv", csv), ("schema.sql", "CREATE TABLE sales (rate DECIMAL(4, 2) NOT NULL)")];
    let database = commit(&folder(&files)).await.unwrap();
    let columns = "n int64\n  price decimal128(18,3)\n  zip utf8, at most 30 bytes\n  day date32\n  at timestamp(us)\n  \
                   ok boolean\n  tiny decimal128(18,8)\n  note utf8, at most 30 bytes\n  rate decimal128(4,2) not null";
    assert_mentions(database.commitment(), columns);
    let rows = query(&database, "SELECT price, zip, length(note), rate FROM sales").await.unwrap();
    assert_eq!(rows, "2.500|01234|9|0.10\n0.125|98765||0.25");
}

#[tokio::test]
async fn sub_folders_are_tables_and_other_files_are_ignored() {
    let snapshot = format!("private/{}/table-0-lane-0.parquet", "ab".repeat(32));
    let (inner, beside) = (format!("flat/db/{snapshot}"), format!("db/{snapshot}"));
    let files = [
        ("flat/a.csv", "x\n1\n"),
        ("flat/deeper/b.csv", "x\n2\n"),
        ("flat/_unfinished/c.csv", "x\n4\n"),
        ("hive/year=2023/a.csv", "x\n1\n"),
        ("hive/year=2024/a.csv", "x\n2\n"),
        ("queries/q.sql", "SELECT 1"),
        ("flat/db/commitment.json", "{}"),
        ("flat/db/history/000001.json", "{}"),
        (&inner, "rows"),
        (&beside, "rows"),
        (&snapshot, "rows"),
        (".hidden.csv", ""),
    ];
    let database = commit(&folder(&files)).await.unwrap();
    assert_eq!(database.commitment().catalog().tables.len(), 2);
    assert_eq!(database.notes(), [""; 0]);
    assert_eq!(query(&database, "SELECT sum(x) FROM flat").await.unwrap(), "3");
    assert_eq!(query(&database, "SELECT year, x FROM hive ORDER BY x").await.unwrap(), "2023|1\n2024|2");
}

#[tokio::test]
async fn parquet_is_read_from_an_object_store_in_its_own_order() {
    let rows = "SELECT CASE WHEN value = 69000 THEN 1 ELSE value END AS x FROM generate_series(1, 70000)";
    let copy =
        format!("SET datafusion.execution.target_partitions = 1; COPY ({rows}) TO 'memory://bucket/data/t.parquet'");
    let copy = format!("SET datafusion.execution.parquet.max_row_group_size = 20000; {copy}");
    let context = context(&format!("{copy}; SET datafusion.execution.target_partitions = 4")).await;
    let builder = small().lane_bits(8).folder(&context, "memory://bucket/data").await.unwrap();
    let refused = builder.clone().schema_sql("CREATE TABLE t (x INT UNIQUE)").commit(&context, MEMORY).await;
    assert_mentions(refused.unwrap_err(), "row 69000");

    let database = builder.commit(&context, MEMORY).await.unwrap();
    assert_eq!(query(&database, "SELECT count(DISTINCT x), max(x) FROM t").await.unwrap(), "69999|70000");
    let (_, cells) = database.load(&scan(&database, 0, &[0])).await.unwrap().pop().unwrap();
    assert_eq!((cells.len(), cells.get(69_999)), (70_000, 70_000.into()));
}

#[tokio::test]
async fn the_empty_objects_that_mark_a_buckets_folders_are_no_files() {
    let (context, store) = (context("").await, Arc::new(InMemory::new()));
    context.register_object_store(&"memory://lake".parse().unwrap(), store.clone());
    for (name, text) in [("t", ""), ("t/part.csv", ""), ("t/part.csv/a.csv", "x\n1\n")] {
        store.put(&name.into(), text.into()).await.unwrap();
    }
    let database = small().folder(&context, "memory://lake").await.unwrap().commit(&context, MEMORY).await.unwrap();
    assert_eq!((&*query(&database, "SELECT x FROM t").await.unwrap(), database.notes().len()), ("1", 0));
}

#[tokio::test]
async fn a_key_is_checked_across_lanes() {
    let height = crate::circuit::lane_rows(6);
    let schema = "CREATE TABLE t (x INT UNIQUE, parent INT REFERENCES t (x))";
    let rows: String = (1..=height).map(|row| format!("{row},1\n")).collect();
    for (more, fault) in [
        (format!("{height},1"), format!("row {}: the key is declared unique, but repeats row {height}", height + 1)),
        ("0,1\n-1,900\n-2,900".into(), format!("row {}: the foreign key matches no row", height + 2)),
    ] {
        let folder = folder(&[("t.csv", &format!("x,parent\n{rows}{more}\n")), ("schema.sql", schema)]);
        assert_mentions(commit(&folder).await.unwrap_err(), &fault);
    }
}

#[tokio::test]
async fn bad_folders_are_explained() {
    let cases: [(&[(&str, &str)], &str); 7] = [
        (&[("t.csv", "x\n"), ("schema.sql", "CREATE TABLE t (x INT) END; CREATE TABLE u (x INT)")], "found: END"),
        (&[], "holds no NAME.parquet"),
        (&[("t.parquet", "not Parquet at all")], "can't read table `t`"),
        (&[("t.csv", "x,y\n1,2\n3\n")], "can't read table `t`"),
        (&[("t.csv", "x\n"), ("t/a.csv", "x\n")], "several files or folders"),
        (&[("t/a.csv", "x\n"), ("t/b.parquet", "")], "mixes Parquet and CSV"),
        (&[("t/a.csv", "x,y\n1,2\n"), ("t/b.csv", "y,z\n2,1\n")], "another header"),
    ];
    for (files, phrase) in cases {
        assert_mentions(commit(&folder(files)).await.expect_err(phrase), phrase);
    }
    let context = context("").await;
    assert_mentions(small().folder(&context, "no/such/folder").await.unwrap_err(), "there is no file or folder");
    assert_mentions(small().folder(&context, "README.md").await.unwrap_err(), "is no table");
    assert_mentions(small().folder(&context, "memory://other/data").await.unwrap_err(), "no object store");
}
