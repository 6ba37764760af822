//! The queries that reach floats. Most use `REAL`, whose circuits have the same constraints in half the limbs.

use crate::forgery::database::Keys::Undeclared;
use crate::forgery::query::Query;

const ANSWERED: &[&str] = &[
    "SELECT single * 0.25 FROM sample",
    "SELECT single - 1.5 FROM sample",
    "SELECT 3 / single FROM sample",
    "SELECT floor(single), signum(single) FROM sample",
    "SELECT sqrt(single) FROM sample WHERE big <> -9223372036854775808",
    "SELECT power(ratio, 3) FROM sample",
    "SELECT sum(ratio) FROM sample",
];

const UNANSWERABLE: &[&str] = &["SELECT count(sqrt(single)) FROM sample"];

pub fn queries() -> Vec<Query> {
    let failing = UNANSWERABLE.iter().map(|sql| Query::without_answer(Undeclared, sql));
    ANSWERED.iter().map(|sql| Query::new(Undeclared, sql)).chain(failing).collect()
}
