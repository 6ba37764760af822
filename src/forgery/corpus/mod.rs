//! The queries that are swept. Between them they must reach every chip.

mod clocks;
mod floats;
mod plans;
mod strings;
mod windows;

use std::sync::LazyLock;

use super::database::Keys::{Declared, Undeclared};
use super::query::Query;

/// Their circuits depend on the declared keys, so each is planned with and without.
const KEYED: &[&str] = &[
    "SELECT p.id, t.budget FROM player p JOIN team t ON p.team = t.id",
    "SELECT p.id, t.name FROM player p JOIN team t ON p.former = t.id WHERE t.budget > 0 AND p.fit",
    "SELECT count(*) FROM player p JOIN team t ON p.team = t.id WHERE t.budget > 0",
    "SELECT p.id, t.budget FROM player p JOIN team t ON p.score = t.id",
    "SELECT p.id, t.budget FROM player p LEFT JOIN team t ON p.former = t.id AND t.budget > p.score",
    "SELECT p.id, t.id FROM player p RIGHT JOIN team t ON p.team = t.id",
    "SELECT p.id, t.id FROM player p FULL JOIN team t ON p.former = t.id",
    "SELECT a.id, b.score FROM player a JOIN player b ON a.id = b.id WHERE b.fit",
    "SELECT t.id, sum(g.points) FROM game g JOIN player p ON g.player = p.id JOIN team t ON p.team = t.id \
     WHERE t.budget > 0 GROUP BY t.id HAVING count(*) > 1",
    "SELECT id FROM team t WHERE EXISTS (SELECT 1 FROM player p WHERE p.team = t.id AND p.fit)",
    "SELECT id FROM player p WHERE NOT EXISTS (SELECT 1 FROM team t WHERE p.former = t.id AND t.budget > 0)",
    "SELECT id FROM player a WHERE EXISTS (SELECT 1 FROM player b WHERE a.team = b.team AND a.fit <> b.fit)",
    "SELECT id FROM team t WHERE EXISTS (SELECT 1 FROM player p WHERE p.team = t.id AND p.score < t.budget)",
    "SELECT id, (SELECT count(*) FROM player p WHERE p.team = t.id) FROM team t",
    "SELECT team, sum(score) FROM player GROUP BY team HAVING count(*) > 1",
    "SELECT max(n) FROM (SELECT player, count(*) AS n FROM game GROUP BY player)",
    "SELECT g.id, p.score FROM game g JOIN player p ON g.player = p.id ORDER BY g.points, g.id LIMIT 3",
];

/// These are about the shortcuts that keys allow.
const SHORTCUTS: &[&str] = &[
    "SELECT t.name, count(*) FROM game g JOIN player p ON g.player = p.id JOIN team t ON p.former = t.id WHERE \
     g.points > 0 AND p.fit GROUP BY t.id, t.name HAVING count(*) > 0",
    "SELECT t.id, count(p.id), max(p.score) FROM team t LEFT JOIN player p ON p.team = t.id AND p.fit GROUP BY t.id",
    "SELECT p.id, s.n FROM player p JOIN (SELECT player, sum(points) AS n FROM game WHERE points > 5 GROUP BY \
     player) s ON p.id = s.player WHERE p.fit",
    "SELECT p.id FROM player p WHERE score > (SELECT min(q.score) FROM player q WHERE q.team = p.team)",
    "SELECT count(*) FROM player p JOIN team a ON p.team = a.id JOIN team b ON p.former = b.id WHERE a.budget > \
     b.budget OR a.name = 'b'",
    "SELECT t.id FROM team t JOIN (SELECT team FROM player ORDER BY id LIMIT 3) p ON p.team = t.id WHERE t.budget > \
     0",
    "SELECT count(*) FROM (SELECT t.id AS team FROM player p LEFT JOIN team t ON p.former = t.id AND t.budget > 0) \
     x JOIN team u ON x.team = u.id",
    "SELECT team, count(DISTINCT former), median(id) FROM player WHERE fit GROUP BY team HAVING count(*) > 0",
    "SELECT id FROM team t WHERE id IN (SELECT team FROM player GROUP BY team HAVING sum(id) > 8) OR budget = 0",
    "SELECT (SELECT p.id FROM player p WHERE p.former = t.id AND p.fit) FROM team t",
    "SELECT sum(p.score / t.budget) FROM player p JOIN team t ON p.team = t.id",
];

