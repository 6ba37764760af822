//! Runs optimized plans on DataFusion's own operators, with none of its logical rules. The expected
//! answers are SQLite's, but for ANY, ALL and HAVING without an aggregate column, which it lacks.

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::SessionContext;
use datafusion_expr::{ColumnarValue, LogicalPlanBuilder, Volatility, col, create_udf, lit};

use super::*;
use crate::database::encoding::Encoding;
use crate::database::schema::{ColumnSchema, TableSchema};

fn tables() -> Vec<(String, Arc<dyn datafusion_expr::TableSource>)> {
    let table = |name: &str, a: [Option<i64>; 5], b: [Option<i64>; 5]| {
        let array = |values: [Option<i64>; 5]| Arc::new(Int64Array::from_iter(values)) as ArrayRef;
        let columns = [("id", array([1, 2, 3, 4, 5].map(Some))), ("a", array(a)), ("b", array(b))];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        (name.to_owned(), provider_as_source(Arc::new(MemTable::try_new(batch.schema(), vec![vec![batch]]).unwrap())))
    };
    vec![
        table("t", [Some(1), Some(2), None, Some(4), Some(0)], [Some(10), Some(20), Some(20), None, Some(50)]),
        table("u", [Some(1), None, Some(2), Some(7), Some(4)], [Some(10), Some(10), Some(20), Some(20), None]),
    ]
}

/// The same tables, for SQL to name.
fn catalog() -> Vec<Table> {
    let column = |name: &str| {
        let encoding = Encoding::of(&DataType::Int64, 0).unwrap();
        ColumnSchema { name: name.into(), data_type: DataType::Int64, nullable: true, encoding }
    };
    let table = |(name, source)| {
        let columns = ["id", "a", "b"].map(column).into();
        let schema = TableSchema {
            name,
            schema: None,
            columns,
            keys: Vec::new(),
            foreign_keys: Vec::new(),
            lanes: 1,
            sealed: 0,
        };
        Table::committed(&schema, Some(source))
    };
    tables().into_iter().map(table).collect()
}

fn optimize(plan: LogicalPlan) -> Result<LogicalPlan> {
    super::optimize(plan, CircuitVersion::NEWEST)
}

fn plan(sql: &str) -> Result<LogicalPlan> {
    optimize(parse(sql, &catalog(), CircuitVersion::NEWEST)?)
}

