//! `sqrt` and `power`.

use datafusion_common::ScalarValue;

use super::{format_of, with_cell};
use crate::chips::{compare, float};
use crate::error::Result;
use crate::operators::expr::functions::Call;
use crate::operators::expr::{constant, forbid, unsupported};
use crate::operators::value::Value;

/// Each binary digit of an exponent takes up to two products.
const LARGEST_EXPONENT: f64 = 1e6;

pub fn square_root(call: Call) -> Result<Value> {
    let (format, Call { builder, rows, args, .. }) = (format_of(&call)?, call);
    let (root, is_below_zero) = float::square_root(builder, rows, args[0].as_number(), format);
    forbid(builder, rows, &args[0].valid.and(&is_below_zero), "a negative number has no square root");
    Ok(with_cell(&args[0], root))
}

pub fn power(call: Call) -> Result<Value> {
    format_of(&call)?;
    let exponent = match constant::to_scalar(&call.args[1]) {
        Some(ScalarValue::Float64(Some(0.5))) => return square_root(call),
        Some(ScalarValue::Float64(Some(whole))) if whole.fract() == 0.0 && whole.abs() <= LARGEST_EXPONENT => {
            whole as i32
        }
        _ => {
            return Err(unsupported(
                "power() with this exponent",
                "write 0.5 or a whole number of at most a million, or apply it to the verified result",
            ));
        }
    };
    let (base, Call { builder, rows, .. }) = (&call.args[0], call);
    if exponent < 0 {
        let zero = compare::is_zero(builder, rows, base.as_number());
        forbid(builder, rows, &base.valid.and(&zero), "zero has no negative power");
    }
    Ok(with_cell(base, float::whole_power(builder, rows, base.as_number(), exponent)))
}
