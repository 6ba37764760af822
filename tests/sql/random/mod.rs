//! Random queries on random tables, proved, verified and compared with plain DataFusion.
//!
//! `DFZK_SEED`, `DFZK_CASES` and `DFZK_FIRST_CASE` choose the cases. A failure prints its tables and
//! query as a script for `DFZK_SLT`.

mod dice;
mod expressions;
mod oracle;
mod queries;
mod schema;
mod spelling;
mod subqueries;

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;

use datafusion::prelude::SessionContext;
use datafusion_zk::{Error, Result, explain};
use futures::FutureExt;

use self::dice::Dice;
use self::queries::{Generator, Query};
use super::tables::{Committed, Tables};

const CASES_PER_DATABASE: u64 = 20;
/// A query with a larger circuit is drawn again, as many small cases find more than a few large ones.
const MOST_COLUMNS: usize = 600;
/// The settings of `zk.join_rows` to try in turn.
const JOIN_ROWS: [usize; 3] = [0, 250, 800];
/// What `explain` calls the operators' methods. The cases must reach them all.
const METHODS: [&str; 7] = [
    "same rows",
    "by foreign key",
    "by sorted keys",
    "many to many",
    "groups in their key's own rows",
    "sorted groups",
    "as many groups as the result",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Agreed,
    AgreedOnNoRows,
    /// DataFusion fails or errs with its whole optimizer, and agrees with the least of it.
    AgreedUnoptimized,
    /// Proved and verified, but DataFusion can't run it.
    NothingToCompare,
    Refused,
    /// A join has more rows than the last of [`JOIN_ROWS`].
    Overfull,
    Failed,
}

struct Database {
    committed: Committed,
    oracles: [SessionContext; 2],
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

#[tokio::test]
async fn verified_results_equal_datafusions() {
    let (seed, first, count) = (setting("DFZK_SEED", 1), setting("DFZK_FIRST_CASE", 0), setting("DFZK_CASES", 200));
    let (mut outcomes, mut methods) = (BTreeMap::<Outcome, u64>::new(), BTreeMap::<&str, u64>::new());
    let cases: Vec<u64> = (first..first + count).collect();
    for cases in cases.chunk_by(|a, b| a / CASES_PER_DATABASE == b / CASES_PER_DATABASE) {
        let schema = schema::tables(&mut Dice::new(!seed, cases[0] / CASES_PER_DATABASE));
        let statements: Vec<String> = schema.iter().flat_map(schema::Table::statements).collect();
        let script: String = statements.iter().map(|sql| format!("statement ok\n{sql}\n\n")).collect();
        let database = Database::new(&statements).await.unwrap_or_else(|error| panic!("{error}\n{script}"));
        for &case in cases {
            let (query, plan) = database.draw(Generator::new(Dice::new(seed, case), &schema)).await;
            let checked = AssertUnwindSafe(database.check(&query)).catch_unwind().await;
            let (outcome, why) = checked.unwrap_or_else(|_| (Outcome::Failed, "it panicked".into()));
            if outcome > Outcome::AgreedOnNoRows {
                let script = if outcome == Outcome::Failed { &script } else { "" };
                println!("# case {case}: {outcome:?}: {why}\n{script}query\n{}\n", spelling::proved(&query.sql));
            }
            *outcomes.entry(outcome).or_default() += 1;
            METHODS.iter().filter(|&it| plan.contains(it)).for_each(|it| *methods.entry(it).or_default() += 1);
        }
    }
    println!("seed {seed}, {count} cases: {outcomes:?}\nmethods: {methods:?}");
    assert_eq!(outcomes.get(&Outcome::Failed), None);
    if count >= 100 {
        let compared: u64 = outcomes.range(..Outcome::NothingToCompare).map(|(_, count)| count).sum();
        assert!(compared * 10 >= count * 9, "only {compared} cases were compared");
        assert_eq!(methods.len(), METHODS.len(), "some method was never used");
    }
}

impl Database {
    async fn new(statements: &[String]) -> Result<Self> {
        let mut tables = Tables::new();
        for statement in statements {
            tables.execute(statement).await?;
        }
        let (committed, unoptimized) = (tables.commit(6, true).await?, oracle::unoptimized(&tables.plain));
        Ok(Self { committed, oracles: [tables.plain, unoptimized] })
    }

    /// A query and its plan. Most that give no rows are drawn again, as they show little. One that
    /// has no plan is kept, to be judged.
    async fn draw(&self, mut generator: Generator<'_>) -> (Query, String) {
        loop {
            let query = generator.query();
            let explained = AssertUnwindSafe(|| explain(&self.committed.commitment, &spelling::proved(&query.sql), 0));
            let Ok(Ok(explained)) = std::panic::catch_unwind(explained) else { return (query, String::new()) };
            if explained.cost.columns > MOST_COLUMNS {
                continue;
            }
            if generator.dice.percent(25) || !oracle::is_empty(&self.oracles[0], &query).await {
                return (query, explained.plan);
            }
        }
    }

    async fn check(&self, query: &Query) -> (Outcome, String) {
        let sql = spelling::proved(&query.sql);
        for join_rows in JOIN_ROWS {
            let verified = match self.committed.verified(&sql, join_rows).await {
                Ok(verified) => verified,
                Err(Error::NoAnswer(why)) if why.contains("zk.join_rows") => continue,
                Err(error @ Error::Unsupported(_)) => return (Outcome::Refused, error.to_string()),
                // DataFusion's SQL planner is also the prover's.
                Err(error) if self.oracles[0].sql(&sql).await.is_err() => return (Outcome::Refused, error.to_string()),
                Err(error) => return (Outcome::Failed, error.to_string()),
            };
            let is_empty = verified.iter().all(|batch| batch.num_rows() == 0);
            let (mut outcome, mut why) = (Outcome::NothingToCompare, String::new());
            for oracle in &self.oracles {
                match oracle::whole_answer(oracle, query).await.map(|whole| oracle::compare(query, &verified, &whole)) {
                    Ok(Ok(())) if !why.is_empty() => return (Outcome::AgreedUnoptimized, why),
                    Ok(Ok(())) => return (if is_empty { Outcome::AgreedOnNoRows } else { Outcome::Agreed }, why),
                    Ok(Err(difference)) => (outcome, why) = (Outcome::Failed, difference),
                    Err(error) if why.is_empty() => why = error.strip_backtrace(),
                    Err(_) => {}
                }
            }
            return (outcome, why);
        }
        (Outcome::Overfull, String::new())
    }
}
