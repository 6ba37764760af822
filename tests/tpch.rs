//! TPC-H at scale 0.01: one process proves, and another verifies with only the public files.

use std::path::PathBuf;
use std::sync::LazyLock;

use datafusion::arrow::csv::Writer;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};

use crate::common::{dfzk, shared_folder};

/// The owner's folder, and the digest.
static COMMITTED: LazyLock<(PathBuf, String)> = LazyLock::new(|| {
    let folder = shared_folder("tpch");
    dfzk(&folder, 0, &["tpch", "--scale", "0.01", "--out", "data"]);
    let digest = dfzk(&folder, 0, &["commit", "data", "--out", "db", "--no-certificate"]).stdout;
    (folder, digest.trim().to_owned())
});

fn query(number: u8) -> String {
    std::fs::read_to_string(COMMITTED.0.join(format!("data/queries/q{number:02}.sql"))).unwrap()
}

async fn plain_answer(sql: &str) -> String {
    let exact = SessionConfig::new().set_bool("datafusion.sql_parser.parse_float_as_decimal", true);
    let context = SessionContext::new_with_config(exact);
    for table in ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"] {
        let file = COMMITTED.0.join(format!("data/{table}.parquet"));
        context.register_parquet(table, file.to_string_lossy(), ParquetReadOptions::default()).await.unwrap();
    }
    let mut writer = Writer::new(Vec::new());
    context.sql(sql).await.unwrap().collect().await.unwrap().iter().for_each(|batch| writer.write(batch).unwrap());
    String::from_utf8(writer.into_inner()).unwrap()
}

/// Returns the verified rows as CSV, having compared them with plain DataFusion's.
async fn prove_and_verify(sql: &str) -> String {
    let ((owner, digest), client) = (&*COMMITTED, tempfile::tempdir().unwrap());
    let proof = client.path().join("proof");
    let proved = dfzk(owner, 0, &["prove", "db", "--sql", sql, "--format", "csv", "--out", &proof.to_string_lossy()]);
    std::fs::copy(owner.join("db/commitment.json"), client.path().join("commitment.json")).unwrap();
    let verify = ["verify", "commitment.json", "proof", "--sql", sql, "--trust", digest, "--format", "csv"];
    let verified = dfzk(client.path(), 0, &verify).stdout;
    assert_eq!(verified, proved.stdout);
    assert_eq!(verified, plain_answer(sql).await);
    verified
}

macro_rules! queries {
    ($($name:ident: $number:literal has $rows:literal rows,)*) => {$(
        #[tokio::test]
        async fn $name() {
            assert_eq!(prove_and_verify(&query($number)).await.lines().count(), 1 + $rows);
        }
    )*};
}

queries! {
    q01: 1 has 4 rows,
    q03: 3 has 10 rows,
    q05: 5 has 5 rows,
    q08: 8 has 2 rows,
    q09: 9 has 173 rows,
    q18: 18 has 2 rows,
}

/// The standard parameters give only zeros at this scale.
#[tokio::test]
async fn q08_for_russia() {
    let shares = prove_and_verify(&query(8).replace("BRAZIL", "RUSSIA")).await;
    assert!(shares.lines().skip(1).any(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap() > 0.0), "{shares}");
}

#[test]
fn a_scale_that_repeats_a_key_can_still_be_committed() {
    let folder = tempfile::tempdir().unwrap();
    let generated = dfzk(folder.path(), 0, &["tpch", "--scale", "0.001", "--out", "data"]);
    assert!(generated.stderr.contains("partsupp repeats its primary key"));
    assert_eq!(std::fs::read_dir(folder.path().join("data/queries")).unwrap().count(), 22);
    dfzk(folder.path(), 0, &["commit", "data", "--out", "db", "--no-certificate"]);
}
