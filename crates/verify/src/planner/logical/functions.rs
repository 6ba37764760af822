//! The built-in functions that a proved query may call.

use std::sync::{Arc, LazyLock};

use datafusion_expr::{AggregateUDF, ScalarUDF};
use datafusion_functions::{core, unicode};
use datafusion_functions_aggregate::grouping::grouping_udaf;
use datafusion_functions_aggregate::percentile_cont::percentile_cont_udaf;
use sqlparser::ast;

use super::analytics::percentile_disc;
use super::refuse;
use crate::error::{Error, Result};
use crate::operators::aggregate::functions::all as aggregate_functions;
use crate::operators::expr::scalar_functions;

/// The planner makes other functions of the last two.
static SCALARS: LazyLock<Vec<Arc<ScalarUDF>>> =
    LazyLock::new(|| scalar_functions().chain([core::nvl(), unicode::substring()]).collect());

/// The planner makes other things of the last three.
static AGGREGATES: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(|| {
    [aggregate_functions(), vec![grouping_udaf(), percentile_cont_udaf(), percentile_disc()]].concat()
});

pub fn scalar(name: &str) -> Option<Arc<ScalarUDF>> {
    SCALARS.iter().find(|f| f.name() == name || f.aliases().iter().any(|alias| alias == name)).cloned()
}

pub fn aggregate(name: &str) -> Option<Arc<AggregateUDF>> {
    AGGREGATES.iter().find(|f| f.name() == name || f.aliases().iter().any(|alias| alias == name)).cloned()
}

pub fn called(call: &ast::Function) -> String {
    call.name.to_string().trim_matches('"').to_lowercase()
}

/// DataFusion wraps a call by a function's other name in an alias, which spells out all its arguments again.
pub fn is_other_name(name: &str) -> bool {
    scalar(name).is_some_and(|f| f.name() != name) || aggregate(name).is_some_and(|f| f.name() != name)
}

/// Functions are compared by implementation, since a host may register its own under any name.
pub fn check_scalar(function: &Arc<ScalarUDF>) -> Result<()> {
    check(function.name(), SCALARS.contains(function))
}

pub fn check_aggregate(function: &Arc<AggregateUDF>) -> Result<()> {
    check(function.name(), AGGREGATES.contains(function))
}

fn check(name: &str, built_in: bool) -> Result<()> {
    if built_in {
        Ok(())
    } else if scalar(name).is_some() || aggregate(name).is_some() {
        Err(refuse(format!("the user-defined function `{name}`"), "call DataFusion's own function of that name"))
    } else {
        Err(unprovable(name))
    }
}

pub fn unprovable(name: &str) -> Error {
    let help = match name {
        "random" | "uuid" => "a verifier would compute another value, so write the value as a literal".to_string(),
        _ => {
            let mut names: Vec<_> = SCALARS.iter().map(|f| f.name()).collect();
            names.extend(AGGREGATES.iter().map(|f| f.name()));
            names.sort_unstable();
            names.dedup();
            format!("apply it to the verified result, or use one of {}", names.join(", "))
        }
    };
    refuse(format!("the function `{name}`"), &help)
}
