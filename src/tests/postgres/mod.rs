//! Random queries on random tables, compared with PostgreSQL, which shares none of DataFusion's mistakes.
//!
//! It is skipped unless `DFZK_TEST_POSTGRES` names the folder of a server's socket, as `.ci/with-postgres` has it.
//! `DFZK_SEED`, `DFZK_CASES` and `DFZK_FIRST_CASE` choose the cases. The first few are proved and verified. The others
//! fill a witness, which is checked against the circuit's constraints.

mod generator;
mod outcome;
mod product;
mod psql;
mod report;
mod rows;

use std::any::Any;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::Instant;

use generator::{Dice, Query, Schema};
use outcome::{Outcome, judge};
use product::{LANE_ROWS, Product, Rigor};
use psql::{Psql, Refusal};
use report::{Case, Report};
use rows::{Row, canonical};
use tokio::runtime::Runtime;

const CASES_PER_DATABASE: u64 = 50;
const PROVED_CASES: u64 = 25;
const MOST_ROWS: usize = 250;
/// As a program's main thread has.
const STACK_BYTES: usize = 8 << 20;

struct Run {
    seed: u64,
    cases: Range<u64>,
    next_database: AtomicU64,
    report: Mutex<Report>,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

#[test]
fn answers_equal_postgresqls() {
    let Some(socket_folder) = std::env::var_os("DFZK_TEST_POSTGRES").map(PathBuf::from) else {
        println!("skipped, as DFZK_TEST_POSTGRES isn't set");
        return;
    };
    let (first, count, start) = (setting("DFZK_FIRST_CASE", 0), setting("DFZK_CASES", 400), Instant::now());
    let run = Run {
        seed: setting("DFZK_SEED", 1),
        cases: first..first + count,
        next_database: AtomicU64::new(first / CASES_PER_DATABASE),
        report: Mutex::default(),
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, |cores| cores.get().min(16)) {
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || run.work(&socket_folder)).unwrap();
        }
    });

    let report = run.report.lock().unwrap();
    report.print(|case| run.schema(case / CASES_PER_DATABASE).script());
    println!("seed {}, {count} cases in {:.1?}", run.seed, start.elapsed());
    assert_eq!(report.count(Outcome::is_failure), 0, "some cases failed");
    let agreed = report.count(Outcome::is_agreement);
    assert!(count < 100 || agreed * 100 >= count * 97, "only {agreed} cases were compared");
}

impl Run {
    fn schema(&self, database: u64) -> Schema {
        Schema::new(&mut Dice::new(!self.seed, database), LANE_ROWS)
    }

    /// Takes one database's cases after another's, until none are left.
    fn work(&self, socket_folder: &Path) {
        let (mut psql, runtime) = (Psql::connect(socket_folder), Runtime::new().unwrap());
        loop {
            let database = self.next_database.fetch_add(1, Ordering::Relaxed);
            let first = database * CASES_PER_DATABASE;
            let cases = first.max(self.cases.start)..(first + CASES_PER_DATABASE).min(self.cases.end);
            if cases.is_empty() {
                return;
            }
            let schema = self.schema(database);
            psql.load(&schema);
            let product = Product::commit(&schema, &runtime);
            let product = product.unwrap_or_else(|error| panic!("{error}\n{}", schema.script()));
            for number in cases {
                let case = self.compare(number, &schema, &mut psql, &product);
                self.report.lock().unwrap().add(case);
            }
        }
    }

    fn compare(&self, number: u64, schema: &Schema, psql: &mut Psql, product: &Product) -> Case {
        let (query, expected) = draw(Dice::new(self.seed, number), schema, psql);
        let rigor = if number - self.cases.start < PROVED_CASES { Rigor::Proved } else { Rigor::Checked };
        let (start, mut effort) = (Instant::now(), None);
        let (outcome, why) = match catch_unwind(AssertUnwindSafe(|| product.answer(&query.sql, rigor))) {
            Ok(found) => {
                effort = found.as_ref().ok().map(|(_, rigor)| (*rigor, start.elapsed()));
                let canonical = |rows: Vec<Row>| canonical(&rows, &query, schema.zone);
                judge(query.has_mistake, expected.map(canonical), found.map(|(rows, _)| canonical(rows)))
            }
            Err(payload) => (Outcome::Panicked, panic_message(&*payload)),
        };
        Case { number, sql: query.sql, outcome, why, effort }
    }
}

/// A query, and PostgreSQL's answer. Most that give no rows are drawn again, as they show little.
fn draw(mut dice: Dice, schema: &Schema, psql: &mut Psql) -> (Query, Result<Vec<Row>, Refusal>) {
    loop {
        let query = Query::new(dice.split(), schema);
        match psql.run(&query.postgres_sql) {
            Ok(rows) if rows.len() > MOST_ROWS || rows.is_empty() && dice.percent(80) => {}
            answer => return (query, answer),
        }
    }
}

fn panic_message(payload: &(dyn Any + Send)) -> String {
    let literal = payload.downcast_ref::<&str>().map(|text| text.to_string());
    literal.or_else(|| payload.downcast_ref::<String>().cloned()).unwrap_or_default()
}
