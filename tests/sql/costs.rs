//! The costs in `docs/sql.md` are those that `explain` gives. `DFZK_SLT_COMPLETE=1` rewrites them.

use std::path::Path;

use datafusion_zk::{Database, explain};

use super::tables::Tables;

#[tokio::test]
async fn the_documented_costs_are_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/sql.md");
    let page = std::fs::read_to_string(&path).unwrap();
    let schema = page.split("```").nth(1).unwrap().trim_start_matches("sql");
    let (mut tables, folder) = (Tables::new(), tempfile::tempdir().unwrap());
    for statement in schema.trim().split_terminator(';') {
        tables.execute(statement).await.unwrap();
    }
    let builder = Database::builder().table("shop").table("sale").schema_sql(schema).pad("sale", 65_408);
    let database =
        builder.lane_bits(12).certificate(false).commit(&tables.plain, folder.path().to_str().unwrap()).await;
    let (database, mut examples) = (database.unwrap(), 0);

    let current = |line: &str| match line.split(" | ").collect::<Vec<_>>()[..] {
        [construct, example, columns, _] if columns.parse::<usize>().is_ok() => {
            let plan = explain(database.commitment(), example.trim_matches('`'), 0).unwrap().plan;
            let total = |name| {
                plan.split([' ', ',', '\n'])
                    .filter_map(|it| it.strip_prefix(name)?.parse::<usize>().ok())
                    .sum::<usize>()
            };
            examples += 1;
            format!("{construct} | {example} | {} | {} |\n", total("columns="), total("fractions="))
        }
        _ => format!("{line}\n"),
    };
    let current: String = page.lines().map(current).collect();
    assert!(examples > 0);
    if std::env::var_os("DFZK_SLT_COMPLETE").is_some() {
        return std::fs::write(path, current).unwrap();
    }
    let stale: Vec<_> = current.lines().filter(|line| !page.contains(line)).collect();
    assert!(stale.is_empty(), "rerun with DFZK_SLT_COMPLETE=1 to write these rows:\n{}", stale.join("\n"));
}
