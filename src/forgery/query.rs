//! One query over the test database, with all its valid answers.

use arrow::array::RecordBatch;
use arrow::row::{RowConverter, SortField};

use super::database::{Fixture, Keys};
use super::liar::{Claim, Liar, Target};
use crate::circuit::{Blueprint, Cells, ColumnId, Witness};
use crate::error::{Error, Result};
use crate::planner::ProvingPlan;

type Rows = Vec<Vec<u8>>;

pub struct Query {
    sql: String,
    keys: Keys,
    pub plan: ProvingPlan,
    data: Vec<(ColumnId, Cells)>,
    /// Several if a `LIMIT` cuts through ties, and none if the query fails on this data.
    answers: Vec<Rows>,
}

/// Runs the query honestly.
pub fn execute(plan: &ProvingPlan, data: Vec<(ColumnId, Cells)>) -> Result<(RecordBatch, Witness)> {
    let witness = plan.blueprint().filled_witness(data)?;
    Ok((plan.result(&witness)?, witness))
}

impl Query {
    /// A query with one answer. An outermost `ORDER BY` must leave no different rows tied.
    pub fn new(keys: Keys, sql: &str) -> Self {
        let mut query = Self::planned(keys, sql);
        let executed = execute(&query.plan, query.data.clone());
        let (result, _) = executed.unwrap_or_else(|error| panic!("{sql}: {error}"));
        query.answers.push(query.rows(&result));
        let (liar, circuit) = (Liar::new(&query), query.plan.circuit(&result).unwrap());
        assert!(matches!(liar.claim(), Claim::True), "{sql}: a liar who tells no lie must tell the truth");
        assert_eq!(liar.broken(&circuit), [].into(), "{sql}: the truth must have a proof");
        query
    }

    /// A query that fails on this data, so that any result at all is false.
    pub fn without_answer(keys: Keys, sql: &str) -> Self {
        let query = Self::planned(keys, sql);
        let error = execute(&query.plan, query.data.clone()).err();
        assert!(matches!(error, Some(Error::NoAnswer(_))), "{sql}: {error:?}");
        query
    }

    /// Also accepts the answer of a query that breaks this one's ties in another way.
    pub fn or(mut self, sql: &str) -> Self {
        self.answers.extend(Self::new(self.keys, sql).answers);
        self
    }

    pub fn fixture(&self) -> &'static Fixture {
        Fixture::get(self.keys)
    }

    fn planned(keys: Keys, sql: &str) -> Self {
        let fixture = Fixture::get(keys);
        let plan = fixture.parse(sql).and_then(|query| fixture.plan(query));
        let plan = plan.unwrap_or_else(|error| panic!("{sql}: {error}"));
        let data = fixture.load(plan.scans());
        Self { sql: sql.into(), keys, plan, data, answers: Vec::new() }
    }

    /// The result in a form that is equal exactly where SQL says that the answer is.
    fn rows(&self, result: &RecordBatch) -> Rows {
        let fields = result.columns().iter().map(|column| SortField::new(column.data_type().clone()));
        let rows = RowConverter::new(fields.collect()).unwrap().convert_columns(result.columns()).unwrap();
        let mut rows: Rows = rows.iter().map(|row| row.data().to_vec()).collect();
        if !self.is_ordered() {
            rows.sort();
        }
        rows
    }

    fn is_ordered(&self) -> bool {
        let is_outermost = |(before, _): (&str, &str)| before.matches('(').count() == before.matches(')').count();
        self.sql.rsplit_once("ORDER BY").is_some_and(is_outermost)
    }
}

impl Target for Query {
    fn label(&self) -> String {
        format!("{} (keys: {:?})", self.sql, self.keys)
    }

    fn blueprint(&self) -> &Blueprint {
        self.plan.blueprint()
    }

    fn data(&self) -> &[(ColumnId, Cells)] {
        &self.data
    }

    fn claim(&self, witness: &Witness) -> Claim {
        let claim = self.plan.result(witness).and_then(|result| match self.answers.contains(&self.rows(&result)) {
            true => Ok(Claim::True),
            false => self.plan.circuit(&result).map(Claim::False),
        });
        claim.unwrap_or_else(|error| Claim::Refused(error.to_string()))
    }
}
