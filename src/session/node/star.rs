//! Random queries on tables of very different sizes, where the planner's cheaper ways apply, against plain DataFusion.

use std::collections::BTreeSet;

use arrow::util::display::array_value_to_string;
use datafusion::prelude::{SessionConfig, SessionContext};
use object_store::memory::InMemory;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use super::*;
use crate::circuit::{CircuitVersion, ColumnId, ColumnKind, check};
use crate::query::Question;

const SCHEMA: &str = "
    CREATE TABLE town (id INT NOT NULL PRIMARY KEY, name VARCHAR(30), zip INT);
    CREATE TABLE shop (id INT NOT NULL PRIMARY KEY, town INT REFERENCES town (id), name VARCHAR(30), kind VARCHAR(9) NOT NULL);
    CREATE TABLE day (id INT NOT NULL PRIMARY KEY, week INT, year INT);
    CREATE TABLE sale (id INT NOT NULL PRIMARY KEY, shop INT REFERENCES shop (id), day INT REFERENCES day (id), n INT);
    CREATE TABLE refund (id INT NOT NULL PRIMARY KEY REFERENCES sale (id), shop INT REFERENCES shop (id),
        day INT NOT NULL REFERENCES day (id), n INT)";

/// In lanes of 56 rows, `sale` takes 5 and `day` 11.
const TABLES: [(&str, &str); 5] = [
    ("town", "value AS id, nullif('t' || (value % 3), 't1') AS name, nullif(value % 4, 3) AS zip FROM range(6)"),
    (
        "shop",
        "value AS id, nullif(value % 7, 6) AS town, nullif(repeat('s', value % 4), 'ss') AS name, 'k' || (value % 2) AS kind \
         FROM range(12)",
    ),
    ("day", "value AS id, nullif(value / 2 % 9, 8) AS week, nullif(value % 4, 3) AS year FROM range(600)"),
    (
        "sale",
        "value AS id, nullif(value * 7 % 12, 11) AS shop, nullif(value % 31, 5) AS day, nullif(value % 5, 4) AS n FROM range(240)",
    ),
    (
        "refund",
        "value * 3 AS id, nullif(value % 5, 2) AS shop, value % 13 AS day, nullif(value % 3, 2) AS n FROM range(40)",
    ),
];

const FACTS: [&str; 6] = [
    "sale",
    "sale",
    "refund",
    "(SELECT id, shop, day, n FROM sale UNION ALL SELECT id, shop, day, 0 FROM refund)",
    "(SELECT s.id, s.shop, s.day, r.n FROM sale s LEFT JOIN refund r ON s.id = r.id AND r.day > 1)",
    "(SELECT * FROM (SELECT *, 'a' AS tag FROM sale UNION ALL SELECT *, 'b' FROM refund) WHERE tag = 'a')",
];

/// A table, its condition, and its columns. Each needs only the facts and `s`.
const PARTNERS: [(&str, &str, &[&str]); 5] = [
    ("town t", "t.id = s.town", &["t.name", "t.zip", "t.id"]),
    ("day d", "d.id = f.day", &["d.week", "d.year"]),
    ("day e", "e.id = f.day", &["e.year"]),
    ("refund r", "r.id = f.id", &["r.n", "r.shop"]),
    ("town u", "u.zip = s.id", &["u.name"]),
];

struct Dice(ChaCha8Rng);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn shuffled(&mut self, mut items: Vec<String>, separator: &str) -> String {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
        items.join(separator)
    }

    fn condition(&mut self, column: &str) -> String {
        let values: &[_] = if column.ends_with("name") || column.ends_with("kind") {
            &["''", "'s'", "'t0'", "'k1'"]
        } else {
            &["0", "1", "2"]
        };
        match self.below(6) {
            0 => format!("{column} IS NOT NULL"),
            1 => format!("{column} >= {}", self.pick(values)),
            _ => format!("{column} = {}", self.pick(values)),
        }
    }

    /// Joined rows with the columns `a`, `b`, `c` and `n`.
    fn rows(&mut self) -> String {
        let mut tables = vec![format!("{} f", self.pick(&FACTS)), "shop s".into()];
        let (mut conditions, mut columns) =
            (vec!["s.id = f.shop".to_owned()], vec!["s.name", "s.kind", "s.name", "s.id", "f.n", "f.day"]);
        for (table, condition, own) in PARTNERS {
            if self.below(5) < 2 {
                tables.push(table.into());
                conditions.push(condition.into());
                columns.extend(own);
            }
        }
        for _ in 0..self.below(3) {
            let column = self.pick(&columns);
            conditions.push(self.condition(column));
        }
        let [a, b, c] = [(); 3].map(|()| self.pick(&columns));
        let (tables, conditions) = (self.shuffled(tables, ", "), self.shuffled(conditions, " AND "));
        format!("SELECT {a} AS a, {b} AS b, {c} AS c, f.n, s.id AS shop FROM {tables} WHERE {conditions}")
    }

    fn query(&mut self) -> String {
        let (rows, keys) = (self.rows(), self.pick(&["a", "a, b", "b, a, c"]));
        let [up, down] =
            [(); 2].map(|()| self.pick(&["NULLS FIRST", "NULLS LAST", "DESC NULLS FIRST", "DESC NULLS LAST"]));
        let grouped = format!("SELECT a, b, c, sum(n) AS total, count(*) AS size FROM ({rows}) GROUP BY a, b, c");
        let first = format!("ORDER BY a {up}, b {down}, c {up}");
        match self.below(11) {
            0 => format!("SELECT {keys}, count(*), max(n) FROM ({rows}) GROUP BY {keys}"),
            1 => format!("SELECT {keys}, count(DISTINCT n) FROM ({rows}) GROUP BY {keys} HAVING count(*) > 1"),
            2 => format!("{grouped} {first} LIMIT 7 OFFSET 1"),
            3 => format!("SELECT a, b, c, total / size FROM ({grouped}) {first} LIMIT 5"),
            4 => format!("SELECT a, b, c, n FROM ({rows}) {first}, n LIMIT 9"),
            5 => format!("SELECT DISTINCT {keys} FROM ({rows}) UNION SELECT {keys} FROM ({rows}) WHERE n = 0"),
            6 => format!("SELECT {keys}, sum(n), count(*) FROM ({rows}) GROUP BY ROLLUP ({keys})"),
            7 => format!(
                "WITH g AS ({grouped}) SELECT x.c, y.total FROM g x JOIN g y ON x.a = y.a AND x.b = y.b AND x.c = y.c WHERE y.size > 1"
            ),
            8 => format!(
                "WITH g AS ({grouped}) SELECT a, b FROM g WHERE size > 2 EXCEPT SELECT a, b FROM g WHERE total > 9"
            ),
            9 => format!("SELECT id FROM shop WHERE id IN (SELECT shop FROM ({rows}))"),
            _ => format!("SELECT n, 100 / (shop - 11) FROM ({rows})"),
        }
    }
}

