//! CASE, COALESCE, NULLIF, GREATEST and LEAST. A branch is evaluated only on the rows that take it.

use arrow::datatypes::DataType;
use datafusion_expr::{Case, Expr, Operator};

use super::comparison::compare;
use super::functions::Call;
use super::logic::without;
use super::{Compiler, tidy};
use crate::circuit::{self, Builder, Flag, Int, Rows};
use crate::error::Result;
use crate::operators::value::Value;

impl Compiler<'_> {
    pub(super) fn case(&mut self, rows: &Rows, case: &Case, data_type: DataType) -> Result<Value> {
        let subject = case.expr.as_ref().map(|subject| self.value(rows, subject)).transpose()?;
        let (mut open, mut branches) = (rows.clone(), Vec::new());
        for (when, then) in &case.when_then_expr {
            let taken = match &subject {
                None => self.rows_where(&open, when, true)?,
                Some(subject) => {
                    let candidate = self.value(&open, when)?;
                    let equal = compare(self.builder, &open, subject, Operator::Eq, &candidate);
                    self.builder.narrow(&open, &equal.is_true())
                }
            };
            open = without(self.builder, &open, &taken);
            branches.push((self.value(&taken, then)?, taken));
        }
        let otherwise = case.else_expr.as_ref().map(|otherwise| self.value(&open, otherwise)).transpose()?;
        branches.push((otherwise.unwrap_or_else(|| Value::null(data_type.clone())), open));
        Ok(merge(self.builder, rows, branches, data_type))
    }

    pub(super) fn coalesce(&mut self, rows: &Rows, choices: &[Expr], data_type: DataType) -> Result<Value> {
        let (mut open, mut branches) = (rows.clone(), Vec::new());
        for choice in choices {
            let value = self.value(&open, choice)?;
            let taken = self.builder.narrow(&open, &value.valid);
            open = without(self.builder, &open, &taken);
            branches.push((Value { valid: Flag::constant(true), ..value }, taken));
        }
        branches.push((Value::null(data_type.clone()), open));
        Ok(merge(self.builder, rows, branches, data_type))
    }
}

pub fn null_if(builder: &mut Builder, rows: &Rows, value: &Value, other: &Value) -> Value {
    let equal = compare(builder, rows, value, Operator::Eq, other);
    let equal = tidy(builder, rows, equal).is_true();
    Value { valid: value.valid.and(&!&equal), zero_if_null: false, ..value.clone() }
}

/// The argument that no other beats by `op`. NULLs are passed over, as in PostgreSQL.
pub fn extreme(Call { builder, rows, args, data_type, .. }: Call, op: Operator) -> Value {
    let mut candidates = args.iter().filter(|arg| !arg.valid.is(false));
    let Some(first) = candidates.next() else { return Value::null(data_type.clone()) };
    candidates.fold(first.clone(), |best, next| {
        let wins = compare(builder, rows, next, op, &best).is_true().or(&!&best.valid);
        let wins = builder.tidy_flag(rows.sheet, &wins);
        let [best, next] = Value::align([&best, next]);
        let cells = best.cells.iter().zip(&next.cells).map(|(best, next)| wins.select(next, best)).collect();
        let chosen = Value { valid: best.valid.or(&next.valid), cells, zero_if_null: false, ..best };
        tidy(builder, rows, chosen)
    })
}

/// Each branch's value on its own rows. The branches share out `rows` among them.
fn merge(builder: &mut Builder, rows: &Rows, mut branches: Vec<(Value, Rows)>, data_type: DataType) -> Value {
    branches.retain(|(_, taken)| !taken.live.is(false));
    let always_valid = branches.iter().all(|(value, _)| value.valid.is(true));
    let has_nulls = branches.iter().any(|(value, _)| value.valid.is(false));
    branches.retain(|(value, _)| !value.valid.is(false));
    let Some(width) = branches.iter().map(|(value, _)| value.width).max() else { return Value::null(data_type) };
    if let [(only, taken)] = &branches[..]
        && taken.live == rows.live
    {
        return Value { data_type, origin: None, ..only.clone() };
    }

    let values: Vec<Value> = branches.iter().map(|(value, _)| value.widened(width)).collect();
    let chosen = |part: &dyn Fn(&Value) -> &circuit::Expr| -> circuit::Expr {
        values.iter().zip(&branches).map(|(value, (_, taken))| builder.mask(taken, part(value))).sum()
    };
    let zero = has_nulls.then(|| Int::constant(0));
    let cells = (0..values[0].cells.len()).map(|at| {
        let (min, max) = Int::hull(values.iter().map(|value| &value.cells[at]).chain(&zero));
        // HOLDS: Each live row takes exactly one branch, and `mask` zeroes the others. So the sum is that branch's
        // cell, or zero for a NULL branch that was dropped, and the hull covers both.
        if min == max { Int::constant(min) } else { Int::bounded(chosen(&|value| value.cells[at].expr()), min, max) }
    });
    Value {
        data_type,
        // HOLDS: Each live row takes exactly one branch, and `mask` zeroes the others. So the sum is that branch's
        // `valid` flag, or zero for a NULL branch that was dropped.
        valid: if always_valid { Flag::constant(true) } else { Flag::trusted(chosen(&|value| value.valid.expr())) },
        cells: cells.collect(),
        width,
        zero_if_null: values.iter().all(|value| value.zero_if_null || value.valid.is(true)),
        origin: None,
    }
}
