//! Facts about the conditions of filters and joins.

use arrow::datatypes::{Field, Schema};
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{Column, DFSchema, ScalarValue};
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::utils::{split_binary_owned, split_conjunction_owned};
use datafusion_expr::{BinaryExpr, Cast, Expr, ExprSchemable, Operator, binary_expr, ident};

use super::common_type::literal_text;
use super::limits::MAX_EXPRESSION_DEPTH;
use crate::circuit::CircuitVersion;
use crate::error::Result;
use crate::operators::expr::{FORBID_SECOND_ROW, any_value, can_fail};

/// The functions that version 1 moves down a plan freely.
const SAFE_SINCE_V1: [&str; 15] = [
    "abs",
    "character_length",
    "coalesce",
    "concat",
    "contains",
    "date_part",
    "date_trunc",
    "ends_with",
    "left",
    "nullif",
    "nvl",
    "octet_length",
    "right",
    "round",
    "starts_with",
];

/// Joins conditions by `AND` or `OR`, in their order. A long chain is grouped, so that it isn't deep.
pub fn chained(mut conditions: Vec<Expr>, op: Operator) -> Option<Expr> {
    while conditions.len() > MAX_EXPRESSION_DEPTH {
        conditions = conditions.chunks(32).filter_map(|group| chained(group.to_vec(), op)).collect();
    }
    conditions.into_iter().reduce(|left, right| binary_expr(left, op, right))
}

pub fn conjunction(conditions: Vec<Expr>) -> Option<Expr> {
    chained(conditions, Operator::And)
}

/// Splits a condition at its `AND`s, and takes out of each `OR` what all its branches require.
pub fn conjuncts(condition: Expr, schema: &DFSchema) -> Vec<Expr> {
    let mut all = Vec::new();
    for conjunct in split_conjunction_owned(condition) {
        let mut branches: Vec<_> =
            split_binary_owned(conjunct.clone(), Operator::Or).into_iter().map(split_conjunction_owned).collect();
        let mut common = branches.first().cloned().unwrap_or_default();
        common.retain(|part| branches.iter().all(|branch| branch.contains(part)));
        // A part that can fail must stay behind the parts that guard it.
        common.retain(|part| !may_fail(part, schema));
        if branches.len() < 2 || common.is_empty() {
            all.push(conjunct);
            continue;
        }
        branches.iter_mut().for_each(|branch| branch.retain(|part| !common.contains(part)));
        all.extend(common);
        all.extend(
            branches
                .into_iter()
                .map(conjunction)
                .collect::<Option<Vec<_>>>()
                .and_then(|branches| chained(branches, Operator::Or)),
        );
    }
    all.retain(|conjunct| !matches!(conjunct, Expr::Literal(ScalarValue::Boolean(Some(true)), _)));
    all
}

/// Whether `expr` may have no answer. Moved down a plan, it would meet rows that it never saw before.
///
/// The casts and newer functions of an equality between columns don't count, so that it can still be a join's key.
pub fn may_fail(expr: &Expr, schema: &DFSchema) -> bool {
    let is_key = matches!(expr, Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right })
        if left.any_column_refs() && right.any_column_refs());
    let fails = |part: &Expr| match part {
        Expr::BinaryExpr(BinaryExpr { op: Operator::Divide | Operator::Modulo, right, .. }) => !is_never_zero(right),
        Expr::Cast(cast) => !is_key && cast.expr.any_column_refs() && narrows(cast, schema).unwrap_or(true),
        Expr::ScalarFunction(call) => match call.name() {
            "substr" => call.args.get(2).is_some_and(Expr::any_column_refs),
            FORBID_SECOND_ROW => true,
            name if SAFE_SINCE_V1.contains(&name) && !counts_years(call) => false,
            _ => !is_key && part.any_column_refs() && call_can_fail(call, schema).unwrap_or(true),
        },
        _ => false,
    };
    expr.exists(|part| Ok(fails(part))).unwrap_or(true)
}

/// Whether `expr` has an answer on any row at all. Unlike [`may_fail`], this counts the casts of an equality.
pub fn is_safe(expr: &Expr, schema: &DFSchema) -> bool {
    match expr {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::And | Operator::Eq | Operator::IsNotDistinctFrom,
            right,
        }) => is_safe(left, schema) && is_safe(right, schema),
        _ => !may_fail(expr, schema),
    }
}

/// Whether the call is for a unit of several years, which version 1 lacks and only the years of our era have.
fn counts_years(call: &ScalarFunction) -> bool {
    let unit = call.args.first().filter(|_| call.name().starts_with("date_")).and_then(literal_text);
    unit.is_some_and(|unit| ["decade", "centur", "millenni"].iter().any(|long| unit.to_lowercase().contains(long)))
}

/// Whether the function itself can fail, whatever its arguments with columns may be.
fn call_can_fail(call: &ScalarFunction, schema: &DFSchema) -> Result<bool> {
    let (mut call, mut fields, mut values) = (call.clone(), Vec::new(), Vec::new());
    let reads_clock = |argument: &Expr| argument.exists(|part| Ok(crate::clock::is_read_by(part))).unwrap_or(true);
    for argument in call.args.iter_mut().filter(|argument| argument.any_column_refs() || reads_clock(argument)) {
        let (name, data_type) = (fields.len().to_string(), argument.get_type(schema)?);
        let Some(value) = any_value(&data_type) else { return Ok(true) };
        *argument = ident(&name);
        fields.push(Field::new(name, data_type, true));
        values.push(value);
    }
    let (schema, values) = (DFSchema::try_from(Schema::new(fields))?, Vec::from_iter(&values));
    // Where a condition goes is part of a plan, so a later version's circuits must not decide it.
    Ok(can_fail(&Expr::ScalarFunction(call), &schema, &values, CircuitVersion::V2))
}

