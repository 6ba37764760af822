//! Syntax that can't be proved or that engines read differently, and syntax that is short for something else.

use sqlparser::ast::{self, Expr, Spanned};

use super::super::{allowed, functions, refuse};
use super::names::unnested;
use super::{At, Reader, intervals, zones};
use crate::error::{Error, Result};

const USE_WHERE: &str = "choose the rows with WHERE";
const LEAVE_OUT: &str = "leave it out";

/// Whether a form is present, its name, and the way round it.
type Form<'a> = (bool, &'a str, &'a str);

fn present<'a>(forms: impl IntoIterator<Item = Form<'a>>) -> impl Iterator<Item = Error> {
    forms.into_iter().filter(|(is_present, ..)| *is_present).map(|(_, form, help)| refuse(form, help))
}

fn none_of<const N: usize>(forms: [Form; N]) -> Result<()> {
    present(forms).next().map_or(Ok(()), Err)
}

impl Reader<'_> {
    fn refuse_each<const N: usize>(&mut self, at: &impl Spanned, forms: [Form; N]) {
        present(forms).for_each(|refusal| self.refuse(at, refusal));
    }

    pub(super) fn check_query(&mut self, query: &ast::Query) {
        let has_by =
            matches!(&query.limit_clause, Some(ast::LimitClause::LimitOffset { limit_by, .. }) if !limit_by.is_empty());
        let has_from = query.with.iter().flat_map(|with| &with.cte_tables).any(|cte| cte.from.is_some());
        self.refuse_each(
            query,
            [
                (
                    query.fetch.as_ref().is_some_and(|it| it.with_ties || it.percent),
                    "FETCH with PERCENT or TIES",
                    "fetch a number of ROWS ONLY",
                ),
                (has_by, "LIMIT BY", LEAVE_OUT),
                (query.for_clause.is_some() || query.format_clause.is_some(), "FOR or FORMAT", LEAVE_OUT),
                (query.settings.is_some(), "SETTINGS", LEAVE_OUT),
                (!query.pipe_operators.is_empty() || has_from, "such a clause", "use SQL's own clauses"),
            ],
        );
    }

    pub(super) fn check_select(&mut self, select: &ast::Select) -> Result<()> {
        let at = At(select.select_token.0.span);
        if select.into.is_some() {
            return Err(self.located(&at, allowed::not_a_query()));
        }
        let (ast::GroupByExpr::All(modifiers) | ast::GroupByExpr::Expressions(_, modifiers)) = &select.group_by;
        let has_placement =
            !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty());
        let has_other_modifier = match (&select.group_by, &modifiers[..]) {
            (
                ast::GroupByExpr::Expressions(..),
                [ast::GroupByWithModifier::Rollup | ast::GroupByWithModifier::Cube],
            ) => false,
            _ => !modifiers.is_empty(),
        };
        self.refuse_each(
            &at,
            [
                (
                    has_other_modifier,
                    "this clause after the keys of GROUP BY",
                    "write ROLLUP, CUBE or GROUPING SETS as a key, after a comma",
                ),
                (select.top.is_some(), "TOP", "use LIMIT"),
                (select.prewhere.is_some(), "PREWHERE", USE_WHERE),
                (!select.connect_by.is_empty(), "CONNECT BY", "write out a fixed number of steps as joins"),
                (select.exclude.is_some(), "EXCLUDE after the last column", "put it right after the *"),
                (select.value_table_mode.is_some(), "SELECT AS", LEAVE_OUT),
                (!select.lateral_views.is_empty(), "LATERAL VIEW", LEAVE_OUT),
                (has_placement, "CLUSTER BY, DISTRIBUTE BY or SORT BY", "use ORDER BY"),
            ],
        );
        Ok(())
    }

    pub(super) fn check_table(&mut self, table: &ast::TableFactor) {
        match table {
            ast::TableFactor::Derived { sample, .. } => {
                self.refuse_each(table, [(sample.is_some(), "TABLESAMPLE", USE_WHERE)])
            }
            ast::TableFactor::Table {
                name,
                alias: _,
                args: _,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_hints,
            } => self.refuse_each(
                name,
                [
                    (sample.is_some(), "TABLESAMPLE", USE_WHERE),
                    (!partitions.is_empty(), "PARTITION", USE_WHERE),
                    (!with_hints.is_empty() || !index_hints.is_empty(), "a hint after a table's name", LEAVE_OUT),
                    (
                        version.is_some() || *with_ordinality || json_path.is_some(),
                        "such a clause after a table's name",
                        LEAVE_OUT,
                    ),
                ],
            ),
            _ => {}
        }
    }
}

