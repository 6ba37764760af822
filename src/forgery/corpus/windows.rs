//! The queries that reach windows and grouping sets.

use crate::forgery::database::Keys::{Declared, Undeclared};
use crate::forgery::query::Query;

const PLAIN: &[&str] = &[
    "SELECT id, row_number() OVER (PARTITION BY team ORDER BY score) FROM player",
    "SELECT score, rank() OVER (ORDER BY score), dense_rank() OVER (ORDER BY score) FROM player",
    "SELECT team, fit, sum(score) OVER (PARTITION BY team ORDER BY fit) FROM player",
    "SELECT id, lag(score, 1, 9) OVER (PARTITION BY team ORDER BY id) FROM player",
    "SELECT id, sum(score) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) FROM player",
    "SELECT id, max(score) OVER (PARTITION BY fit ORDER BY id) FROM player",
    "SELECT id, min(score) OVER (ORDER BY id ROWS 1 PRECEDING) FROM player",
    "SELECT id, count(*) OVER (ORDER BY id RANGE 2 PRECEDING) FROM player",
    "SELECT id, ntile(3) OVER (ORDER BY id) FROM player",
    "SELECT id, sum(score) OVER (PARTITION BY team) FROM player",
    // Two lanes.
    "SELECT max(place) FROM (SELECT rank() OVER (ORDER BY points) AS place FROM game)",
    "SELECT former, count(*), grouping(former) FROM player GROUP BY ROLLUP (former)",
    "SELECT n, count(*) FROM nobody GROUP BY ROLLUP (n)",
    // A finer average, and an order that is kept above a join.
    "SELECT CAST(avg(score) AS DECIMAL(6, 1)) FROM player",
    "SELECT id FROM (SELECT id FROM team ORDER BY budget, id) t WHERE id IN (SELECT team FROM player) LIMIT 2",
];

const KEYED: &[&str] =
    &["SELECT id, (SELECT p.id FROM player p WHERE p.team = t.id ORDER BY p.score DESC, p.id LIMIT 1) FROM team t"];

pub fn queries() -> Vec<Query> {
    let plain = PLAIN.iter().map(|sql| Query::new(Undeclared, sql));
    plain.chain(KEYED.iter().map(|sql| Query::new(Declared, sql))).collect()
}