const RELATIONAL: &[&str] = &[
    // Filters, and tables on both sides of a lane's edge.
    "SELECT id FROM player WHERE score < 5",
    "SELECT count(*), sum(score) FROM player WHERE score = 7 OR former = 0",
    "SELECT count(*) FROM player WHERE score > 3 AND fit AND team <> 2",
    "SELECT id FROM game WHERE id < 56",
    "SELECT id FROM game WHERE id <= 56 ORDER BY points, id DESC",
    "SELECT n FROM lap",
    "SELECT n FROM nobody",
    // Joins without keys.
    "SELECT a.id, b.id FROM player a JOIN player b ON a.team = b.former",
    "SELECT count(*), min(l.n) FROM game g JOIN lap l ON g.id = l.n",
    "SELECT count(*) FROM team a, team b WHERE a.budget < b.budget",
    "SELECT a.id, b.id FROM player a JOIN player b ON a.former IS NOT DISTINCT FROM b.former",
    "SELECT t.id, e.n FROM team t LEFT JOIN nobody e ON t.id = e.n",
    "SELECT id FROM team WHERE id IN (SELECT n FROM lap)",
    "SELECT id FROM team WHERE id NOT IN (SELECT former FROM player)",
    "SELECT id, id IN (SELECT former FROM player WHERE fit) FROM team",
    "SELECT a.id, b.id FROM team a FULL JOIN team b ON a.budget = b.budget AND a.id < b.id",
    "SELECT a.big FROM sample a JOIN sample b ON a.note = b.note AND a.day = b.day",
    // Groups and aggregates.
    "SELECT min(score) FILTER (WHERE fit), var(score) FILTER (WHERE NOT fit) FROM player",
    "SELECT former, count(*), sum(score) FROM player GROUP BY former",
    "SELECT id, count(*) FROM game GROUP BY id",
    "SELECT count(*) FROM (SELECT DISTINCT points FROM game)",
    "SELECT count(*) FROM (SELECT DISTINCT 1, fit, NULL FROM player)",
    "SELECT note, day, count(*) FROM sample GROUP BY note, day",
    "SELECT count(*), sum(n), min(n), avg(n), median(n) FROM nobody",
    "SELECT team, min(score), max(former) FROM player GROUP BY team",
    "SELECT min(note), max(ratio) FROM sample",
    "SELECT count(DISTINCT score), sum(DISTINCT score) FILTER (WHERE fit) FROM player",
    "SELECT team, count(DISTINCT score), bool_and(fit), bool_or(fit) FROM player GROUP BY team",
    "SELECT avg(price), sum(wide) FROM sample",
    "SELECT team, avg(score) FROM player GROUP BY team",
    "SELECT median(price) FROM sample",
    "SELECT team, median(score) FROM player GROUP BY team",
    "SELECT team, stddev(score) FROM player GROUP BY team",
    "SELECT var_pop(price) FROM sample",
    // Order and limits.
    "SELECT id, score FROM player ORDER BY score DESC NULLS LAST, id",
    "SELECT big FROM sample ORDER BY note, big",
    "SELECT id FROM player ORDER BY score, id LIMIT 3",
    "SELECT id FROM player ORDER BY id LIMIT 2 OFFSET 3",
    "SELECT id FROM team ORDER BY id LIMIT 9",
    "SELECT note FROM sample ORDER BY note DESC LIMIT 2",
    "SELECT sum(id), min(id) FROM (SELECT id FROM game ORDER BY points LIMIT 4)",
    "SELECT count(*) FROM (SELECT score FROM player LIMIT 3 OFFSET 6)",
    // Set operations and subqueries.
    "SELECT id FROM player WHERE score > ALL (SELECT budget FROM team WHERE id > 0)",
    "SELECT id FROM team WHERE EXISTS (SELECT 1 FROM player WHERE score > 100)",
    "SELECT id FROM team UNION ALL SELECT former FROM player",
    "SELECT id FROM team UNION SELECT n FROM lap",
    "SELECT id FROM team INTERSECT SELECT former FROM player",
    "SELECT former FROM player EXCEPT SELECT id FROM team",
    "SELECT team FROM player INTERSECT ALL SELECT former FROM player",
    "SELECT team FROM player EXCEPT ALL SELECT former FROM player",
    "SELECT id FROM player WHERE score > (SELECT min(budget) FROM team)",
    "SELECT (SELECT budget FROM team WHERE id = 2) AS a, (SELECT n FROM nobody) AS b",
    "SELECT id, label FROM team JOIN (VALUES (0, 'x'), (5, 'y'), (5, 'z')) AS v(n, label) ON id = n",
];