async fn answer(sql: &str) -> Result<String> {
    let state = SessionContext::new().state();
    let physical = DefaultPhysicalPlanner::default().create_physical_plan(&plan(sql)?, &state).await?;
    let (options, mut rows) = (FormatOptions::new().with_null("NULL"), Vec::new());
    for batch in datafusion::physical_plan::collect(physical, state.task_ctx()).await? {
        let cell = |array: &ArrayRef, row| ArrayFormatter::try_new(array, &options).unwrap().value(row).to_string();
        let row = |row| batch.columns().iter().map(|array| cell(array, row)).collect::<Vec<_>>().join(" ");
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows.sort();
    Ok(rows.join(", "))
}

async fn assert_answers(cases: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (sql, expected) in cases {
        let found = answer(sql).await.unwrap_or_else(|error| error.to_string());
        if found != *expected {
            wrong.push(format!("{sql}\n  gave {found}\n  not  {expected}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[tokio::test]
async fn a_sort_by_several_hidden_columns_has_one_plan() {
    for (sql, orders) in [
        ("SELECT id FROM t ORDER BY a + b", 2),
        ("SELECT 1 FROM t ORDER BY id, CASE WHEN a > 1 THEN b END", 2),
        ("SELECT 1 FROM t ORDER BY a + b + id", 6),
        ("SELECT id FROM t GROUP BY id ORDER BY sum(a) * count(b)", 2),
        ("(SELECT id FROM t LIMIT 3) ORDER BY a + b", 2),
        ("SELECT id FROM t WHERE id IN (SELECT id FROM u ORDER BY b - a LIMIT 2) ORDER BY b - a", 4),
        ("SELECT DISTINCT a AS x, b AS y FROM t ORDER BY a + b", 2),
        ("SELECT t.id FROM t, u ORDER BY t.a + u.a", 2),
        ("SELECT id FROM t ORDER BY b, a", 1),
    ] {
        let text = |arrangement: &mut Arrangement| {
            let plan =
                optimize_arranged(released::parse(sql, &catalog()).unwrap(), CircuitVersion::NEWEST, arrangement);
            plan.unwrap().display_indent().to_string()
        };
        let mut first = Arrangement::default();
        let settled = text(&mut first);
        assert_eq!(first.count(), orders, "{sql}");
        assert!((0..20).all(|_| text(&mut Arrangement::default()) == settled), "{sql}");
        assert!((1..orders).all(|number| text(&mut Arrangement::nth(number)) != settled), "{sql}");
    }
    assert_answers(&[("SELECT id FROM t ORDER BY b - 20 * a LIMIT 2", "1, 2")]).await;
}

#[test]
fn so_has_such_a_sort_in_a_data_frame() {
    let scan =
        |index: usize| LogicalPlanBuilder::scan(tables()[index].0.as_str(), tables().remove(index).1, None).unwrap();
    let ids = |index| scan(index).project([col("id")]).unwrap();
    let inputs = [
        ids(0).filter(col("id").gt(lit(1))).unwrap(),
        ids(0).alias("x").unwrap(),
        ids(0).cross_join(scan(1).aggregate([col("u.id")], Vec::<Expr>::new()).unwrap().build().unwrap()).unwrap(),
    ];
    for input in inputs {
        let text = || {
            let sorted = input.clone().sort([(col("a") + col("b")).sort(true, true)]).unwrap();
            optimize(sorted.build().unwrap()).unwrap().display_indent().to_string()
        };
        let first = text();
        assert!((0..20).all(|_| text() == first), "{first}");
    }
}

fn assert_refused(sql: &str, construct: &str) {
    match plan(sql) {
        Err(Error::Unsupported(message)) => assert!(message.contains(construct), "{sql:.80}: {message}"),
        other => panic!("{sql:.80} wasn't refused for {construct}: {:?}", other.map(drop)),
    }
}

#[tokio::test]
async fn in_has_three_valued_logic_wherever_it_stands() {
    assert_answers(&[
        ("SELECT id FROM t WHERE a IN (SELECT a FROM u)", "1, 2, 4"),
        ("SELECT id FROM t WHERE a NOT IN (SELECT a FROM u)", ""),
        ("SELECT id FROM t WHERE a NOT IN (SELECT a FROM u WHERE a > 1)", "1, 5"),
        ("SELECT id FROM t WHERE a NOT IN (SELECT a FROM u WHERE id > 9)", "1, 2, 3, 4, 5"),
        ("SELECT id FROM t WHERE id = 1 OR a NOT IN (SELECT a FROM u)", "1"),
        ("SELECT id FROM t WHERE a IN (SELECT a FROM u WHERE id = 3) OR b IN (SELECT b FROM u WHERE id = 1)", "1, 2"),
        ("SELECT id FROM t WHERE (a IN (SELECT a FROM u)) IS NULL", "3, 5"),
        ("SELECT id FROM t WHERE a + 1 NOT IN (SELECT a FROM u WHERE u.b = t.b)", "2, 4, 5"),
        ("SELECT id, CAST(a IN (SELECT a FROM u WHERE u.b = t.b) AS INT) FROM t", "1 1, 2 1, 3 NULL, 4 0, 5 0"),
        ("SELECT count(*) FILTER (WHERE a IN (SELECT a FROM u)) FROM t", "3"),
        ("SELECT id FROM t WHERE (SELECT id FROM u WHERE id > 9) NOT IN (SELECT id FROM t)", ""),
        ("SELECT x FROM (SELECT (SELECT id FROM u WHERE id > 9) AS x UNION ALL SELECT 8) WHERE x NOT IN (SELECT id FROM t)", "8"),
    ])
    .await;
}

#[tokio::test]
async fn any_and_all_compare_with_every_member() {
    assert_answers(&[
        ("SELECT id FROM t WHERE a >= ALL (SELECT a FROM t WHERE a IS NOT NULL)", "4"),
        ("SELECT id FROM t WHERE a >= ALL (SELECT a FROM t)", ""),
        ("SELECT id FROM t WHERE a > ALL (SELECT a FROM u WHERE id > 9)", "1, 2, 3, 4, 5"),
        ("SELECT id FROM t WHERE a < ANY (SELECT a FROM u WHERE u.b = t.b)", "2"),
        ("SELECT id FROM t WHERE a <> ANY (SELECT a FROM u WHERE id < 3)", "2, 4, 5"),
    ])
    .await;
}

#[tokio::test]
async fn correlated_subqueries_keep_their_meaning() {
    assert_answers(&[
        ("SELECT id FROM t WHERE EXISTS (SELECT * FROM u WHERE u.b = t.b AND u.a <> t.a LIMIT 1)", "2"),
        ("SELECT id FROM t WHERE NOT EXISTS (SELECT 1 FROM u WHERE u.a = t.a)", "3, 5"),
        ("SELECT id FROM t WHERE id = 3 OR EXISTS (SELECT 1 FROM u WHERE t.a > 1) OR EXISTS (SELECT 1 FROM u WHERE t.a = 0)", "2, 3, 4, 5"),
        ("SELECT id FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.b = t.b GROUP BY b HAVING count(a) > 1)", "2, 3"),
        ("SELECT id FROM t WHERE id IN (SELECT x.id FROM u x, u y WHERE x.b = y.b AND y.id = t.a + 2)", ""),
        ("SELECT id, (SELECT count(*) + t.id FROM u WHERE u.b = t.b) FROM t", "1 3, 2 4, 3 5, 4 4, 5 5"),
        ("SELECT id, (SELECT 7 FROM u WHERE u.b = t.b HAVING count(a) < 2) FROM t", "1 7, 2 NULL, 3 NULL, 4 7, 5 7"),
        ("SELECT id FROM t WHERE (SELECT count(*) FROM u WHERE u.a = t.a) = 0", "3, 5"),
        ("SELECT id FROM t WHERE a = (SELECT min(a) FROM u WHERE u.b = t.b)", "1, 2"),
        ("SELECT sum((SELECT max(a) FROM u WHERE u.b = t.b)) FROM t", "15"),
        ("SELECT id FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.b = t.b AND u.a NOT IN (SELECT id FROM t))", "2, 3"),
        ("SELECT t.id FROM t JOIN u ON t.id = u.id AND u.a IN (SELECT a FROM t)", "1, 3, 5"),
    ])
    .await;
}

#[tokio::test]
async fn conditions_move_only_where_they_mean_the_same() {
    assert_answers(&[
        ("SELECT id FROM t WHERE id = 1 AND 1 = id", "1"),
        ("SELECT id FROM t WHERE id > NULL AND id > 1", ""),
        ("SELECT count(*) FROM t HAVING 1 = 0", ""),
        ("SELECT b, count(*) FROM t GROUP BY b HAVING b > 10 AND count(*) > 1", "20 2"),
        ("SELECT id FROM (SELECT id FROM t ORDER BY id LIMIT 2) WHERE id > 1", "2"),
        (
            "SELECT t.id, u.id FROM t LEFT JOIN u ON t.a = u.a AND t.id > 1 AND u.id < 5",
            "1 NULL, 2 3, 3 NULL, 4 NULL, 5 NULL",
        ),
        ("SELECT t.id, u.id FROM t LEFT JOIN u ON t.a = u.a WHERE u.b IS NULL", "3 NULL, 4 5, 5 NULL"),
        ("SELECT t.id, u.id FROM t LEFT JOIN u ON t.a = u.a WHERE u.b > 10 OR t.id = 5", "2 3, 5 NULL"),
        (
            "SELECT t.id, u.id FROM t RIGHT JOIN u ON t.a = u.a AND u.id > 1 WHERE u.id < 5",
            "2 3, NULL 1, NULL 2, NULL 4",
        ),
        ("SELECT t.id, u.id FROM t FULL JOIN u ON t.a = u.a AND t.id > 1 WHERE t.id < 4", "1 NULL, 2 3, 3 NULL"),
        ("SELECT t.id, u.id FROM t FULL JOIN u ON t.a = u.a WHERE u.id > 3", "4 5, NULL 4"),
        (
            "SELECT t.id, u.id, v.id FROM t JOIN u ON t.a IS NOT DISTINCT FROM u.a JOIN u v ON v.b = t.b",
            "1 1 1, 1 1 2, 2 3 3, 2 3 4, 3 2 3, 3 2 4",
        ),
        ("SELECT t.id, u.id FROM t, u WHERE (t.a = u.a AND t.id = 1) OR (t.a = u.a AND u.id = 5)", "1 1, 4 5"),
        ("SELECT t.id, v.id FROM t, t v, u WHERE t.a = u.a AND v.id = u.id AND 4 / t.a > 1", "1 1, 2 3"),
        ("SELECT DISTINCT b FROM t JOIN u USING (b)", "10, 20"),
        ("SELECT a FROM t EXCEPT SELECT a FROM u", "0"),
    ])
    .await;
}

#[test]
fn comma_joins_get_keys_and_filters_reach_their_tables() {
    let sql = "SELECT t.id FROM t, t v, u WHERE v.id = u.id AND (t.a = u.a AND t.b = 1 OR t.a = u.a AND t.b = 2)";
    let plan = plan(sql).unwrap().display_indent().to_string();
    assert!(plan.contains("Inner Join: t.a = u.a\n") && plan.contains("Inner Join: u.id = v.id\n"), "{plan}");
    assert!(
        plan.lines().skip_while(|line| !line.contains("Filter")).nth(1).unwrap().contains("TableScan: t"),
        "{plan}"
    );
}

#[test]
fn refusals_name_the_construct() {
    for (sql, construct) in [
        ("DROP TABLE t", "isn't a query"),
        ("SELECT * INTO x FROM t", "isn't a query"),
        ("SELECT 1; SELECT 2", "several statements"),
        ("SELECT * FROM generate_series(1, 9)", "`generate_series`"),
        ("WITH RECURSIVE r AS (SELECT 1) SELECT * FROM r", "recursive"),
        ("SELECT a FROM t TABLESAMPLE (10)", "TABLESAMPLE"),
        ("SELECT a FROM t WHERE a = $1", "`$1`"),
        ("SELECT 1 FROM t, LATERAL (SELECT a FROM u WHERE u.b = t.b) x", "LATERAL"),
        ("SELECT a FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.a = t.a OFFSET 1 + 1)", "LIMIT"),
        ("SELECT (SELECT DISTINCT b FROM u WHERE u.a < t.a) FROM t", "more than ="),
    ] {
        assert_refused(sql, construct);
    }
}

#[test]
fn a_function_that_borrows_a_built_in_name_is_refused() {
    let int = arrow::datatypes::DataType::Int64;
    let identity = Arc::new(|arguments: &[ColumnarValue]| Ok(arguments[0].clone()));
    let impostor = create_udf("abs", vec![int.clone()], int, Volatility::Immutable, identity);
    let plan = LogicalPlanBuilder::empty(true).project([impostor.call(vec![lit(-1i64)])]).unwrap().build().unwrap();
    assert!(optimize(plan).unwrap_err().to_string().contains("user-defined function `abs`"));
}

#[test]
fn small_queries_that_would_explode_are_refused() {
    let doubling: String = (1..60).map(|n| format!(", c{n} AS (SELECT 1 FROM c{0} x, c{0} y)", n - 1)).collect();
    assert_refused(&format!("WITH c0 AS (SELECT 1){doubling} SELECT * FROM c59"), "each use of a CTE");
    let (ones, uses, text) = ("1,".repeat(2000), "a,".repeat(2000), "x".repeat(30_000));
    assert_refused(&format!("SELECT 1 IN ({ones}1) AS a HAVING a IN ({uses}a)"), "or an alias");
    assert_refused(&format!("SELECT '{text}' AS a HAVING a IN ({uses}a)"), "or an alias");
    assert_refused(&format!("SELECT '{text}' GROUP BY {ones}1"), "or an alias");
    let nested = |open: &str, core: &str, depth| format!("{}{core}{}", open.repeat(depth), ")".repeat(depth));
    assert_refused(&nested("SELECT a FROM t WHERE a <> ANY (", "SELECT 1", 12), "operators");
    assert_refused(&nested("SELECT a FROM t WHERE a NOT IN (", "SELECT 1", 12), "operators");
    assert_refused(&format!("SELECT * REPLACE ('{text}' AS id) FROM t GROUP BY {ones}1"), "or an alias");
    assert_refused(&format!("SELECT {}", nested("length(", "'x'", 22)), "nested calls");
    let wrapped =
        |open: &str, close: &str, depth| format!("SELECT {}a{} FROM t", open.repeat(depth), close.repeat(depth));
    assert_refused(&wrapped("abs(CASE WHEN a > 0 THEN ", " END)", 20), "nested calls");
    assert_refused(&wrapped("CASE WHEN ", " + 1 > 0 THEN a END", 22), "nested calls");
    assert_refused(&wrapped("", " <> ANY (1)", 60), "without a subquery");
    assert_refused(&format!("SELECT a > 1{} FROM t", " <> ANY (SELECT a > 1 FROM u)".repeat(60)), "expressions");
    let layer = "SELECT abs(CASE WHEN true THEN abs(CASE WHEN true THEN a END) END) AS b FROM (";
    let layers = format!("{layer}SELECT b AS a FROM (").repeat(10);
    assert!(plan(&format!("{layers}SELECT b FROM t{}", ")".repeat(20))).is_ok());
    assert_refused(&format!("SELECT {}", nested("(", "1", 100)), "parentheses");
    assert_refused(&format!("SELECT 1{}", "+1".repeat(4000)), "levels deep");
    assert_refused(&format!("SELECT 1{}", " UNION SELECT 1".repeat(3000)), "SELECTs");
    assert_refused(&format!("SELECT 1{}", ",1".repeat(6000)), "words and symbols");
    assert_refused(&format!("SELECT '{}'", "x".repeat(MAX_QUERY_BYTES)), "bytes");
    let wide = format!("WITH w AS (VALUES (1{})) SELECT * FROM w a, w b, w c", ",1".repeat(1500));
    assert_refused(&wide, "columns in its tables");
    assert_refused(&format!("SELECT *{} FROM t", ",*".repeat(3000)), "wildcards");
    for backtracking in ["CAST(", "CASE ", "position(", "NOT(", "INTERVAL "] {
        assert!(plan(&format!("SELECT {} FROM", backtracking.repeat(23))).is_err());
    }
}
