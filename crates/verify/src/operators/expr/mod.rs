//! SQL expressions, compiled to chips.
//!
//! Expressions arrive with their types coerced, but not simplified. Constants fold here, exactly.

mod arithmetic;
pub mod cast;
mod comparison;
mod conditional;
mod constant;
mod date_functions;
mod date_parts;
mod date_shift;
mod failure;
mod functions;
mod logic;
mod number_functions;
#[cfg(test)]
mod tests;
mod text;
pub mod types;
mod zones;

use std::fmt::Display;

use datafusion_common::DFSchema;
use datafusion_expr::{BinaryExpr, Expr, ExprSchemable, Operator};
pub use failure::{any_value, can_fail, try_compile};
pub use functions::{FORBID_SECOND_ROW, scalar_functions};
pub use types::{fit_type, plain, scale};

use self::cast::Misfit;
use super::value::Value;
use crate::circuit::{Builder, CircuitVersion, Flag, Rows};
use crate::database::schema::ColumnSchema;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// What an expression is evaluated over.
pub trait Inputs {
    /// The live rows.
    fn rows(&self) -> &Rows;

    fn schema(&self) -> &DFSchema;

    /// Asked first for every sub-expression but intervals, which have no cells. It must answer columns
    /// and subqueries, and may answer anything else, with a value that holds on all of [`Self::rows`].
    fn value(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Option<Value>>;
}

/// The expression's value on the live rows.
pub fn compile(builder: &mut Builder, inputs: &mut dyn Inputs, expr: &Expr) -> Result<Value> {
    let rows = inputs.rows().clone();
    Compiler { builder, inputs }.value(&rows, expr)
}

/// The live rows on which the predicate is true. Each conjunct sees only the rows that those before
/// it have kept.
pub fn filter(builder: &mut Builder, inputs: &mut dyn Inputs, predicate: &Expr) -> Result<Rows> {
    let rows = inputs.rows().clone();
    Compiler { builder, inputs }.rows_where(&rows, predicate, true)
}

/// The value as a column holds it. Leaves no proof if it is NULL where the column can't be, or is a number
/// outside the type. Text keeps its own width.
pub fn assign(builder: &mut Builder, rows: &Rows, value: &Value, column: &ColumnSchema) -> Result<Value> {
    let typed = match value.data_type == column.data_type {
        true => value.clone(),
        false => cast::cast(builder, rows, value, &column.data_type, Misfit::Error)?,
    };
    let fitted = fit_type(builder, rows, &typed);
    if column.nullable {
        return Ok(fitted);
    }
    forbid(
        builder,
        rows,
        &!&fitted.valid,
        format!("a value of {} is NULL, but the column is NOT NULL", quoted(&column.name)),
    );
    Ok(Value { valid: Flag::constant(true), ..fitted })
}

/// Every method takes the rows on which SQL evaluates the expression. Only those can make it fail, and
/// only on those does the result mean anything.
struct Compiler<'a> {
    builder: &'a mut Builder,
    inputs: &'a mut dyn Inputs,
}

