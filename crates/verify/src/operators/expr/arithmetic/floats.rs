//! Arithmetic on floats.

use arrow::datatypes::DataType;
use datafusion_expr::Operator;

use crate::chips::float;
use crate::circuit::{Builder, Rows};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::expr::types::float_format;
use crate::operators::expr::{forbid, since_v2, unsupported};
use crate::operators::value::Value;

/// Coercion has given both operands the result's type.
pub fn apply(builder: &mut Builder, rows: &Rows, a: &Value, op: Operator, b: &Value, to: DataType) -> Result<Value> {
    since_v2(builder, format_args!("{op} on floating-point numbers"))?;
    let valid = a.valid.and(&b.valid);
    if valid.is(false) {
        return Ok(Value::null(to));
    }
    let is_shared = |format: &_| [a, b].iter().all(|operand| float_format(&operand.data_type) == Some(*format));
    let Some(format) = float_format(&to).filter(is_shared) else {
        let what = format!("the arithmetic {} {op} {}", sql_type(&a.data_type), sql_type(&b.data_type));
        return Err(unsupported(what, "cast both sides to DOUBLE"));
    };
    let (a, b) = (a.as_number(), b.as_number());
    let cell = match op {
        Operator::Plus => float::add(builder, rows, a, b, format),
        Operator::Minus => float::add(builder, rows, a, &-b, format),
        Operator::Multiply => float::multiply(builder, rows, a, b, format),
        Operator::Divide => float::divide(builder, rows, a, b, format),
        _ => {
            let (remainder, too_far) = float::remainder(builder, rows, a, b, format);
            forbid(builder, rows, &valid.and(&too_far), "overflow: % of floats takes quotients of at most 33 digits");
            remainder
        }
    };
    Ok(Value::number(to, valid, cell))
}
