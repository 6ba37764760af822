//! The functions of numbers, and the extremes of any values.

mod powers;
mod rounding;

use std::sync::Arc;

use datafusion_expr::{Operator, ScalarUDF};
use datafusion_functions::{core, math};

pub use self::rounding::float_power_of_ten;
use super::functions::{Call, Function};
use super::types::float_format;
use super::{arithmetic, conditional};
use crate::chips::float::{self, Direction, FloatFormat};
use crate::circuit::Int;
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::value::Value;

pub fn all() -> Vec<Function> {
    // A plan that DataFusion has made calls the function without PostgreSQL's name for it, so both are listed.
    let also = |udf: Arc<ScalarUDF>, name| Arc::new(ScalarUDF::clone(&udf).with_aliases([name]));
    let ceil = |call: Call| rounding::apply(call, Direction::Up);
    vec![
        Function::new(math::abs(), |Call { builder, rows, args, .. }| Ok(arithmetic::abs(builder, rows, &args[0])))
            .in_v1(),
        Function::new(math::round(), |call| rounding::apply(call, Direction::HalfAway)).in_v1(),
        Function::new(math::trunc(), |call| rounding::apply(call, Direction::TowardZero)),
        Function::new(math::floor(), |call| rounding::apply(call, Direction::Down)),
        Function::new(math::ceil(), ceil),
        Function::new(also(math::ceil(), "ceiling"), ceil),
        Function::new(math::signum(), sign),
        Function::new(also(math::signum(), "sign"), sign),
        Function::new(math::sqrt(), powers::square_root),
        Function::new(math::power(), powers::power),
        Function::new(core::greatest(), |call| Ok(conditional::extreme(call, Operator::Gt))).taking_nulls(),
        Function::new(core::least(), |call| Ok(conditional::extreme(call, Operator::Lt))).taking_nulls(),
    ]
}

fn sign(call: Call) -> Result<Value> {
    let format = format_of(&call)?;
    let cell = float::sign(call.builder, call.rows, call.args[0].as_number(), format);
    Ok(with_cell(&call.args[0], cell))
}

/// The format of the first argument, which coercion has made a float of the result's type.
fn format_of(Call { name, args, data_type, .. }: &Call) -> Result<FloatFormat> {
    let format = float_format(&args[0].data_type).filter(|&format| float_format(data_type) == Some(format));
    format.ok_or_else(|| Error::Unsupported(format!("{name}() of a value of type {}", sql_type(&args[0].data_type))))
}

fn with_cell(like: &Value, cell: Int) -> Value {
    Value::number(like.data_type.clone(), like.valid.clone(), cell)
}
