//! The queries that reach the planner's cheaper ways.

use crate::forgery::database::Keys::Declared;
use crate::forgery::query::Query;

/// Groups by a player's row number, and reads the player's columns afterwards.
const BY_CODE: &str = "SELECT count(*), g.points, p.id, p.score, p.former, p.team \
    FROM game g JOIN player p ON g.player = p.id WHERE g.id = 1 GROUP BY 2, 3, 4, 5, 6";
/// The kept row is linked straight to its player.
const SHORTCUT: &str =
    "SELECT p.score, p.former, p.team FROM game g JOIN player p ON g.player = p.id ORDER BY g.id LIMIT 1";
/// Divides in the rows of the players that are reached. Others are in team 0.
const REACHED: &str = "SELECT 10 / p.team FROM game g JOIN player p ON g.player = p.id WHERE g.id < 2";
/// The pairs lie in the players' rows.
const BROUGHT_BACK: &str =
    "SELECT g.id, p.team FROM game g LEFT JOIN player p ON g.id = p.id WHERE g.id BETWEEN 6 AND 7";
/// One zero test for both, in which a NULL isn't 0.
const EQUALITIES: &str = "SELECT id FROM player WHERE former = 0 AND team = 1";
/// Both sides lie in one sheet, and a row's partner is another row.
const SHARED: &str = "WITH t AS (SELECT team, count(*) AS n FROM player GROUP BY team) \
    SELECT a.n, b.n FROM t a LEFT JOIN t b ON a.team = b.team + 1";

pub fn queries() -> Vec<Query> {
    [BY_CODE, SHORTCUT, REACHED, BROUGHT_BACK, EQUALITIES, SHARED].map(|sql| Query::new(Declared, sql)).into()
}