/// Checks one operation, and not its operands.
pub fn check_expression(expr: &Expr) -> Result<()> {
    zones::check(expr)?;
    match expr {
        Expr::Function(call) => check_call(call),
        Expr::AnyOp { .. } | Expr::AllOp { .. } => Err(refuse("ANY or ALL without a subquery", "use IN, OR or AND")),
        Expr::Tuple(_) => Err(refuse("a row value in this place", "compare it with another row, or use its parts")),
        Expr::Rollup(_) | Expr::Cube(_) | Expr::GroupingSets(_) => {
            Err(refuse("ROLLUP, CUBE or GROUPING SETS in this place", "list all the sets in one GROUPING SETS"))
        }
        Expr::Cast { data_type, expr, .. } => {
            check_type(data_type, if let Expr::Value(literal) = &**expr { Some(&literal.value) } else { None })
        }
        Expr::TypedString(ast::TypedString { data_type, value, .. }) => {
            let is_name = matches!(value.value, ast::Value::DoubleQuotedString(_));
            none_of([(is_name, "a type's name before an alias in double quotes", "write AS between them")])?;
            check_type(data_type, Some(&value.value))
        }
        Expr::Interval(interval) => check_interval(interval),
        Expr::Value(_)
        | Expr::AtTimeZone { .. }
        | Expr::UnaryOp { .. }
        | Expr::Between { .. }
        | Expr::InList { .. }
        | Expr::Like { .. }
        | Expr::ILike { .. }
        | Expr::SimilarTo { .. }
        | Expr::Case { .. }
        | Expr::Extract { .. }
        | Expr::Substring { .. }
        | Expr::Trim { .. }
        | Expr::Position { .. }
        | Expr::Overlay { .. }
        | Expr::Ceil { .. }
        | Expr::Floor { .. }
        | Expr::IsNull(_)
        | Expr::IsNotNull(_)
        | Expr::IsTrue(_)
        | Expr::IsNotTrue(_)
        | Expr::IsFalse(_)
        | Expr::IsNotFalse(_)
        | Expr::IsUnknown(_)
        | Expr::IsNotUnknown(_)
        | Expr::IsDistinctFrom(..)
        | Expr::IsNotDistinctFrom(..) => Ok(()),
        other => Err(refuse(format!("the expression {}", super::quoted(other)), "apply it to the verified result")),
    }
}

