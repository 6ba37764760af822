//! DataFusion's SQL planner, with fixed options and functions.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::Result as DataFusionResult;
use datafusion_common::config::ConfigOptions;
use datafusion_common::{DFSchema, TableReference, plan_datafusion_err};
use datafusion_expr::planner::{ContextProvider, ExprPlanner};
use datafusion_expr::{AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource, WindowUDF};
use datafusion_functions::core::planner::CoreFunctionPlanner;
use datafusion_functions::datetime::planner::DatetimeFunctionPlanner;
use datafusion_functions::unicode::planner::UnicodeFunctionPlanner;
use datafusion_functions::{core, datetime, math, string, unicode};
use datafusion_functions_aggregate::planner::AggregateFunctionPlanner;
use datafusion_sql::planner::{PlannerContext, SqlToRel};
use sqlparser::ast;

use super::{Table, functions, options};
use crate::error::Result;

pub fn plan_expression(expr: ast::Expr, schema: &DFSchema) -> Result<Expr> {
    let context = SqlContext { tables: &[], planners: expr_planners() };
    Ok(SqlToRel::new(&context).sql_to_expr(expr, schema, &mut PlannerContext::new())?)
}

/// DataFusion's own reading of a whole query, which can be wrong.
pub fn plan_whole(query: Box<ast::Query>, tables: &[Table]) -> Result<LogicalPlan> {
    let context = SqlContext { tables, planners: expr_planners() };
    Ok(SqlToRel::new(&context).sql_statement_to_plan(ast::Statement::Query(query))?)
}

/// They are listed by name, as DataFusion's default list changes with the features that a host turns on.
fn expr_planners() -> Vec<Arc<dyn ExprPlanner>> {
    vec![
        Arc::new(CoreFunctionPlanner::default()),
        Arc::new(DatetimeFunctionPlanner),
        Arc::new(UnicodeFunctionPlanner),
        Arc::new(AggregateFunctionPlanner),
    ]
}

struct SqlContext<'a> {
    tables: &'a [Table],
    planners: Vec<Arc<dyn ExprPlanner>>,
}

impl ContextProvider for SqlContext<'_> {
    fn get_table_source(&self, name: TableReference) -> DataFusionResult<Arc<dyn TableSource>> {
        let defaults = &options().catalog;
        let in_default_schema = name.schema().is_none_or(|schema| schema == defaults.default_schema)
            && name.catalog().is_none_or(|catalog| catalog == defaults.default_catalog);
        let table = self.tables.iter().find(|table| in_default_schema && table.name == name.table());
        table.and_then(|table| table.source.clone()).ok_or_else(|| plan_datafusion_err!("there is no table `{name}`"))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        &self.planners
    }

    /// Syntax such as `TRIM(…)` becomes a call of a function, which the allow-list then refuses by name.
    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        if functions::aggregate(name).is_some() {
            return None;
        }
        functions::scalar(name).or_else(|| {
            let named = |f: &Arc<ScalarUDF>| f.name() == name || f.aliases().iter().any(|alias| alias == name);
            let families =
                [core::functions, datetime::functions, math::functions, string::functions, unicode::functions];
            families.into_iter().flat_map(|family| family()).find(named)
        })
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        functions::aggregate(name)
    }

    fn get_higher_order_meta(&self, _: &str) -> Option<Arc<HigherOrderUDF>> {
        None
    }

    fn get_window_meta(&self, _: &str) -> Option<Arc<WindowUDF>> {
        None
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        options()
    }

    fn udf_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udaf_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udwf_names(&self) -> Vec<String> {
        Vec::new()
    }
}
