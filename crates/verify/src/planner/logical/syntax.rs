//! Refuses syntax that DataFusion would call unknown, would ignore, or would plan as something else.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Expr, Visitor};
use sqlparser::tokenizer::{Token, TokenWithSpan, Whitespace};

use super::{allowed, functions, refuse};
use crate::error::{Error, Result};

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
        let has_wrapped_number = matches!(query.order_by.as_ref().map(|order| &order.kind),
            Some(ast::OrderByKind::Expressions(keys)) if keys.iter().any(|key| is_wrapped_number(&key.expr)));
        none_of([
            (has_wrapped_number, "a number with parentheses or a sign in ORDER BY", "write the column's number alone"),
            (query.fetch.is_some(), "FETCH", "use LIMIT"),
            (query.for_clause.is_some() || query.format_clause.is_some(), "FOR or FORMAT", LEAVE_OUT),
            (query.settings.is_some(), "SETTINGS", LEAVE_OUT),
        ])
    }

    fn pre_visit_select(&mut self, select: &ast::Select) -> ControlFlow<Error> {
        if select.into.is_some() {
            return ControlFlow::Break(allowed::not_a_query());
        }
        let (ast::GroupByExpr::All(modifiers) | ast::GroupByExpr::Expressions(_, modifiers)) = &select.group_by;
        let is_null_test = |item: &ast::SelectItem| {
            matches!(item, ast::SelectItem::ExprWithAlias { alias, .. }
            if ["isnull", "notnull"].contains(&alias.to_string().to_lowercase().as_str()))
        };
        none_of([
            (
                select.projection.iter().any(is_null_test),
                "ISNULL or NOTNULL",
                "write IS [NOT] NULL, or quote the alias",
            ),
            (!modifiers.is_empty(), "ROLLUP, CUBE or GROUPING SETS", "use a UNION ALL of plain GROUP BYs"),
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

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Error> {
        self.depth += 1;
        check_precedence(expr)?;
        match expr {
            Expr::Function(call) => check_call(call),
            Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => {
                none_of([(!matches!(**right, Expr::Subquery(_)), "ANY or ALL without a subquery", "use IN, OR or AND")])
            }
            Expr::Cast { data_type, expr, .. } => {
                check_type(data_type, if let Expr::Value(literal) = &**expr { Some(&literal.value) } else { None })
            }
            Expr::TypedString(ast::TypedString { data_type, value, .. }) => {
                let is_name = matches!(value.value, ast::Value::DoubleQuotedString(_));
                none_of([(is_name, "a type's name before an alias in double quotes", "write AS between them")])?;
                check_type(data_type, Some(&value.value))
            }
            Expr::AtTimeZone { .. } => ControlFlow::Break(refuse("AT TIME ZONE", "add the offset as an interval")),
            Expr::UnaryOp { op: ast::UnaryOperator::Minus, expr } if let Expr::Interval(interval) = &**expr => {
                check_negated(interval)
            }
            Expr::Interval(interval) => {
                let is_column = interval.leading_field.is_none() && !interval.value.to_string().contains('\'');
                none_of([(
                    is_column,
                    "INTERVAL without a unit or quotes",
                    "give it a unit, or quote the column's name",
                )])?;
                match *interval.value {
                    Expr::UnaryOp { .. } => check_negated(interval),
                    _ => ControlFlow::Continue(()),
                }
            }
            _ => ControlFlow::Continue(()),
        }
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

fn check_call(call: &ast::Function) -> ControlFlow<Error> {
    use ast::FunctionArgExpr::{QualifiedWildcard, Wildcard};
    let name = functions::called(call);
    let is_scalar = functions::scalar(&name).is_some();
    if call.over.is_some() {
        return ControlFlow::Break(allowed::window());
    } else if !is_scalar && functions::aggregate(&name).is_none() {
        return ControlFlow::Break(functions::unprovable(&name));
    }
    let ast::FunctionArguments::List(list) = &call.args else { return ControlFlow::Continue(()) };
    let is_distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
    let has_clause = is_distinct || call.filter.is_some() || !list.clauses.is_empty() || !call.within_group.is_empty();
    // Each of these would be taken for count(*).
    let is_whole_row = match &list.args[..] {
        [] | [ast::FunctionArg::Unnamed(Wildcard)] => is_distinct,
        arguments => matches!(arguments, [ast::FunctionArg::Unnamed(QualifiedWildcard(_))]),
    };
    none_of([
        (call.parameters != ast::FunctionArguments::None, "a second list of arguments", LEAVE_OUT),
        (is_scalar && has_clause, "DISTINCT, FILTER or ORDER BY in a function that isn't an aggregate", LEAVE_OUT),
        (is_whole_row, "a whole row as an argument", "name its columns"),
    ])
}

/// The parser lets `IS DISTINCT FROM` take all that follows it, `NOT EXISTS` take nothing, and `IN` or `BETWEEN` take a
/// comparison before it.
fn check_precedence(expr: &Expr) -> ControlFlow<Error> {
    use ast::BinaryOperator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    let is_connective = |expr: &Expr| matches!(expr, Expr::BinaryOp { op: And | Or, .. });
    let takes_too_much = matches!(expr, Expr::IsDistinctFrom(_, right) | Expr::IsNotDistinctFrom(_, right)
        if is_connective(right) || tested(right).is_some());
    let first = match expr {
        Expr::BinaryOp { left, .. } if !is_connective(expr) => Some(&**left),
        Expr::AnyOp { left, .. } | Expr::AllOp { left, .. } => Some(&**left),
        Expr::Between { expr, .. } | Expr::InList { expr, .. } | Expr::InSubquery { expr, .. } => Some(&**expr),
        other => tested(other),
    };
    let takes_comparison = matches!(expr, Expr::Between { .. } | Expr::InList { .. } | Expr::InSubquery { .. })
        && matches!(first, Some(Expr::BinaryOp { op: Eq | NotEq | Lt | LtEq | Gt | GtEq, .. }));
    none_of([
        (takes_comparison, "a comparison before IN or BETWEEN", "put one of them in parentheses"),
        (takes_too_much, "IS DISTINCT FROM before AND, OR or IS", "put it in parentheses"),
        (
            matches!(first, Some(Expr::Exists { negated: true, .. })),
            "NOT EXISTS as an operand",
            "put it in parentheses",
        ),
    ])
}

/// What stands before the `IS`.
fn tested(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::IsNull(value)
        | Expr::IsNotNull(value)
        | Expr::IsTrue(value)
        | Expr::IsNotTrue(value)
        | Expr::IsFalse(value)
        | Expr::IsNotFalse(value)
        | Expr::IsUnknown(value)
        | Expr::IsNotUnknown(value)
        | Expr::IsDistinctFrom(value, _)
        | Expr::IsNotDistinctFrom(value, _) => Some(value),
        _ => None,
    }
}

/// `literal` is what is cast, if it is one.
fn check_type(data_type: &ast::DataType, literal: Option<&ast::Value>) -> ControlFlow<Error> {
    use ast::DataType::{Char, Decimal, Float, Interval, Numeric, String, Timestamp, Varchar};
    use ast::ExactNumberInfo::{Precision, PrecisionAndScale};
    use ast::TimezoneInfo::{Tz, WithTimeZone};
    let has_length = matches!(data_type, Varchar(Some(_)) | Char(_) | String(Some(_)));
    // DataFusion keeps only the low byte of each number.
    let wraps = matches!(data_type, Decimal(size) | Numeric(size)
        if matches!(size, Precision(128..) | PrecisionAndScale(128.., _) | PrecisionAndScale(_, ..-128 | 128..)));
    let loses_zone = matches!(data_type, Timestamp(_, Tz | WithTimeZone)) && literal.is_none();
    let lacks_unit = matches!(data_type, Interval { .. })
        && literal.is_some_and(|it| !it.to_string().contains(|it: char| it.is_alphabetic() || it == ':'));
    none_of([
        (wraps, "a decimal of so many digits", "use at most 76"),
        (loses_zone, "a cast to a timestamp with a time zone", "leave it out, or write the time as a literal"),
        (lacks_unit, "a cast of a bare number to INTERVAL", "give it a unit"),
        (has_length, "a cast to text of a given length", "use VARCHAR without a length, or left()"),
        (matches!(data_type, Float(Precision(25..))), "FLOAT of over 24 bits", "use DOUBLE"),
    ])
}

/// DataFusion would give the sign to the first field alone.
fn check_negated(interval: &ast::Interval) -> ControlFlow<Error> {
    let text = interval.value.to_string();
    let numbers = text.split(|it: char| !it.is_ascii_digit() && it != '.').filter(|number| !number.is_empty());
    none_of([(numbers.count() > 1, "a sign before an interval of several fields", "give each field its own sign")])
}

/// Whether other engines would read a sort key as a column's number, and DataFusion as a constant.
fn is_wrapped_number(key: &Expr) -> bool {
    match key {
        Expr::Nested(inner) | Expr::UnaryOp { op: ast::UnaryOperator::Plus, expr: inner } => match &**inner {
            Expr::Value(literal) => matches!(literal.value, ast::Value::Number(..)),
            other => is_wrapped_number(other),
        },
        _ => false,
    }
}

/// Refuses the tokens that other engines read as one, or as several.
pub fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let malformed = |why: String| Err(Error::Input(format!("the query doesn't parse: {why}")));
    let mut follows_text = false;
    for (place, TokenWithSpan { token, .. }) in tokens.iter().enumerate() {
        match (token, tokens.get(place + 1).map(|next| &next.token)) {
            // `1_000` would be the number 1 with an alias.
            (Token::Number(number, _), Some(Token::Word(word))) => {
                return malformed(format!("`{number}{word}` isn't a number"));
            }
            (Token::SingleQuotedString(_), _) if follows_text => {
                return malformed("two texts follow each other; put || or AS between them".into());
            }
            // A reader may see a new line there, which the parser would skip.
            (Token::Whitespace(Whitespace::SingleLineComment { comment, .. }), _)
                if comment.trim_end().contains('\r') =>
            {
                return malformed("a comment ends with a carriage return alone; end it with a line feed".into());
            }
            (Token::Whitespace(_), _) => {}
            (other, _) => follows_text = matches!(other, Token::SingleQuotedString(_)),
        }
    }
    Ok(())
}
