//! How a written name matches a declared one, and what SQL calls a column that has no alias.

use sqlparser::ast::{self, Expr};

use super::super::functions;

/// The tries by which a name is looked up. Each is made only if those before it find nothing in any scope.
#[derive(Clone, Copy, PartialEq)]
pub enum Match {
    Exact,
    /// The name that a result shows for a computed column, such as `count(*)`.
    Shown,
    /// An unquoted name may differ in case, and have `_` for punctuation.
    Loose,
}

pub const MATCHES: [Match; 3] = [Match::Exact, Match::Shown, Match::Loose];

impl Match {
    pub fn holds(self, written: &ast::Ident, declared: &str) -> bool {
        if self != Self::Loose {
            return normalized(written) == declared;
        }
        let is_punctuation = |it: char| !it.is_alphanumeric() && it != '_';
        let (wanted, declared) = (written.value.to_lowercase(), declared.to_lowercase());
        let words = || declared.split(is_punctuation).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        written.quote_style.is_none() && (wanted == declared.replace(is_punctuation, "_") || wanted == words())
    }
}

/// A name as it is compared.
pub fn normalized(name: &ast::Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_ascii_lowercase() }
}

/// The place of the only declared name that `written` can mean.
pub fn find_name(written: &ast::Ident, declared: &[&str]) -> Option<usize> {
    let places = |by: Match| Vec::from_iter((0..declared.len()).filter(|&place| by.holds(written, declared[place])));
    let found = MATCHES.into_iter().map(places).find(|places| !places.is_empty())?;
    (found.len() == 1).then(|| found[0])
}

pub fn unnested(expr: &Expr) -> &Expr {
    match expr {
        Expr::Nested(inner) => unnested(inner),
        other => other,
    }
}

/// The name that PostgreSQL gives a computed item, by which an outer query or `NATURAL` finds it.
pub fn implied(item: &Expr) -> String {
    if let Some(name) = inherited(item) {
        return name;
    }
    match unnested(item) {
        Expr::Case { .. } => "case".into(),
        Expr::Interval(_) => "interval".into(),
        Expr::Cast { data_type, .. } | Expr::TypedString(ast::TypedString { data_type, .. }) => type_name(data_type),
        _ => "?column?".into(),
    }
}

/// A name that comes from a column or a function, and that a cast passes on.
fn inherited(item: &Expr) -> Option<String> {
    match unnested(item) {
        Expr::Identifier(name) => Some(normalized(name)),
        Expr::CompoundIdentifier(parts) => parts.last().map(normalized),
        Expr::Function(call) => Some(functions::called(call)),
        Expr::Cast { expr, .. } => inherited(expr),
        Expr::Case { else_result, .. } => inherited(else_result.as_ref()?),
        Expr::Extract { .. } => Some("extract".into()),
        Expr::Substring { shorthand, .. } => Some(if *shorthand { "substr" } else { "substring" }.into()),
        Expr::Exists { negated: false, .. } => Some("exists".into()),
        Expr::Subquery(query) => first_name(&query.body),
        _ => None,
    }
}

fn first_name(body: &ast::SetExpr) -> Option<String> {
    match body {
        ast::SetExpr::Select(select) => match select.projection.first()? {
            ast::SelectItem::UnnamedExpr(item) => Some(implied(item)),
            ast::SelectItem::ExprWithAlias { alias, .. } => Some(normalized(alias)),
            _ => None,
        },
        ast::SetExpr::Query(query) => first_name(&query.body),
        ast::SetExpr::SetOperation { left, .. } => first_name(left),
        _ => None,
    }
}

fn type_name(data_type: &ast::DataType) -> String {
    let written = data_type.to_string().to_lowercase();
    match written.split(['(', ' ']).next().unwrap_or_default() {
        "smallint" => "int2",
        "int" | "integer" => "int4",
        "bigint" => "int8",
        "decimal" => "numeric",
        "real" => "float4",
        "double" | "float" => "float8",
        "boolean" => "bool",
        other => other,
    }
    .into()
}
