//! SQL expressions, compiled to chips.
//!
//! Expressions arrive with their types coerced, but not simplified. Constants fold here, exactly.

mod arithmetic;
mod cast;
mod comparison;
mod conditional;
mod constant;
mod date_parts;
mod date_shift;
mod failure;
mod logic;
#[cfg(test)]
mod tests;
mod text;
mod types;

use std::fmt::Display;

use datafusion_common::DFSchema;
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::{BinaryExpr, Expr, ExprSchemable, Operator};
pub use failure::{any_value, can_fail, try_compile};
pub use types::{fit_type, plain, scale};

use self::cast::Misfit;
use super::value::Value;
use crate::chips::text::Unit;
use crate::circuit::{Builder, Flag, Rows};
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
            Expr::SimilarTo(_) => return Err(unsupported("SIMILAR TO", "use LIKE")),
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
            LikeMatch | NotLikeMatch => {
                Ok(logic::not_if(*op == NotLikeMatch, self.matches(rows, left, right, text::DEFAULT_ESCAPE)?))
            }
            ILikeMatch | NotILikeMatch | RegexMatch | RegexIMatch | RegexNotMatch | RegexNotIMatch => {
                Err(unsupported(format!("the operator {op}"), "use LIKE"))
            }
            _ => Err(Error::Unsupported(format!("the operator {op}"))),
        }
    }

    /// The planner has made sure that each name stands for DataFusion's own function.
    fn function(&mut self, rows: &Rows, call: &ScalarFunction, expr: &Expr) -> Result<Value> {
        let (name, data_type) = (call.name(), expr.get_type(self.inputs.schema())?);
        if name == "coalesce" {
            return self.coalesce(rows, &call.args, data_type);
        }
        let args = self.values(rows, &call.args)?;
        let builder = &mut *self.builder;
        let value = match (name, &args[..]) {
            ("nullif", [value, other]) => conditional::null_if(builder, rows, value, other),
            (FORBID_SECOND_ROW, [has_several]) => {
                forbid(builder, rows, &has_several.is_true(), "a scalar subquery gave more than one row");
                Value::boolean(Flag::constant(true), &Flag::constant(true))
            }
            ("concat", parts) => text::concat_skipping_nulls(builder, rows, parts)?,
            _ if FUNCTIONS.contains(&name) && args.iter().any(|arg| arg.valid.is(false)) => {
                Value::null(data_type.clone())
            }
            ("abs", [value]) => arithmetic::abs(builder, rows, value),
            ("round", [value, places @ ..]) => arithmetic::round(builder, rows, value, places.first(), &data_type)?,
            ("date_part", [part, value]) => date_parts::part(builder, rows, part, value)?,
            ("date_trunc", [unit, value]) => date_parts::truncate(builder, rows, unit, value)?,
            ("character_length", [value]) => text::length(builder, rows, value, Unit::Characters),
            ("octet_length", [value]) => text::length(builder, rows, value, Unit::Bytes),
            ("starts_with" | "ends_with" | "contains", [value, part]) => text::has(builder, rows, name, value, part)?,
            ("substr", [value, start, count @ ..]) => text::substring(builder, rows, value, start, count.first()),
            ("left", [value, count]) => text::left(builder, rows, value, count),
            ("right", [value, count]) => text::right(builder, rows, value, count),
            _ => return Err(unsupported(format!("the function {name}()"), format!("use {}", FUNCTIONS.join(", ")))),
        };
        Ok(Value { data_type, origin: None, ..value })
    }
}

/// The function that the planner puts around its test of whether a correlated scalar subquery has two rows.
pub const FORBID_SECOND_ROW: &str = "__zk_forbid_second_row";

/// The scalar functions that can be proved, by DataFusion's names for them.
const FUNCTIONS: [&str; 15] = [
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
    "octet_length",
    "right",
    "round",
    "starts_with",
    "substr",
];

fn unsupported(what: impl Display, help: impl Display) -> Error {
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
fn forbid(builder: &mut Builder, rows: &Rows, failed: &Flag, message: impl Into<String>) {
    if !failed.is(false) {
        builder.require(rows, message, [&failed.int()], |[failed]| failed == 0);
        builder.assert_zero(rows, "has an answer", &failed.int());
    }
}
