//! The rows and the queries that both systems get.

use std::fmt;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const SCHEMA: &str = "\
CREATE TABLE customers (
    c_id BIGINT NOT NULL PRIMARY KEY,
    region BIGINT NOT NULL
);
CREATE TABLE orders (
    o_id BIGINT NOT NULL PRIMARY KEY,
    customer BIGINT NOT NULL,
    category BIGINT NOT NULL,
    amount BIGINT NOT NULL,
    FOREIGN KEY (customer) REFERENCES customers (c_id)
);
";

const MAX_AMOUNT: i64 = 100_000;
/// The filter keeps amounts below this: about one row in a hundred.
pub const SMALL_AMOUNT: i64 = MAX_AMOUNT / 100;

pub struct Table {
    pub name: &'static str,
    pub columns: Vec<(&'static str, Vec<i64>)>,
}

impl Table {
    pub fn row_count(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }
}

/// The tables of [`SCHEMA`], the same on every run.
pub fn tables(orders: u32) -> Vec<Table> {
    let orders = i64::from(orders);
    let customers = orders / 10;
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut uniform = |rows: i64, max: i64| -> Vec<i64> { (0..rows).map(|_| rng.gen_range(1..=max)).collect() };
    vec![
        Table {
            name: "customers",
            columns: vec![("c_id", (1..=customers).collect()), ("region", uniform(customers, 25))],
        },
        Table {
            name: "orders",
            columns: vec![
                ("o_id", (1..=orders).collect()),
                ("customer", uniform(orders, customers)),
                ("category", uniform(orders, 50)),
                ("amount", uniform(orders, MAX_AMOUNT)),
            ],
        },
    ]
}

#[derive(Clone, Copy)]
pub enum Query {
    Filter,
    GroupBy,
    Join,
}

impl Query {
    pub const ALL: [Self; 3] = [Self::Filter, Self::GroupBy, Self::Join];

    pub fn sql(self) -> String {
        match self {
            Self::Filter => format!("SELECT o_id, amount FROM orders WHERE amount < {SMALL_AMOUNT}"),
            Self::GroupBy => "SELECT category, sum(amount), count(*) FROM orders GROUP BY category".into(),
            // Summed, so that the times and sizes are those of the join and not of a result as long as the table.
            Self::Join => {
                "SELECT region, sum(amount), count(*) FROM orders JOIN customers ON customer = c_id GROUP BY region"
                    .into()
            }
        }
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Filter => "filter",
            Self::GroupBy => "group-by",
            Self::Join => "join",
        })
    }
}
