//! Plans SQL text with fixed options, over nothing but the given tables.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::Result as DataFusionResult;
use datafusion_common::config::ConfigOptions;
use datafusion_common::{DFSchema, TableReference};
use datafusion_expr::planner::{ContextProvider, ExprPlanner};
use datafusion_expr::{AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource, Values, WindowUDF};
use datafusion_functions::core::planner::CoreFunctionPlanner;
use datafusion_functions::datetime::planner::DatetimeFunctionPlanner;
use datafusion_functions::unicode::planner::UnicodeFunctionPlanner;
use datafusion_functions::{core, datetime, math, string, unicode};
use datafusion_functions_aggregate::planner::AggregateFunctionPlanner;
use datafusion_sql::planner::{PlannerContext, SqlToRel};
use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

use super::syntax::{self, Refusals};
use super::{
    allowed, check_syntax, common_type, functions, group_keys, limits, options, refuse, scopes, sort_keys, sort_syntax,
    walk,
};
use crate::error::{Error, Result};

pub type Tables = [(String, Arc<dyn TableSource>)];

/// Plans one query statement, without running any part of it.
pub fn parse(sql: &str, tables: &Tables) -> Result<LogicalPlan> {
    plan_query(parse_query(sql)?, tables)
}

pub fn plan_query(query: Box<ast::Query>, tables: &Tables) -> Result<LogicalPlan> {
    plan_checked(*query, tables, false, whole_query)
}

/// The rows of an `INSERT`, whose columns count by their places.
pub fn plan_source(query: &ast::Query, tables: &Tables) -> Result<LogicalPlan> {
    plan_checked(query.clone(), tables, true, whole_query)
}

fn whole_query(planner: &SqlToRel<SqlContext>, query: ast::Query) -> Result<LogicalPlan> {
    Ok(planner.sql_statement_to_plan(ast::Statement::Query(query.into()))?)
}

/// Each value by itself, in a `query` that is nothing but `VALUES`.
pub fn plan_values(query: &ast::Query, tables: &Tables) -> Result<Vec<Vec<Expr>>> {
    let not_values = || Error::Internal("another query was taken for VALUES".into());
    let plan = plan_checked(query.clone(), tables, false, |planner, query| {
        let ast::SetExpr::Values(listed) = *query.body else { return Err(not_values()) };
        let schema = Arc::new(DFSchema::empty());
        let value = |value: &ast::Expr| planner.sql_to_expr(value.clone(), &schema, &mut PlannerContext::new());
        let values = listed.rows.iter().map(|row| row.iter().map(value).collect()).collect::<DataFusionResult<_>>()?;
        Ok(LogicalPlan::Values(Values { schema, values }))
    })?;
    if let LogicalPlan::Values(listed) = plan { Ok(listed.values) } else { Err(not_values()) }
}

/// Refuses a query that isn't safe to plan, or whose plan wouldn't mean what it says.
fn plan_checked(
    mut query: ast::Query,
    tables: &Tables,
    by_place: bool,
    to_plan: impl Fn(&SqlToRel<SqlContext>, ast::Query) -> Result<LogicalPlan>,
) -> Result<LogicalPlan> {
    check_syntax(&query, tables)?;
    walk(&query, &mut Refusals::default())?;
    let has_computed_keys = sort_syntax::respell(&mut query)?;
    scopes::check(&query, tables, by_place)?;
    let catalog = SqlContext { tables, planners: expr_planners() };
    let planner = SqlToRel::new(&catalog);
    let plan = to_plan(&planner, query.clone())?;
    common_type::check_values(&plan)?;
    group_keys::check(&plan, query, |query| to_plan(&planner, query))?;
    if has_computed_keys {
        sort_keys::check_computed(&plan)?;
    }
    Ok(plan)
}

pub fn parse_query(sql: &str) -> Result<Box<ast::Query>> {
    match <[_; 1]>::try_from(parse_text(sql)?) {
        Ok([ast::Statement::Query(query)]) => Ok(query),
        Ok(_) => Err(allowed::not_a_query()),
        Err(none) if none.is_empty() => Err(Error::Input("the query is empty".into())),
        Err(_) => Err(refuse("several statements at once", "prove each query by itself")),
    }
}

pub fn parse_text(sql: &str) -> Result<Vec<ast::Statement>> {
    let malformed = |error| match error {
        ParserError::RecursionLimitExceeded => refuse("a query that is nested this deeply", "use CTEs"),
        ParserError::TokenizerError(why) | ParserError::ParserError(why) => {
            Error::Input(format!("the query doesn't parse: {why}"))
        }
    };
    limits::check_text(sql)?;
    let dialect = limits::BoundedDialect::default();
    let tokens = Tokenizer::new(&dialect, sql).tokenize_with_location().map_err(|error| malformed(error.into()))?;
    limits::check_tokens(&tokens)?;
    syntax::check_tokens(&tokens)?;
    let mut parser = Parser::new(&dialect).with_tokens_with_locations(tokens);
    let statements = parser.parse_statements().map_err(malformed)?;
    // The parser stops at a stray END, and would leave out all that a reader sees after it.
    parser.expect_token(&Token::EOF).map_err(malformed)?;
    Ok(statements)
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
    tables: &'a Tables,
    planners: Vec<Arc<dyn ExprPlanner>>,
}

impl ContextProvider for SqlContext<'_> {
    fn get_table_source(&self, name: TableReference) -> DataFusionResult<Arc<dyn TableSource>> {
        let defaults = &options().catalog;
        let in_default_schema = name.schema().is_none_or(|schema| schema == defaults.default_schema)
            && name.catalog().is_none_or(|catalog| catalog == defaults.default_catalog);
        match self.tables.iter().find(|(table, _)| in_default_schema && table == name.table()) {
            Some((_, table)) => Ok(Arc::clone(table)),
            None => {
                let known: Vec<_> = self.tables.iter().map(|(table, _)| table.as_str()).collect();
                let message = format!("there is no committed table `{name}`; the tables are: {}", known.join(", "));
                Err(Error::Input(message).into())
            }
        }
    }

    fn get_table_function_source(&self, name: &str, _: Vec<Expr>) -> DataFusionResult<Arc<dyn TableSource>> {
        Err(refuse(format!("the table function `{name}`"), "commit its rows as a table, or list them in VALUES").into())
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