fn is_never_zero(divisor: &Expr) -> bool {
    match divisor {
        Expr::Literal(value, _) => ScalarValue::new_zero(&value.data_type()).is_ok_and(|zero| zero != *value),
        // Coercion wraps most literals in a cast, which only widens them.
        Expr::Cast(cast) => is_never_zero(&cast.expr),
        _ => false,
    }
}

/// Whether a cast's new type lacks some value of the old one.
fn narrows(cast: &Cast, schema: &DFSchema) -> Result<bool> {
    let (from, to) = (cast.expr.get_type(schema)?, cast.field.data_type());
    // Coercion makes this cast to compare a float with a literal, and the comparison leaves it out.
    if from.is_floating() && to.is_decimal() {
        return Ok(false);
    }
    let Some(value) = any_value(&from) else { return Ok(true) };
    let schema = DFSchema::try_from(Schema::new(vec![Field::new("value", from, true)]))?;
    // Where a condition goes is part of every released plan. A cast that version 1 lacks counts as one that can fail.
    Ok(can_fail(&Expr::Cast(Cast::new(Box::new(ident("value")), to.clone())), &schema, &[&value], CircuitVersion::V1))
}

/// One side of a join, with the other side to settle which of them a name means.
#[derive(Clone, Copy)]
pub struct JoinSide<'a> {
    pub own: &'a DFSchema,
    pub other: &'a DFSchema,
}

impl JoinSide<'_> {
    pub fn flip(self) -> Self {
        Self { own: self.other, other: self.own }
    }

    fn has(self, column: &Column) -> bool {
        let exactly = |schema: &DFSchema| {
            schema.iter().any(|(table, field)| table == column.relation.as_ref() && *field.name() == column.name)
        };
        exactly(self.own) || (self.own.has_column(column) && !self.other.has_column(column))
    }

    /// Whether `expr` needs no column but this side's.
    pub fn covers(self, expr: &Expr) -> bool {
        expr.column_refs().into_iter().all(|column| self.has(column))
    }

    /// The two halves of `own op other`, whichever way round it is written.
    pub fn key_pair(self, expr: &Expr, equality: Operator) -> Option<(Expr, Expr)> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = expr else { return None };
        if *op != equality || !left.any_column_refs() || !right.any_column_refs() || may_fail(expr, self.own) {
            return None;
        }
        let spans = |(own, other): &(&Expr, &Expr)| self.covers(own) && self.flip().covers(other);
        let (own, other) = [(&**left, &**right), (right, left)].into_iter().find(spans)?;
        Some((own.clone(), other.clone()))
    }

    /// Whether `condition` can't be true when all this side's columns are NULL.
    pub fn is_required_by(self, condition: &Expr) -> bool {
        match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
                self.is_required_by(left) || self.is_required_by(right)
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                self.is_required_by(left) && self.is_required_by(right)
            }
            Expr::IsNotNull(value) | Expr::IsTrue(value) | Expr::IsFalse(value) => self.makes_null(value),
            other => self.makes_null(other),
        }
    }

    fn makes_null(self, expr: &Expr) -> bool {
        use Operator::{Divide, Eq, Gt, GtEq, Lt, LtEq, Minus, Modulo, Multiply, NotEq, Plus};
        match expr {
            Expr::Column(column) => self.has(column),
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Eq | NotEq | Lt | LtEq | Gt | GtEq | Plus | Minus | Multiply | Divide | Modulo,
                right,
            }) => self.makes_null(left) || self.makes_null(right),
            Expr::Not(value) | Expr::Negative(value) => self.makes_null(value),
            Expr::Cast(cast) => self.makes_null(&cast.expr),
            Expr::Like(like) => self.makes_null(&like.expr),
            Expr::Between(between) => self.makes_null(&between.expr),
            Expr::InList(list) => !list.list.is_empty() && self.makes_null(&list.expr),
            _ => false,
        }
    }
}

/// Restates `condition` over a node's input, if each column of `output` that it names is only a
/// copy of one there. `sources` has the expression behind each of the first output columns.
pub fn restate(condition: &Expr, output: &DFSchema, sources: &[Expr]) -> Result<Option<Expr>> {
    let source = |column: &Column| {
        let mut source = sources.get(output.maybe_index_of_column(column)?)?;
        while let Expr::Alias(alias) = source {
            source = &alias.expr;
        }
        matches!(source, Expr::Column(_)).then(|| source.clone())
    };
    if !condition.column_refs().into_iter().all(|column| source(column).is_some()) {
        return Ok(None);
    }
    let restated = condition.clone().transform_up(|expr| {
        Ok(expr.try_as_col().and_then(source).map_or_else(|| Transformed::no(expr), Transformed::yes))
    });
    Ok(Some(restated?.data))
}
