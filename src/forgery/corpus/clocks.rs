//! The queries that reach time zones and the calendar.

use crate::forgery::database::Keys::Undeclared;
use crate::forgery::query::Query;

const QUERIES: [&str; 6] = [
    "SELECT at AT TIME ZONE 'Asia/Kolkata' FROM sample",
    "SELECT CAST(day AS TIMESTAMP(0)) AT TIME ZONE 'Antarctica/Troll' FROM sample",
    "SELECT make_date(2000 + id, 2, 22 + id) FROM team WHERE id < 7",
    "SELECT to_char(day, 'FMMM/YY') FROM sample",
    "SELECT to_date(spelled, 'DD') FROM (VALUES ('7'), ('31'), (NULL)) AS v(spelled)",
    "SELECT extract(month FROM age(day, DATE '2000-03-31')) FROM sample",
];

pub fn queries() -> Vec<Query> {
    QUERIES.map(|sql| Query::new(Undeclared, sql)).into()
}
