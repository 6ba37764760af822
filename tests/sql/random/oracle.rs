//! Decides whether verified rows are one of the answers that DataFusion's rows allow.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;

use super::queries::Query;
use super::spelling;
use crate::sql::tables::{Row, rows};

/// The optimizer rules without which DataFusion can't run a query.
const NEEDED_RULES: [&str; 6] = [
    "replace_distinct_aggregate",
    "decorrelate_predicate_subquery",
    "scalar_subquery_to_join",
    "extract_equijoin_predicate",
    "simplify_expressions",
    "optimize_projections",
];

/// The same tables, with as little optimizing as can be.
pub fn unoptimized(plain: &SessionContext) -> SessionContext {
    let mut state = plain.state();
    let options = &mut state.config_mut().options_mut().optimizer;
    (options.enable_dynamic_filter_pushdown, options.enable_join_dynamic_filter_pushdown) = (false, false);
    (options.enable_topk_dynamic_filter_pushdown, options.enable_topk_aggregation) = (false, false);
    let rules = state.optimizers().iter().filter(|rule| NEEDED_RULES.contains(&rule.name())).map(Arc::clone).collect();
    SessionStateBuilder::new_from_existing(state).with_optimizer_rules(rules).build().into()
}

/// DataFusion's answer before columns are hidden and rows are cut. It may fail, or even panic.
pub async fn whole_answer(context: &SessionContext, query: &Query) -> Result<Vec<RecordBatch>> {
    let (context, sql) = (context.clone(), spelling::plain(&query.whole));
    let answer = tokio::spawn(async move { context.sql(&sql).await?.collect().await }).await;
    answer.map_err(|panic| DataFusionError::Internal(panic.to_string()))?
}

pub async fn is_empty(context: &SessionContext, query: &Query) -> bool {
    let rows = whole_answer(context, query).await.map(|whole| whole.iter().map(RecordBatch::num_rows).sum::<usize>());
    rows.is_ok_and(|rows| rows <= query.skip || query.fetch == 0)
}

/// Each verified row must be one of those that tie for its place, and none may be used twice.
pub fn compare(query: &Query, verified: &[RecordBatch], whole: &[RecordBatch]) -> Result<(), String> {
    let types = |batch: &RecordBatch| batch.columns().iter().map(|it| it.data_type().clone()).collect::<Vec<_>>();
    let found_types = verified.first().map(types).unwrap_or_default();
    for (found, wanted) in whole.first().iter().flat_map(|it| found_types.iter().zip(pick(&types(it), &query.shown))) {
        if *found != wanted && !(found.is_string() && wanted.is_string()) {
            return Err(format!("a column is {found}, not {wanted}"));
        }
    }

    let (found, whole) = (rows(verified), rows(whole));
    let differ = |why: String| Err(format!("{why}\n  verified: {found:?}\n  DataFusion: {whole:?}"));
    let count = whole.len().saturating_sub(query.skip).min(query.fetch);
    if found.len() != count {
        return differ(format!("{} rows, not {count}", found.len()));
    }
    let mut unused: Vec<&Row> = whole.iter().collect();
    for (row, place) in found.iter().zip(whole.iter().skip(query.skip)) {
        let fits = |candidate: &&Row| {
            query.sort_keys.iter().all(|&key| candidate[key] == place[key])
                && query
                    .shown
                    .iter()
                    .zip(row)
                    .zip(&found_types)
                    .all(|((&at, cell), it)| alike(&candidate[at], cell, it))
        };
        match unused.iter().position(fits) {
            Some(used) => drop(unused.swap_remove(used)),
            None => return differ(format!("{row:?} is out of place")),
        }
    }
    Ok(())
}

fn pick(types: &[DataType], places: &[usize]) -> Vec<DataType> {
    places.iter().map(|&place| types[place].clone()).collect()
}

fn alike(a: &str, b: &str, data_type: &DataType) -> bool {
    match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) if *data_type == DataType::Float64 => (a - b).abs() <= 1e-9 * a.abs().max(b.abs()),
        _ => a == b,
    }
}
