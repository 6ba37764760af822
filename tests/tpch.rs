//! TPC-H at scale 0.01: one process proves, and another verifies with only the public files.

use std::path::PathBuf;
use std::sync::LazyLock;

use datafusion::arrow::csv::Writer;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};

use crate::common::{dfzk, shared_folder};

const TABLES: [&str; 8] = ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"];

/// A database's folder under [`FOLDER`], and its digest.
type Committed = LazyLock<(&'static str, String)>;

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = shared_folder("tpch");
    dfzk(&folder, 0, &["tpch", "--scale", "0.01", "--out", "data"]);
    folder
});

static WITH_KEYS: Committed = LazyLock::new(|| commit("data", "keyed"));

static WITHOUT_SCHEMA: Committed = LazyLock::new(|| {
    std::fs::create_dir(FOLDER.join("tables")).unwrap();
    for file in TABLES.map(|table| format!("{table}.parquet")) {
        std::fs::copy(FOLDER.join("data").join(&file), FOLDER.join("tables").join(&file)).unwrap();
    }
    commit("tables", "bare")
});

fn commit(data: &str, database: &'static str) -> (&'static str, String) {
    (database, dfzk(&FOLDER, 0, &["commit", data, "--out", database, "--no-certificate"]).stdout.trim().to_owned())
}

fn query(name: &str) -> String {
    std::fs::read_to_string(FOLDER.join(format!("data/queries/{name}.sql"))).unwrap()
}

async fn plain_answer(sql: &str) -> String {
    let exact = SessionConfig::new().set_bool("datafusion.sql_parser.parse_float_as_decimal", true);
    let context = SessionContext::new_with_config(exact);
    for table in TABLES {
        let file = FOLDER.join(format!("data/{table}.parquet"));
        context.register_parquet(table, file.to_string_lossy(), ParquetReadOptions::default()).await.unwrap();
    }
    let mut writer = Writer::new(Vec::new());
    context.sql(sql).await.unwrap().collect().await.unwrap().iter().for_each(|batch| writer.write(batch).unwrap());
    String::from_utf8(writer.into_inner()).unwrap()
}

/// Returns the verified rows as CSV without its header, having compared them with plain DataFusion's.
async fn prove_and_verify(committed: &Committed, sql: &str) -> Vec<String> {
    let ((database, digest), client) = (&**committed, tempfile::tempdir().unwrap());
    let proof = client.path().join("proof");
    let prove = ["prove", database, "--sql", sql, "--format", "csv", "--out", &proof.to_string_lossy()];
    let proved = dfzk(&FOLDER, 0, &prove);
    std::fs::copy(FOLDER.join(database).join("commitment.json"), client.path().join("commitment.json")).unwrap();
    let verify = ["verify", "commitment.json", "proof", "--sql", sql, "--trust", digest, "--format", "csv"];
    let verified = dfzk(client.path(), 0, &verify).stdout;
    assert_eq!(verified, proved.stdout);
    assert_eq!(verified, plain_answer(sql).await);
    verified.lines().skip(1).map(str::to_owned).collect()
}

/// The columns that each query took in the first release, with keys.
const RELEASED_COLUMNS: [usize; 22] =
    [258, 278, 301, 171, 310, 399, 493, 416, 408, 242, 67, 363, 899, 310, 213, 396, 308, 253, 799, 246, 562, 200];

/// No query may get dearer than it was released. The plan and its cost must be those in `plans/`. `INSTA_UPDATE=always` rewrites them.
fn check_plan(name: &str) {
    let commitment = format!("{}/commitment.json", WITH_KEYS.0);
    let explained = dfzk(&FOLDER, 0, &["explain", &commitment, "--sql", &query(name)]).stdout;
    let columns = explained.lines().find_map(|line| line.trim().split_once(" columns of ")).unwrap().0;
    let released = RELEASED_COLUMNS[name[1..].parse::<usize>().unwrap() - 1];
    assert!(columns.parse::<usize>().unwrap() <= released, "{name} takes {columns} columns, and took {released}");
    // The estimate of memory depends on the number of cores.
    let plan: Vec<_> = explained.lines().take_while(|line| !line.contains("memory")).collect();
    insta::with_settings!({snapshot_path => "../plans", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!(name, plan.join("\n"));
    });
}

macro_rules! queries {
    ($($name:ident)*) => {$(
        mod $name {
            use super::*;

            #[tokio::test]
            async fn with_keys() {
                assert!(!prove_and_verify(&WITH_KEYS, &query(stringify!($name))).await.is_empty());
            }

            #[tokio::test]
            async fn without_schema() {
                assert!(!prove_and_verify(&WITHOUT_SCHEMA, &query(stringify!($name))).await.is_empty());
            }

            #[test]
            fn plan() {
                check_plan(stringify!($name));
            }
        }
    )*};
}

queries!(q01 q02 q03 q04 q05 q06 q07 q08 q09 q10 q11 q12 q13 q14 q15 q16 q17 q18 q19 q20 q21 q22);

/// At this scale the standard parameters give only zeros for Q8 and NULL for Q17.
#[tokio::test]
async fn other_parameters_give_answers_that_are_not_empty() {
    for sql in [query("q08").replace("BRAZIL", "RUSSIA"), query("q17").replace("Brand#23", "Brand#11")] {
        for committed in [&WITH_KEYS, &WITHOUT_SCHEMA] {
            let rows = prove_and_verify(committed, &sql).await;
            let is_positive = |row: &String| row.rsplit(',').next().unwrap().parse().is_ok_and(|last: f64| last > 0.0);
            assert!(rows.iter().any(is_positive), "{rows:?}");
        }
    }
}

#[test]
fn a_scale_that_repeats_a_key_can_still_be_committed() {
    let folder = tempfile::tempdir().unwrap();
    let generated = dfzk(folder.path(), 0, &["tpch", "--scale", "0.001", "--out", "data"]);
    assert!(generated.stderr.contains("partsupp repeats its primary key"));
    assert_eq!(std::fs::read_dir(folder.path().join("data/queries")).unwrap().count(), 22);
    dfzk(folder.path(), 0, &["commit", "data", "--out", "db", "--no-certificate"]);
}
