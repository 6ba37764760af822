//! Plans SQL text with fixed options, over nothing but the given tables.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::common::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::planner::{ContextProvider, ExprPlanner};
use datafusion::logical_expr::{AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource, WindowUDF};
use datafusion::sql::planner::SqlToRel;
use datafusion::sql::sqlparser::ast::{self, Visit, Visitor};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Tokenizer;

use super::{allowed, functions, limits, options, refuse};
use crate::error::{Error, Result};

/// Plans one query statement, without running any part of it.
pub fn parse(sql: &str, tables: &[(String, Arc<dyn TableProvider>)]) -> Result<LogicalPlan> {
    plan_query(parse_query(sql)?, tables)
}

pub fn plan_query(query: Box<ast::Query>, tables: &[(String, Arc<dyn TableProvider>)]) -> Result<LogicalPlan> {
    limits::check_syntax(&query, tables.iter().map(|(name, table)| (name.as_str(), table.schema().fields().len())))?;
    if let ControlFlow::Break(refusal) = query.visit(&mut Refusals) {
        return Err(refusal);
    }
    let catalog = Catalog { tables, planners: SessionStateDefaults::default_expr_planners() };
    Ok(SqlToRel::new(&catalog).sql_statement_to_plan(ast::Statement::Query(query))?)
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
    Parser::new(&dialect).with_tokens_with_locations(tokens).parse_statements().map_err(malformed)
}

/// Names what DataFusion would call unknown, or would plan as something else.
struct Refusals;

impl Visitor for Refusals {
    type Break = Error;

    fn pre_visit_statement(&mut self, _: &ast::Statement) -> ControlFlow<Error> {
        ControlFlow::Break(allowed::not_a_query())
    }

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        if query.with.as_ref().is_some_and(|with| with.recursive) {
            return ControlFlow::Break(allowed::recursion());
        }
        if query.fetch.is_some() {
            return ControlFlow::Break(refuse("FETCH", "use LIMIT"));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &ast::Select) -> ControlFlow<Error> {
        if select.top.is_some() { ControlFlow::Break(refuse("TOP", "use LIMIT")) } else { ControlFlow::Continue(()) }
    }

    fn pre_visit_table_factor(&mut self, table: &ast::TableFactor) -> ControlFlow<Error> {
        match table {
            ast::TableFactor::Table { sample: Some(_), .. } | ast::TableFactor::Derived { sample: Some(_), .. } => {
                ControlFlow::Break(refuse("TABLESAMPLE", "choose the rows with WHERE"))
            }
            _ => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        let ast::Expr::Function(call) = expr else { return ControlFlow::Continue(()) };
        let name = call.name.to_string().trim_matches('"').to_lowercase();
        if call.over.is_some() {
            ControlFlow::Break(allowed::window())
        } else if functions::scalar(&name).is_none() && functions::aggregate(&name).is_none() {
            ControlFlow::Break(functions::unprovable(&name))
        } else {
            ControlFlow::Continue(())
        }
    }
}

struct Catalog<'a> {
    tables: &'a [(String, Arc<dyn TableProvider>)],
    planners: Vec<Arc<dyn ExprPlanner>>,
}

impl ContextProvider for Catalog<'_> {
    fn get_table_source(&self, name: TableReference) -> DataFusionResult<Arc<dyn TableSource>> {
        let defaults = &options().catalog;
        let in_default_schema = name.schema().is_none_or(|schema| schema == defaults.default_schema)
            && name.catalog().is_none_or(|catalog| catalog == defaults.default_catalog);
        match self.tables.iter().find(|(table, _)| in_default_schema && table == name.table()) {
            Some((_, table)) => Ok(provider_as_source(Arc::clone(table))),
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
            SessionStateDefaults::default_scalar_functions().into_iter().find(named)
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
