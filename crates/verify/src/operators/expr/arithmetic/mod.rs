//! Exact arithmetic, with DataFusion's result types and rounding.

mod floats;

use arrow::datatypes::DataType;
use datafusion_expr::Operator;
use datafusion_expr::binary::BinaryTypeCoercer;

use super::types::{self, fit_type, power_of_ten};
use crate::chips::{compare, divide};
use crate::circuit::number::bits;
use crate::circuit::{Builder, Int, Num, Rows};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::value::Value;

/// The widest result that is left unchecked. It leaves room to compare it, and to sum a table of them.
const LAZY_BITS: u32 = 200;

/// The most bits of a dividend and a divisor together that need no check against their types.
const DIVISION_BITS: u32 = 230;

pub fn apply(builder: &mut Builder, rows: &Rows, a: &Value, op: Operator, b: &Value) -> Result<Value> {
    let data_type = BinaryTypeCoercer::new(&a.data_type, &op, &b.data_type).get_result_type()?;
    let (a_type, b_type) = (types::plain(&a.data_type), types::plain(&b.data_type));
    let valid = a.valid.and(&b.valid);
    if a_type.is_floating() || b_type.is_floating() {
        return floats::apply(builder, rows, a, op, b, data_type);
    }
    if valid.is(false) {
        return Ok(Value::null(data_type));
    }

    // Dates, timestamps and durations of one unit add and subtract as integers do.
    let ticks = types::ticks_per_day(a_type).filter(|&ticks| Some(ticks) == types::ticks_per_day(b_type));
    let (a_scale, b_scale) = match (types::scale(a_type), types::scale(b_type), op) {
        (Some(a), Some(b), _) => (a, b),
        (None, None, Operator::Minus) if *a_type == DataType::Date64 && a_type == b_type => {
            let day = Int::constant(ticks.unwrap_or(Num::ONE));
            let days = divide::toward_zero(builder, rows, &(a.as_number() - b.as_number()), &day).quotient;
            return Ok(Value::number(data_type, valid, days));
        }
        (None, None, Operator::Plus | Operator::Minus) if ticks.is_some() => (0, 0),
        _ => return Err(Error::Unsupported(format!("the arithmetic {} {op} {}", sql_type(a_type), sql_type(b_type)))),
    };
    let scale = types::scale(&data_type).unwrap_or(0);
    let shifts = match op {
        Operator::Multiply => [0, 0],
        Operator::Divide => [scale - a_scale + b_scale, a_scale - b_scale - scale],
        _ => [scale - a_scale, scale - b_scale],
    };
    let factors = [power_of_ten(shifts[0])?, power_of_ten(shifts[1])?];
    let scaled = |[a, b]: &[Value; 2]| [a.as_number() * factors[0], b.as_number() * factors[1]];
    let mut operands = [a.clone(), b.clone()];

    let combine = match op {
        Operator::Plus => |[a, b]: [Int; 2]| a + b,
        Operator::Minus => |[a, b]: [Int; 2]| a - b,
        Operator::Multiply => |[a, b]: [Int; 2]| a * b,
        _ => {
            let [dividend, divisor] =
                scaled(&operands).map(|cell| Value::number(data_type.clone(), valid.clone(), cell));
            return Ok(divide(builder, rows, dividend, divisor, op));
        }
    };
    let is_wide = |number: &Int| bits(number.magnitude()) > LAZY_BITS;
    if is_wide(&combine(scaled(&operands))) {
        operands = operands.map(|operand| fit_type(builder, rows, &operand));
    }
    let result = Value::number(data_type, valid, combine(scaled(&operands)));
    Ok(if is_wide(result.as_number()) { fit_type(builder, rows, &result) } else { result })
}

/// The quotient or the remainder. Both operands have the result's type and validity, and their scales
/// are aligned.
fn divide(builder: &mut Builder, rows: &Rows, mut dividend: Value, mut divisor: Value, op: Operator) -> Value {
    let width = |value: &Value| bits(value.as_number().magnitude());
    if width(&dividend) + width(&divisor) > DIVISION_BITS && !matches!(dividend.data_type, DataType::Decimal256(..)) {
        // DataFusion divides in 128 bits, and fails where a scaled operand exceeds them.
        let (min, max) = (i128::MIN.into(), i128::MAX.into());
        [dividend, divisor] = [dividend, divisor].map(|operand| types::fit(builder, rows, &operand, min, max));
    }
    let (valid, data_type) = (dividend.valid.clone(), dividend.data_type.clone());
    // Under a NULL the divisor may be zero, and that is no error.
    let may_be_zero = divisor.as_number().min() <= 0 && divisor.as_number().max() >= 0;
    let divisor = if may_be_zero { valid.select(divisor.as_number(), 1) } else { divisor.as_number().clone() };
    let division = divide::toward_zero(builder, rows, dividend.as_number(), &divisor);
    Value::number(data_type, valid, if op == Operator::Divide { division.quotient } else { division.remainder })
}

/// A float's cell is its sign and magnitude, so it is negated as an integer is.
pub fn negative(value: &Value) -> Result<Value> {
    match types::plain(&value.data_type) {
        signed if signed.is_numeric() || matches!(signed, DataType::Null | DataType::Duration(_)) => {
            Ok(Value { cells: vec![-value.as_number()], origin: None, ..value.clone() })
        }
        other => Err(Error::Unsupported(format!("the negative of a value of type {}", sql_type(other)))),
    }
}

pub fn abs(builder: &mut Builder, rows: &Rows, value: &Value) -> Value {
    let number = value.as_number();
    let magnitude = compare::is_negative(builder, rows, number).select(-number, number).narrowed(0, number.magnitude());
    Value { cells: vec![magnitude], ..value.clone() }
}
