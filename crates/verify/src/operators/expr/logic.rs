//! Three-valued logic. An operand of AND or OR is evaluated only on the rows still undecided.

use datafusion_expr::{BinaryExpr, Expr, Operator};

use super::{Compiler, tidy};
use crate::circuit::{Builder, Flag, Rows};
use crate::error::Result;
use crate::operators::value::Value;

/// One operand in a chain of the same operator.
pub enum Operand<'e> {
    Given(Value),
    Declined(&'e Expr),
    /// Two neighbouring conjuncts that compare one expression with constants.
    Range(&'e Expr, [(Operator, &'e Expr); 2]),
}

impl Compiler<'_> {
    /// The rows on which a predicate is `wanted`, which is never where it is NULL.
    pub(super) fn rows_where(&mut self, rows: &Rows, predicate: &Expr, wanted: bool) -> Result<Rows> {
        let operand = self.given(predicate)?.map_or(Operand::Declined(predicate), Operand::Given);
        self.rows_where_operand(rows, operand, wanted)
    }

    fn rows_where_operand(&mut self, rows: &Rows, operand: Operand, wanted: bool) -> Result<Rows> {
        match operand {
            Operand::Declined(Expr::Alias(alias)) => self.rows_where(rows, &alias.expr, wanted),
            Operand::Declined(Expr::Not(inner)) => self.rows_where(rows, inner, !wanted),
            Operand::Declined(Expr::BinaryExpr(chain)) if matches!(chain.op, Operator::And | Operator::Or) => {
                let needs_all = (chain.op == Operator::And) == wanted;
                let mut open = rows.clone();
                for operand in self.operands(chain)? {
                    let found = self.rows_where_operand(&open, operand, wanted)?;
                    open = if needs_all { found } else { without(self.builder, &open, &found) };
                }
                Ok(if needs_all { open } else { without(self.builder, rows, &open) })
            }
            _ => {
                let value = self.operand_value(rows, operand)?;
                Ok(self.builder.narrow(rows, &is(&value, wanted)))
            }
        }
    }

    /// AND or OR, as a value that may be NULL.
    pub(super) fn connective(&mut self, rows: &Rows, chain: &BinaryExpr) -> Result<Value> {
        let decisive = chain.op == Operator::Or;
        let (mut open, mut no_null) = (rows.clone(), Flag::constant(true));
        for operand in self.operands(chain)? {
            let value = self.operand_value(&open, operand)?;
            let decided = self.builder.narrow(&open, &is(&value, decisive));
            open = without(self.builder, &open, &decided);
            no_null = self.builder.tidy_flag(rows.sheet, &no_null.and(&value.valid));
        }
        let undecided = membership(rows, &open);
        let valid = !&undecided.and(&!&no_null);
        Ok(Value::boolean(valid, &if decisive { !&undecided } else { undecided }))
    }

    /// The operands of `a op b op c …`, in order, however it is bracketed.
    pub(super) fn operands<'e>(&mut self, chain: &'e BinaryExpr) -> Result<Vec<Operand<'e>>> {
        let (mut operands, mut pending) = (Vec::new(), vec![&*chain.right, &*chain.left]);
        while let Some(expr) = pending.pop() {
            match (self.given(expr)?, expr) {
                (Some(value), _) => operands.push(Operand::Given(value)),
                (None, Expr::BinaryExpr(inner)) if inner.op == chain.op => {
                    pending.extend([&*inner.right, &*inner.left])
                }
                (None, _) => match operands.last_mut().and_then(|last| Some((range(last, expr)?, last))) {
                    Some((range, last)) if chain.op == Operator::And => *last = range,
                    _ => operands.push(Operand::Declined(expr)),
                },
            }
        }
        Ok(operands)
    }

    pub(super) fn operand_value(&mut self, rows: &Rows, operand: Operand) -> Result<Value> {
        match operand {
            Operand::Given(value) => Ok(value),
            Operand::Declined(expr) => self.computed(rows, expr),
            Operand::Range(subject, tests) => self.passes(rows, subject, &tests),
        }
    }
}

fn range<'e>(first: &Operand<'e>, second: &'e Expr) -> Option<Operand<'e>> {
    let (Operand::Declined(Expr::BinaryExpr(a)), Expr::BinaryExpr(b)) = (first, second) else { return None };
    let bounds = |test: &BinaryExpr| {
        matches!(test.op, Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq)
            && !test.right.any_column_refs()
    };
    (bounds(a) && bounds(b) && a.left == b.left)
        .then_some(Operand::Range(&a.left, [(a.op, &a.right), (b.op, &b.right)]))
}

/// [`Rows::without`], kept small enough to repeat for each operand or branch.
pub fn without(builder: &mut Builder, rows: &Rows, part: &Rows) -> Rows {
    Rows { live: builder.tidy_flag(rows.sheet, &rows.without(part).live), ..rows.clone() }
}

/// Which of the rows are in `part`, as a constant if they all are.
fn membership(rows: &Rows, part: &Rows) -> Flag {
    if part.live == rows.live { Flag::constant(true) } else { part.live.clone() }
}

/// Whether a boolean is `wanted`, which NULL is not.
pub fn is(value: &Value, wanted: bool) -> Flag {
    if wanted { value.is_true() } else { not(value).is_true() }
}

pub fn not(value: &Value) -> Value {
    Value::boolean(value.valid.clone(), &!&flag(value))
}

pub fn not_if(negated: bool, value: Value) -> Value {
    if negated { not(&value) } else { value }
}

/// AND of booleans that are computed already.
pub fn all(builder: &mut Builder, rows: &Rows, values: Vec<Value>) -> Value {
    let both = |a: Value, b: Value| {
        let valid = match a.valid == b.valid {
            true => a.valid.clone(),
            false => a.valid.and(&b.valid).or(&is(&a, false).or(&is(&b, false))),
        };
        tidy(builder, rows, Value::boolean(valid, &flag(&a).and(&flag(&b))))
    };
    values.into_iter().reduce(both).unwrap_or_else(|| Value::boolean(Flag::constant(true), &Flag::constant(true)))
}

/// A boolean's cell, which is 0 or 1 even where it is NULL.
fn flag(value: &Value) -> Flag {
    // HOLDS: The planner's coercion makes every operand of logic a boolean. On live rows its cell is a flag, a constant
    // 0 or 1, or a committed cell that the certificate keeps in `0..=1`.
    Flag::trusted(value.as_number().expr().clone())
}