fn rows_of(batches: &[RecordBatch], is_ordered: bool) -> Vec<Vec<Option<String>>> {
    let row = |batch: &RecordBatch, row| {
        let cell =
            |column: &arrow::array::ArrayRef| column.is_valid(row).then(|| array_value_to_string(column, row).unwrap());
        batch.columns().iter().map(cell).collect()
    };
    let mut rows: Vec<_> =
        batches.iter().flat_map(|batch| (0..batch.num_rows()).map(move |at| row(batch, at))).collect();
    if !is_ordered {
        rows.sort();
    }
    rows
}

/// The rows, if the witness that gives them meets every constraint, and the plan.
async fn answer(database: &Database, sql: &str) -> Result<(RecordBatch, String)> {
    let (commitment, version) = (database.commitment(), CircuitVersion::NEWEST);
    let query =
        Arc::new(Query::new(&Question::Sql(sql.into()).optimized(commitment, version)?, commitment, version, None)?);
    let root = OperatorExec::root(&query, None);
    let loaded = query.plan.blueprint().loaded_witness(database.load(query.plan.scans()).await?);
    let (result, filled) = root.run(loaded, &Monitor::default())?;
    let (circuit, mut witness) = (query.circuit(&result)?, query.plan.blueprint().empty_witness());
    for (place, (column, cells)) in circuit.columns.iter().zip(filled.columns()).enumerate() {
        match (&column.kind, cells) {
            (ColumnKind::Public(cells), _) | (_, Some(cells)) => {
                witness.set(ColumnId(place), cells.slice(0..circuit.rows(column.sheet)))
            }
            _ => {}
        }
    }
    assert_eq!(check::broken(&circuit, &witness), BTreeSet::new(), "{sql}");
    Ok((result, datafusion::physical_plan::displayable(root.as_ref()).indent(false).to_string()))
}

#[tokio::test]
async fn cheaper_plans_give_datafusions_rows() {
    let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    context.register_object_store(&"memory://test".parse().unwrap(), Arc::new(InMemory::new()));
    let mut builder = Database::builder().schema_sql(SCHEMA).lane_bits(6).certificate(false);
    for (name, rows) in TABLES {
        context.sql(&format!("CREATE TABLE {name} AS SELECT {rows}")).await.unwrap();
        builder = builder.table(name);
    }
    let database = builder.commit(&context, "memory://test/db").await.unwrap();

    let cases = std::env::var("DFZK_CASES").map_or(150, |cases| cases.parse().unwrap());
    let (mut plans, mut with_rows) = (String::new(), 0);
    for seed in 0..cases {
        let sql = Dice(ChaCha8Rng::seed_from_u64(seed)).query();
        let (own, plan) = match answer(&database, &sql).await {
            Err(Error::NoAnswer(why)) if why.contains("many-to-many") => continue,
            answer => answer.unwrap_or_else(|error| panic!("{sql}\n{error}")),
        };
        let plain = context.sql(&sql).await.unwrap().collect().await.unwrap();
        with_rows += u64::from(own.num_rows() > 0);
        assert_eq!(rows_of(&[own], sql.contains("LIMIT")), rows_of(&plain, sql.contains("LIMIT")), "{sql}\n{plan}");
        plans += &plan;
    }
    assert!(2 * with_rows > cases, "only {with_rows} queries had rows");
    for way in
        ["by codes", "ZkSharedExec", "LeftSemi", "pairs brought back", "compacted", "same rows", "repeats don't matter"]
    {
        assert!(plans.contains(way), "no plan has `{way}`");
    }
}