/// Its quotient and its divisor could each exceed the square root of the field's order.
pub const HUGE_DIVISION: &str =
    "SELECT CAST(wide AS DECIMAL(60, 0)) * 10 % (CAST(wide AS DECIMAL(60, 0)) * 3) FROM sample WHERE wide > 0";

const EXPRESSIONS: &[&str] = &[
    "SELECT id / 2, score % 3 FROM player",
    "SELECT score / (team - 3), score % (id - 7) FROM player",
    "SELECT big / 3, wide % 10 FROM sample",
    HUGE_DIVISION,
    "SELECT CASE WHEN team > 0 THEN score / team ELSE -1 END FROM player",
    "SELECT coalesce(former, score), nullif(team, 1), abs(score + 1) FROM player",
    "SELECT score IN (0, 7, 127), score BETWEEN 3 AND 5, former IS DISTINCT FROM team FROM player",
    "SELECT round(price, 1), CAST(price AS INT) FROM sample",
    "SELECT CAST(budget AS TINYINT) FROM team",
    "SELECT big < 0, wide >= big, ratio > 0.5 FROM sample",
    "SELECT name = 'ab', name < 'b' FROM team",
    "SELECT note > 'a' FROM sample",
    "SELECT id FROM team WHERE name LIKE '%b'",
    "SELECT name NOT LIKE '_' FROM team",
    "SELECT character_length(name), octet_length(name) FROM team",
    "SELECT substring(name FROM 2 FOR 1) FROM team",
    "SELECT name || '-' || name FROM team",
    "SELECT extract(year FROM day), extract(month FROM day), extract(day FROM day) FROM sample",
    "SELECT date_trunc('month', at), extract(hour FROM at) FROM sample",
    "SELECT day + INTERVAL '1' MONTH FROM sample WHERE day < DATE '9999-01-01'",
    "SELECT TRY_CAST(big AS INT), CAST(CAST(note AS BYTEA) AS VARCHAR) = 'a' FROM sample",
    "SELECT left(name, id), contains(name, 'b') FROM team",
    "SELECT extract(week FROM day), extract(dow FROM day) FROM sample",
    "SELECT CAST(ratio AS DECIMAL(6, 1)) FROM sample",
    "SELECT (score > 3 OR former = 0) AND fit, CASE former WHEN 0 THEN id WHEN 2 THEN score END FROM player",
    "SELECT CAST(ratio AS INT) FROM sample",
    "SELECT CAST(single AS DOUBLE) FROM sample",
    "SELECT CAST(price AS DOUBLE) FROM sample",
    "SELECT CAST(score AS VARCHAR) FROM player",
    "SELECT note LIKE 'ab%' FROM sample",
    "SELECT score IN (0, 2, 4, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31, 127) FROM player",
    "SELECT day + INTERVAL '1' DAY FROM sample WHERE day < DATE '9999-01-01'",
];

/// These fail on the data, so that every result is a lie.
const UNANSWERABLE: &[&str] = &[
    "SELECT id / team FROM player",
    "SELECT count(*) FROM player WHERE score % team = 0",
    "SELECT count(*) FROM player WHERE id = (SELECT id FROM team WHERE budget = 10)",
    "SELECT (SELECT p.id FROM player p WHERE p.team = t.id) FROM team t WHERE t.id = 0",
    "SELECT sum(big) FROM sample WHERE big > 0",
    "SELECT count(CAST(big AS INT)) FROM sample",
    "SELECT substr(name, 1, CAST(budget AS BIGINT)) FROM team",
    "SELECT var_pop(wide) FROM sample WHERE wide > 12",
    "SELECT count(*) FROM game a JOIN game b ON a.player = b.player",
];

pub static CORPUS: LazyLock<Vec<Query>> = LazyLock::new(|| {
    let keyed = KEYED.iter().chain(SHORTCUTS).map(|sql| Query::new(Declared, sql));
    let plain = [KEYED, RELATIONAL, EXPRESSIONS].concat().into_iter().map(|sql| Query::new(Undeclared, sql));
    let failing = UNANSWERABLE.iter().map(|sql| Query::without_answer(Undeclared, sql));
    let families = [clocks::queries(), floats::queries(), plans::queries(), strings::queries(), windows::queries()]
        .into_iter()
        .flatten();
    keyed.chain(plain).chain(failing).chain([tied_at_a_limit()]).chain(families).collect()
});

/// Players 0 and 4 share the second best score.
pub fn tied_at_a_limit() -> Query {
    Query::new(Undeclared, "SELECT id FROM player ORDER BY score DESC NULLS LAST LIMIT 2")
        .or("SELECT id FROM player ORDER BY score DESC NULLS LAST, id DESC LIMIT 2")
}
