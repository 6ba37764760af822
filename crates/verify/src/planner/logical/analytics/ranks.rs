//! The functions that exist only over windows.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion_common::{Result as DataFusionResult, internal_err};
use datafusion_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion_expr::{PartitionEvaluator, Signature, WindowFunctionDefinition, WindowUDF, WindowUDFImpl};
use datafusion_functions_window::{cume_dist, lead_lag, nth_value, ntile, rank, row_number};

use super::super::{functions, refuse};
use crate::error::Result;

/// Each of DataFusion's functions, and the one that plans have in its place.
static FUNCTIONS: LazyLock<Vec<[Arc<WindowUDF>; 2]>> = LazyLock::new(|| {
    let places = [row_number::row_number_udwf(), rank::rank_udwf(), rank::dense_rank_udwf(), ntile::ntile_udwf()];
    let others = [
        rank::percent_rank_udwf(),
        cume_dist::cume_dist_udwf(),
        lead_lag::lag_udwf(),
        lead_lag::lead_udwf(),
        nth_value::first_value_udwf(),
        nth_value::last_value_udwf(),
        nth_value::nth_value_udwf(),
    ];
    let signed = places.map(|stock| [Arc::clone(&stock), Arc::new(WindowUDF::new_from_impl(Signed(stock)))]);
    signed.into_iter().chain(others.map(|stock| [Arc::clone(&stock), stock])).collect()
});

pub fn window_function(name: &str) -> Option<Arc<WindowUDF>> {
    FUNCTIONS.iter().find(|[stock, _]| stock.name() == name).map(|[_, own]| Arc::clone(own))
}

pub fn row_number() -> Arc<WindowUDF> {
    Arc::clone(&FUNCTIONS[0][1])
}

/// Functions are compared by implementation, since a host may register its own under any name.
pub fn check_window_function(function: &WindowFunctionDefinition) -> Result<()> {
    match function {
        WindowFunctionDefinition::AggregateUDF(total) => functions::check_aggregate(total),
        WindowFunctionDefinition::WindowUDF(own) if FUNCTIONS.iter().any(|pair| pair.contains(own)) => Ok(()),
        other => Err(refuse(format!("the window function `{}`", other.name()), "call one of DataFusion's own")),
    }
}

/// A function that numbers rows, as a `BIGINT`. DataFusion's is unsigned, and would become a decimal beside any other
/// integer, so that `(row_number() OVER () - 1) / 10` kept its fraction.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Signed(Arc<WindowUDF>);

impl WindowUDFImpl for Signed {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn partition_evaluator(&self, _: PartitionEvaluatorArgs) -> DataFusionResult<Box<dyn PartitionEvaluator>> {
        internal_err!("this {} exists only in circuits", self.name())
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> DataFusionResult<FieldRef> {
        Ok(Field::new(arguments.name(), DataType::Int64, false).into())
    }
}
