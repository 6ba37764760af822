//! Random tables, and random queries on them in PostgreSQL's dialect.
//!
//! Each query has one answer, whatever the plan. It keeps clear of what docs/sql.md calls unprovable, and of the
//! differences from PostgreSQL that are listed there.

mod conditions;
mod dice;
mod functions;
mod mistakes;
mod queries;
mod scope;
mod select;
mod sources;
mod subqueries;
mod syntax;
mod tables;
mod types;
mod values;
mod windows;

use std::fmt::Display;

pub use dice::Dice;
use scope::Output;
pub use tables::{Column, Schema};
pub use types::Kind;

type Name = &'static str;

/// Nearly all are the names of columns or tables too.
const COLUMN_ALIASES: [Name; 10] = ["k", "n", "m", "p", "s", "d", "z", "t", "x", "y"];

pub struct Query {
    pub sql: String,
    /// The same with a name for each subquery in `FROM`, which PostgreSQL 15 requires.
    pub postgres_sql: String,
    pub is_ordered: bool,
    /// The product may leave a shared column of `USING` in its table's place.
    pub columns_may_move: bool,
    /// It has a name that is meant to be ambiguous, ungrouped or unknown.
    pub has_mistake: bool,
}

struct Generator<'a> {
    dice: Dice,
    schema: &'a Schema,
    /// Those in scope, the innermost last.
    ctes: Vec<(Name, Vec<Output>)>,
    /// How many more joins, subqueries, CTEs and set operations the query may have.
    budget: usize,
    owes_mistake: bool,
    has_outer_query: bool,
    has_star_over_using: bool,
    unnamed_subqueries: usize,
}

impl Query {
    pub fn new(mut dice: Dice, schema: &Schema) -> Self {
        let mut generator = Generator {
            // Many small cases find more than a few large ones, and are easier to read.
            budget: dice.pick(&[1, 1, 2, 2, 2, 3, 3, 4]),
            owes_mistake: dice.percent(10),
            dice,
            schema,
            ctes: Vec::new(),
            has_outer_query: false,
            has_star_over_using: false,
            unnamed_subqueries: 0,
        };
        let owed_mistake = generator.owes_mistake;
        let rows = generator.outermost();
        // What stands between braces is for PostgreSQL alone.
        Self {
            sql: rows.sql.split(['{', '}']).step_by(2).collect(),
            postgres_sql: rows.sql.replace(['{', '}'], ""),
            is_ordered: rows.is_ordered,
            columns_may_move: generator.has_star_over_using && !rows.is_ordered_by_ordinal,
            has_mistake: owed_mistake && !generator.owes_mistake,
        }
    }
}

impl Generator<'_> {
    /// With some chance, takes one from the budget.
    fn spend(&mut self, chance: usize) -> bool {
        let spends = self.budget > 0 && self.dice.percent(chance);
        self.budget -= usize::from(spends);
        spends
    }
}

fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
