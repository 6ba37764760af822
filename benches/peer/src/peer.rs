//! The peer's side: `proof-of-sql` plans built by hand, timed on the proving and verifying calls alone.

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use proof_of_sql::base::commitment::{CommitmentEvaluationProof, QueryCommitments, QueryCommitmentsExt};
use proof_of_sql::base::database::{
    ColumnField, ColumnRef, ColumnType, LiteralValue, OwnedColumn, OwnedTable, OwnedTableTestAccessor, TableRef,
    TestAccessor,
};
use proof_of_sql::base::scalar::Scalar;
use proof_of_sql::proof_primitive::dory::{
    DoryEvaluationProof, DoryProverPublicSetup, DoryVerifierPublicSetup, DynamicDoryEvaluationProof, ProverSetup,
    PublicParameters, VerifierSetup,
};
use proof_of_sql::sql::proof::{ProofPlan, VerifiableQueryResult};
use proof_of_sql::sql::proof_exprs::{AliasedDynProofExpr, DynProofExpr};
use proof_of_sql::sql::proof_plans::{DynProofPlan, SortMergeJoinExec};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use sqlparser::ast::Ident;

use crate::measure::{Measurement, median_time};
use crate::workload::{Query, SMALL_AMOUNT, Table};

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Scheme {
    Dory,
    DynamicDory,
}

/// Measures each of [`Query::ALL`], with the smallest setup that holds the tables.
pub fn measure_all(scheme: Scheme, tables: &[Table], runs: u32) -> Result<Vec<Measurement>> {
    eprintln!("proof-of-sql: setup");
    // The join checks its order on a shifted column, which is one row longer than the table.
    let longest = tables.iter().map(Table::row_count).max().unwrap_or(0) + 1;
    let variables = longest.next_power_of_two().ilog2() as usize;
    // Dory lays a column out as a square matrix, and this is the logarithm of its side.
    let nu = match scheme {
        Scheme::Dory => variables.div_ceil(2),
        Scheme::DynamicDory => variables / 2 + 1,
    };
    let parameters = PublicParameters::rand(nu, &mut ChaCha8Rng::seed_from_u64(0));
    let (prover, verifier) = (ProverSetup::from(&parameters), VerifierSetup::from(&parameters));
    match scheme {
        Scheme::Dory => {
            let prover = DoryProverPublicSetup::new(&prover, nu);
            measure_with::<DoryEvaluationProof>(prover, DoryVerifierPublicSetup::new(&verifier, nu), tables, runs)
        }
        Scheme::DynamicDory => measure_with::<DynamicDoryEvaluationProof>(&prover, &verifier, tables, runs),
    }
}

fn measure_with<P: CommitmentEvaluationProof>(
    prover: P::ProverPublicSetup<'_>,
    verifier: P::VerifierPublicSetup<'_>,
    tables: &[Table],
    runs: u32,
) -> Result<Vec<Measurement>>
where
    VerifiableQueryResult<P>: Clone + Serialize,
{
    let mut data = OwnedTableTestAccessor::<P>::new_empty_with_setup(prover);
    for table in tables {
        let columns =
            table.columns.iter().map(|(name, values)| (Ident::new(*name), OwnedColumn::BigInt(values.clone())));
        data.add_table(TableRef::from_names(None, table.name), OwnedTable::try_from_iter(columns)?, 0);
    }
    let measure = |query: Query| -> Result<Measurement> {
        eprintln!("proof-of-sql: {query}");
        let plan = plan(query)?;
        // Made here, because `data` would commit afresh inside each verifying call.
        let commitments =
            QueryCommitments::<P::Commitment>::from_accessor_with_max_bounds(plan.get_column_references(), &data);
        let (prove, proof) =
            median_time(0..runs, |_| Ok(VerifiableQueryResult::<P>::new(&plan, &data, &prover, &[])?))?;
        let (verify, verified) = median_time((0..runs).map(|_| proof.clone()), |proof| {
            Ok(proof.verify(&plan, &commitments, &verifier, &[])?)
        })?;
        let proof_bytes = postcard::to_allocvec(&proof).map_err(anyhow::Error::msg)?.len() as u64;
        Ok(Measurement { prove, verify, proof_bytes, rows: rows_of(&verified.table)? })
    };
    Query::ALL
        .into_iter()
        .map(|query| measure(query).with_context(|| format!("proof-of-sql failed on the {query}")))
        .collect()
}

/// The plan for [`Query::sql`]. Each scan reads only the columns that the query needs.
fn plan(query: Query) -> Result<DynProofPlan> {
    match query {
        Query::Filter => {
            let bound = DynProofExpr::new_literal(LiteralValue::BigInt(SMALL_AMOUNT));
            let is_small = DynProofExpr::try_new_inequality(column("amount").expr, bound, true)?;
            let orders = scan("orders", &["o_id", "amount"]);
            Ok(DynProofPlan::new_filter(vec![column("o_id"), column("amount")], orders, is_small))
        }
        Query::GroupBy => totals_by("category", scan("orders", &["category", "amount"])),
        Query::Join => {
            let orders = Box::new(scan("orders", &["customer", "amount"]));
            let customers = Box::new(scan("customers", &["c_id", "region"]));
            let names = ["customer", "amount", "region"].map(Ident::new).to_vec();
            let join = SortMergeJoinExec::new(orders, customers, vec![0], vec![0], names);
            totals_by("region", DynProofPlan::SortMergeJoin(join))
        }
    }
}

fn totals_by(key: &str, input: DynProofPlan) -> Result<DynProofPlan> {
    let every_row = DynProofExpr::new_literal(LiteralValue::Boolean(true));
    Ok(DynProofPlan::try_new_aggregate(
        vec![column(key)],
        vec![column("amount")],
        Ident::new("count"),
        input,
        every_row,
    )?)
}

fn scan(table: &str, columns: &[&str]) -> DynProofPlan {
    let fields = columns.iter().map(|name| ColumnField::new(Ident::new(*name), ColumnType::BigInt)).collect();
    DynProofPlan::new_table(TableRef::from_names(None, table), fields)
}

/// A column of an operator's input, which is found by its name alone.
fn column(name: &str) -> AliasedDynProofExpr {
    let reference = ColumnRef::new(TableRef::from_names(None, ""), Ident::new(name), ColumnType::BigInt);
    AliasedDynProofExpr { expr: DynProofExpr::new_column(reference), alias: Ident::new(name) }
}

fn rows_of<S: Scalar>(table: &OwnedTable<S>) -> Result<Vec<Vec<i64>>> {
    let mut rows = vec![Vec::new(); table.num_rows()];
    for (name, column) in table.inner_table() {
        let OwnedColumn::BigInt(values) = column else { bail!("the result's column {name} is not a BIGINT") };
        for (row, value) in rows.iter_mut().zip(values) {
            row.push(*value);
        }
    }
    Ok(rows)
}