fn check_call(call: &ast::Function) -> Result<()> {
    use ast::FunctionArgExpr::{QualifiedWildcard, Wildcard};
    let name = functions::called(call);
    let is_scalar = functions::scalar(&name).is_some();
    if !is_scalar && functions::aggregate(&name).is_none() {
        return Err(functions::unprovable(&name.escape_debug().to_string()));
    }
    let list = match &call.args {
        ast::FunctionArguments::List(list) => list,
        ast::FunctionArguments::None => return Ok(()),
        ast::FunctionArguments::Subquery(_) => {
            return Err(refuse("a subquery as a function's whole argument list", "put it in parentheses of its own"));
        }
    };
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

/// `literal` is what is cast, if it is one.
fn check_type(data_type: &ast::DataType, literal: Option<&ast::Value>) -> Result<()> {
    use ast::DataType::{Char, Decimal, Interval, Numeric, String, Varchar};
    use ast::ExactNumberInfo::{Precision, PrecisionAndScale};
    // DataFusion keeps only the low byte of each number.
    let wraps = matches!(data_type, Decimal(size) | Numeric(size)
        if matches!(size, Precision(77..) | PrecisionAndScale(77.., _) | PrecisionAndScale(_, ..-128 | 128..)));
    let counts_nothing = matches!((data_type, literal), (Interval { .. }, Some(ast::Value::Number(..))));
    let has_length = matches!(data_type, Char(_) | String(Some(_)) | Varchar(Some(ast::CharacterLength::Max)));
    none_of([
        (wraps, "a decimal of so many digits", "use at most 76"),
        (counts_nothing, "a cast of a number to INTERVAL", "give it a unit, as in INTERVAL '5 seconds'"),
        (has_length, "a cast to text of a fixed length", "use VARCHAR"),
    ])
}

fn check_interval(interval: &ast::Interval) -> Result<()> {
    let text = interval.value.to_string();
    let numbers = text.split(|it: char| !it.is_ascii_digit() && it != '.').filter(|number| !number.is_empty());
    let has_fraction =
        numbers.clone().any(|it| it.split_once('.').is_some_and(|(_, rest)| rest.contains(|it| it != '0')));
    let unit = interval.leading_field.as_ref().map(|unit| unit.to_string().to_lowercase());
    intervals::check_fractions(&text)?;
    let is_signed = matches!(*interval.value, Expr::UnaryOp { .. });
    none_of([
        (
            unit.is_none() && !text.contains('\''),
            "INTERVAL without a unit or quotes",
            "give it a unit, or quote the column's name",
        ),
        (
            is_signed && numbers.count() > 1,
            "a sign after INTERVAL, before several fields",
            "put the sign before INTERVAL",
        ),
        // Some engines drop the fraction, and some keep it.
        (
            has_fraction && unit.is_some_and(|unit| !unit.contains("second")),
            "a fraction before an interval's unit",
            "put the unit inside the quotes, as in INTERVAL '1.5 days'",
        ),
    ])
}

pub fn call(function: &str, arguments: Vec<Expr>) -> Expr {
    let args = arguments.into_iter().map(|it| ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(it))).collect();
    Expr::Function(ast::Function {
        name: ast::Ident::new(function).into(),
        uses_odbc_syntax: false,
        parameters: ast::FunctionArguments::None,
        args: ast::FunctionArguments::List(ast::FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses: vec![],
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

/// The same expression without a size that DataFusion would ignore, or a clock that it would fail on.
pub fn simpler(expr: &Expr) -> Option<Expr> {
    use ast::DataType::{DoublePrecision, Float, Varchar};
    let (kind, value, to) = match expr {
        Expr::Cast { kind, expr, data_type, array: false, format: None } => (kind.clone(), (**expr).clone(), data_type),
        Expr::Interval(interval @ ast::Interval { value, leading_field: None, .. })
            if let Expr::Value(ast::ValueWithSpan { value: ast::Value::SingleQuotedString(text), .. }) = &**value =>
        {
            let value = Expr::value(ast::Value::SingleQuotedString(intervals::without_clock(text)?)).into();
            return Some(Expr::Interval(ast::Interval { value, ..interval.clone() }));
        }
        Expr::TypedString(typed) => (ast::CastKind::Cast, Expr::Value(typed.value.clone()), &typed.data_type),
        _ => return None,
    };
    let cast = |data_type| Expr::Cast { kind, expr: value.into(), data_type, array: false, format: None };
    match to {
        Float(ast::ExactNumberInfo::Precision(25..)) => Some(cast(DoublePrecision)),
        Varchar(Some(ast::CharacterLength::IntegerLength { length, .. })) => {
            Some(call("left", vec![cast(Varchar(None)), Expr::value(ast::Value::Number(length.to_string(), false))]))
        }
        _ => None,
    }
}

/// The functions that see a `CHAR(n)` without the spaces that pad it.
const UNPADDING: [&str; 12] = [
    "initcap",
    "left",
    "length",
    "lower",
    "lpad",
    "replace",
    "reverse",
    "right",
    "rpad",
    "split_part",
    "strpos",
    "upper",
];

/// An operand of `parent`, with a cast to `CHAR(n)` spelled out if its padding can't show there.
pub fn unpadded(parent: &Expr, operand: &Expr) -> Option<Expr> {
    use ast::DataType::{Char, Character, Varchar};
    let drops_padding = match parent {
        Expr::Function(call) => UNPADDING.contains(&functions::called(call).as_str()),
        other => matches!(other, Expr::Substring { .. } | Expr::BinaryOp { op: ast::BinaryOperator::StringConcat, .. }),
    };
    let mut cast = Some(unnested(operand)).filter(|it| drops_padding && matches!(it, Expr::Cast { .. }))?.clone();
    let Expr::Cast { data_type: to @ (Char(Some(_)) | Character(Some(_))), .. } = &mut cast else { return None };
    let (Char(length) | Character(length)) = to.clone() else { return None };
    *to = Varchar(length);
    Some(call("rtrim", vec![cast]))
}