impl Compiler<'_> {
    fn value(&mut self, rows: &Rows, expr: &Expr) -> Result<Value> {
        match self.given(expr)? {
            Some(value) => Ok(value),
            None => self.computed(rows, expr),
        }
    }

    fn values<'e>(&mut self, rows: &Rows, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Vec<Value>> {
        exprs.into_iter().map(|expr| self.value(rows, expr)).collect()
    }

    fn given(&mut self, expr: &Expr) -> Result<Option<Value>> {
        self.inputs.value(self.builder, expr)
    }

    /// The value of an expression that the inputs have declined.
    fn computed(&mut self, rows: &Rows, expr: &Expr) -> Result<Value> {
        let value = self.dispatch(rows, expr)?;
        value.cells.iter().for_each(|cell| self.builder.check_fits(cell));
        let value = tidy(self.builder, rows, value);
        self.builder.status()?;
        Ok(value)
    }

    fn dispatch(&mut self, rows: &Rows, expr: &Expr) -> Result<Value> {
        let known = |flag: Flag| Value::boolean(Flag::constant(true), &flag);
        Ok(match expr {
            Expr::Alias(alias) => self.value(rows, &alias.expr)?,
            Expr::Literal(scalar, _) => constant::from_scalar(scalar)?,
            Expr::BinaryExpr(binary) => self.binary(rows, binary)?,
            Expr::Not(inner) => logic::not(&self.value(rows, inner)?),
            Expr::IsNull(inner) | Expr::IsUnknown(inner) => known(!&self.value(rows, inner)?.valid),
            Expr::IsNotNull(inner) | Expr::IsNotUnknown(inner) => known(self.value(rows, inner)?.valid),
            Expr::IsTrue(inner) => known(self.value(rows, inner)?.is_true()),
            Expr::IsNotTrue(inner) => known(!&self.value(rows, inner)?.is_true()),
            Expr::IsFalse(inner) => known(logic::is(&self.value(rows, inner)?, false)),
            Expr::IsNotFalse(inner) => known(!&logic::is(&self.value(rows, inner)?, false)),
            Expr::Negative(inner) => arithmetic::negative(&self.value(rows, inner)?)?,
            Expr::Between(between) => {
                let tests = [(Operator::GtEq, &*between.low), (Operator::LtEq, &*between.high)];
                logic::not_if(between.negated, self.passes(rows, &between.expr, &tests)?)
            }
            Expr::InList(list) => logic::not_if(list.negated, self.in_list(rows, &list.expr, &list.list)?),
            Expr::Like(like) => logic::not_if(like.negated, self.like(rows, like)?),
            Expr::Case(case) => self.case(rows, case, expr.get_type(self.inputs.schema())?)?,
            Expr::Cast(cast) => self.cast(rows, &cast.expr, cast.field.data_type(), Misfit::Error)?,
            Expr::TryCast(cast) => self.cast(rows, &cast.expr, cast.field.data_type(), Misfit::Null)?,
            Expr::ScalarFunction(call) => self.function(rows, call, expr)?,
            Expr::SimilarTo(like) => logic::not_if(like.negated, self.similar(rows, like)?),
            Expr::Placeholder(_) | Expr::ScalarVariable(..) => {
                return Err(unsupported(format!("the parameter {expr}"), "write its value into the query"));
            }
            _ => return Err(Error::Unsupported(format!("{} ({}) in this place", expr, expr.variant_name()))),
        })
    }

    fn binary(&mut self, rows: &Rows, binary: &BinaryExpr) -> Result<Value> {
        use Operator::*;
        let BinaryExpr { left, op, right } = binary;
        match op {
            And | Or => self.connective(rows, binary),
            Eq | Lt | LtEq | Gt | GtEq => self.comparison(rows, left, *op, right),
            NotEq => Ok(logic::not(&self.comparison(rows, left, Eq, right)?)),
            IsDistinctFrom | IsNotDistinctFrom => {
                let (left, right) = (self.value(rows, left)?, self.value(rows, right)?);
                Ok(logic::not_if(*op == IsDistinctFrom, comparison::same(self.builder, rows, &left, &right)))
            }
            Plus | Minus if date_shift::is_interval(right) => self.shifted(rows, left, *op, right),
            Plus if date_shift::is_interval(left) => self.shifted(rows, right, *op, left),
            Plus | Minus | Multiply | Divide | Modulo => {
                let (left, right) = (self.value(rows, left)?, self.value(rows, right)?);
                arithmetic::apply(self.builder, rows, &left, *op, &right)
            }
            StringConcat => self.concatenation(rows, binary),
            LikeMatch | NotLikeMatch | ILikeMatch | NotILikeMatch | RegexMatch | RegexIMatch | RegexNotMatch
            | RegexNotIMatch => self.pattern_operator(rows, binary),
            _ => Err(Error::Unsupported(format!("the operator {op}"))),
        }
    }
}

/// Refuses in a proof of version 1 what that version had no circuit for.
pub fn since_v2(builder: &Builder, what: impl Display) -> Result<()> {
    match builder.version() {
        CircuitVersion::V1 => Err(unsupported(format!("{what} in a proof of version 1"), "prove the query again")),
        _ => Ok(()),
    }
}

pub fn unsupported(what: impl Display, help: impl Display) -> Error {
    Error::Unsupported(format!("{what}\n  help: {help}"))
}

fn tidy(builder: &mut Builder, rows: &Rows, value: Value) -> Value {
    let cells = value.cells.iter().map(|cell| builder.tidy(rows.sheet, cell)).collect();
    Value { valid: builder.tidy_flag(rows.sheet, &value.valid), cells, ..value }
}

/// Where none of the values is NULL.
fn all_valid<'v>(builder: &mut Builder, rows: &Rows, values: impl IntoIterator<Item = &'v Value>) -> Flag {
    values.into_iter().fold(Flag::constant(true), |all, value| builder.tidy_flag(rows.sheet, &all.and(&value.valid)))
}

/// Leaves no proof, and an honest prover the message, if `failed` is set on a live row.
pub fn forbid(builder: &mut Builder, rows: &Rows, failed: &Flag, message: impl Into<String>) {
    if !failed.is(false) {
        builder.require(rows, message, [&failed.int()], |[failed]| failed == 0);
        builder.assert_zero(rows, "has an answer", &failed.int());
    }
}
