//! Comparisons, BETWEEN and IN lists.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion_expr::{Expr, Operator};

use super::cast::{self, Misfit, Rescale};
use super::{Compiler, constant, logic};
use crate::chips::{interval, text, tuple};
use crate::circuit::number::LARGEST;
use crate::circuit::{Builder, Flag, Int, Num, Rows};
use crate::error::Result;
use crate::operators::value::Value;

impl Compiler<'_> {
    pub(super) fn comparison(&mut self, rows: &Rows, left: &Expr, op: Operator, right: &Expr) -> Result<Value> {
        match op.swap() {
            Some(swapped) if !left.any_column_refs() && right.any_column_refs() => {
                self.passes(rows, right, &[(swapped, left)])
            }
            _ => self.passes(rows, left, &[(op, right)]),
        }
    }

    /// Whether the subject passes all the tests, each by `=`, `<`, `<=`, `>` or `>=`.
    pub(super) fn passes(&mut self, rows: &Rows, subject: &Expr, tests: &[(Operator, &Expr)]) -> Result<Value> {
        if let [(Operator::Eq, other)] = tests
            && let Some(equal) = self.is_recased_among(rows, subject, [*other])?
        {
            return Ok(equal);
        }
        let ops = tests.iter().map(|(op, _)| *op);
        let others = self.values(rows, tests.iter().map(|(_, other)| *other))?;
        let Some(limits) = others.iter().map(constant::number).collect::<Option<Vec<_>>>() else {
            let subject = self.value(rows, subject)?;
            let each = ops.zip(&others).map(|(op, other)| compare(self.builder, rows, &subject, op, other)).collect();
            return Ok(logic::all(self.builder, rows, each));
        };

        let (source, factor) = self.before_cast(rows, subject)?;
        let first_reaching = |limit: Num| -(-limit).div_euclid(factor);
        let (mut low, mut high) = (-LARGEST, LARGEST);
        for (op, limit) in ops.zip(limits) {
            if let Operator::Eq | Operator::GtEq | Operator::Gt = op {
                low = low.max(first_reaching(limit + Num::from(op == Operator::Gt)));
            }
            if let Operator::Eq | Operator::LtEq | Operator::Lt = op {
                high = high.min(first_reaching(limit + Num::from(op != Operator::Lt)) - 1);
            }
        }
        let inside = interval::within(self.builder, rows, source.as_number(), low, high);
        Ok(Value::boolean(source.valid, &inside))
    }

    /// The expression's value, or if it is a cast that only multiplies, the value that it casts and the factor.
    /// That one is narrower, and so cheaper to compare.
    fn before_cast(&mut self, rows: &Rows, expr: &Expr) -> Result<(Value, Num)> {
        let cast = match (self.given(expr)?, expr) {
            (Some(value), _) => return Ok((value, Num::ONE)),
            (None, Expr::Cast(cast)) => cast,
            (None, _) => return Ok((self.computed(rows, expr)?, Num::ONE)),
        };
        let (source, to) = (self.value(rows, &cast.expr)?, cast.field.data_type());
        let converted = cast::cast(self.builder, rows, &source, to, Misfit::Error)?;
        Ok(match Rescale::between(&source.data_type, to)? {
            Some(Rescale::Times(factor)) if factor > 1 => (source, factor),
            _ => (converted, Num::ONE),
        })
    }

    pub(super) fn in_list(&mut self, rows: &Rows, subject: &Expr, list: &[Expr]) -> Result<Value> {
        if let Some(found) = self.is_recased_among(rows, subject, list)? {
            return Ok(found);
        }
        let subject = self.value(rows, subject)?;
        let (mut members, mut misses) = (BTreeSet::new(), Vec::new());
        for item in list {
            let item = self.value(rows, item)?;
            match sole_cell(&subject, &item) {
                Some(member) => members.extend(member),
                None => misses.push(logic::not(&compare(self.builder, rows, &subject, Operator::Eq, &item))),
            }
        }
        if misses.len() < list.len() {
            let found = interval::among(self.builder, rows, subject.as_number(), &members);
            misses.push(Value::boolean(subject.valid, &!&found));
        }
        Ok(logic::not(&logic::all(self.builder, rows, misses)))
    }
}

/// If the subject's first cell decides whether it equals a constant item: what that cell must be,
/// or nothing when the item is too long for it.
fn sole_cell(subject: &Value, item: &Value) -> Option<Option<Num>> {
    if !subject.is_text() {
        return constant::number(item).map(Some);
    }
    let cell = item.as_number().as_constant().filter(|_| item.valid.is(true) && item.width < text::DIGITS_PER_CELL)?;
    let digits = subject.width.min(text::DIGITS_PER_CELL);
    let surplus = text::cell_size(item.width.saturating_sub(digits));
    Some((cell % surplus == 0).then(|| cell / surplus * text::cell_size(digits.saturating_sub(item.width))))
}

/// `a op b`, by `=`, `<`, `<=`, `>` or `>=`, for values of one type.
pub fn compare(builder: &mut Builder, rows: &Rows, a: &Value, op: Operator, b: &Value) -> Value {
    let valid = a.valid.and(&b.valid);
    if valid.is(false) {
        return Value::null(DataType::Boolean);
    }
    let [a, b] = tuples(a, b);
    let flag = match op {
        Operator::Lt => tuple::less_than(builder, rows, &a, &b),
        Operator::Gt => tuple::less_than(builder, rows, &b, &a),
        Operator::LtEq => !&tuple::less_than(builder, rows, &b, &a),
        Operator::GtEq => !&tuple::less_than(builder, rows, &a, &b),
        _ => tuple::equal(builder, rows, &a, &b),
    };
    Value::boolean(valid, &flag)
}

/// IS NOT DISTINCT FROM.
pub fn same(builder: &mut Builder, rows: &Rows, a: &Value, b: &Value) -> Value {
    let equal = compare(builder, rows, a, Operator::Eq, b).is_true();
    let both_null = (!&a.valid).and(&!&b.valid);
    // HOLDS: On live rows both are 0 or 1, and never 1 together: `equal` needs two values and `both_null` two NULLs.
    Value::boolean(Flag::constant(true), &Flag::trusted(equal.expr() + both_null.expr()))
}

fn tuples(a: &Value, b: &Value) -> [Vec<Int>; 2] {
    if a.is_text() { text::comparable(&a.as_text(), &b.as_text()) } else { [a.cells.clone(), b.cells.clone()] }
}
