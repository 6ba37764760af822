//! Refuses syntax that DataFusion would call unknown, would ignore, or would plan as something else.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Visitor};

use super::{allowed, functions, refuse};
use crate::error::Error;

#[derive(Default)]
pub struct Refusals {
    /// How many expressions enclose the current place.
    depth: usize,
    /// The CTEs that are defined inside an expression, and how deep. Ignoring scope and case can only refuse more.
    inner_ctes: Vec<(String, usize)>,
}

/// Refuses the first clause that is present.
fn none_of<const N: usize>(clauses: [(bool, &str, &str); N]) -> ControlFlow<Error> {
    match clauses.into_iter().find(|(is_present, ..)| *is_present) {
        Some((_, clause, help)) => ControlFlow::Break(refuse(clause, help)),
        None => ControlFlow::Continue(()),
    }
}

const USE_WHERE: &str = "choose the rows with WHERE";
const LEAVE_OUT: &str = "leave it out";

impl Visitor for Refusals {
    type Break = Error;

    fn pre_visit_statement(&mut self, _: &ast::Statement) -> ControlFlow<Error> {
        ControlFlow::Break(allowed::not_a_query())
    }

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        if query.with.as_ref().is_some_and(|with| with.recursive) {
            return ControlFlow::Break(allowed::recursion());
        }
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables).filter(|_| self.depth > 0);
        self.inner_ctes.extend(ctes.map(|cte| (cte.alias.name.value.to_lowercase(), self.depth)));
        none_of([
            (query.fetch.is_some(), "FETCH", "use LIMIT"),
            (query.for_clause.is_some() || query.format_clause.is_some(), "FOR or FORMAT", LEAVE_OUT),
            (query.settings.is_some(), "SETTINGS", LEAVE_OUT),
        ])
    }

    fn pre_visit_select(&mut self, select: &ast::Select) -> ControlFlow<Error> {
        none_of([
            (select.top.is_some(), "TOP", "use LIMIT"),
            (select.prewhere.is_some(), "PREWHERE", USE_WHERE),
            (!select.connect_by.is_empty(), "CONNECT BY", "write out a fixed number of steps as joins"),
            (select.exclude.is_some(), "EXCLUDE after the last column", "put it right after the *"),
            (select.value_table_mode.is_some(), "SELECT AS", LEAVE_OUT),
        ])
    }

    fn pre_visit_table_factor(&mut self, table: &ast::TableFactor) -> ControlFlow<Error> {
        match table {
            ast::TableFactor::Derived { sample, .. } => none_of([(sample.is_some(), "TABLESAMPLE", USE_WHERE)]),
            ast::TableFactor::Table {
                name: _,
                alias: _,
                args: _,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_hints,
            } => none_of([
                (sample.is_some(), "TABLESAMPLE", USE_WHERE),
                (!partitions.is_empty(), "PARTITION", USE_WHERE),
                (!with_hints.is_empty() || !index_hints.is_empty(), "a hint after a table's name", LEAVE_OUT),
                (
                    version.is_some() || *with_ordinality || json_path.is_some(),
                    "such a clause after a table's name",
                    LEAVE_OUT,
                ),
            ]),
            _ => ControlFlow::Continue(()),
        }
    }

    /// A CTE is planned where it is defined and copied to where it is used. Deeper in, its references to an
    /// outer query could be taken for another's.
    fn pre_visit_relation(&mut self, relation: &ast::ObjectName) -> ControlFlow<Error> {
        let parts: Vec<_> = relation.0.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase())).collect();
        let is_deeper = self.inner_ctes.iter().any(|(name, depth)| *name == parts.join(".") && *depth < self.depth);
        none_of([(is_deeper, "a subquery's CTE inside a further subquery", "define it at the start of the query")])
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        self.depth += 1;
        let ast::Expr::Function(call) = expr else { return ControlFlow::Continue(()) };
        let name = call.name.to_string().trim_matches('"').to_lowercase();
        if call.over.is_some() {
            ControlFlow::Break(allowed::window())
        } else if functions::scalar(&name).is_none() && functions::aggregate(&name).is_none() {
            ControlFlow::Break(functions::unprovable(&name))
        } else {
            none_of([(call.parameters != ast::FunctionArguments::None, "a second list of arguments", LEAVE_OUT)])
        }
    }

    fn post_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
