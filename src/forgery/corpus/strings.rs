//! The queries that reach the functions of text.

use crate::forgery::database::Keys::Undeclared;
use crate::forgery::query::Query;

const ANSWERABLE: &[&str] = &[
    "SELECT id FROM team WHERE name ILIKE '%B'",
    "SELECT upper(name) FROM team",
    "SELECT btrim(name, 'b') FROM team",
    "SELECT strpos(name, 'b'), replace(name, 'a', 'xy') FROM team",
    "SELECT strpos('bé', name), 'ab' LIKE '%' || name FROM team",
    "SELECT split_part(name, 'a', -1) FROM team",
    "SELECT TRY_CAST(s AS DECIMAL(2, 1)) FROM (VALUES ('-.25'), ('10'), ('x')) AS v(s)",
    "SELECT TRY_CAST(s AS REAL) FROM (VALUES ('1e-1'), ('inf')) AS v(s)",
];

pub fn queries() -> Vec<Query> {
    let answerable = ANSWERABLE.iter().map(|sql| Query::new(Undeclared, sql));
    answerable.chain([Query::without_answer(Undeclared, "SELECT CAST(name AS BOOLEAN) FROM team")]).collect()
}
