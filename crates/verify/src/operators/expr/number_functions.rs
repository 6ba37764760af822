//! The functions of numbers.

use datafusion_functions::math;

use super::arithmetic;
use super::functions::{Call, Function};

pub fn all() -> Vec<Function> {
    vec![
        Function::new(math::abs(), |Call { builder, rows, args, .. }| Ok(arithmetic::abs(builder, rows, &args[0])))
            .in_v1(),
        Function::new(math::round(), |Call { builder, rows, args, data_type, .. }| {
            arithmetic::round(builder, rows, &args[0], args.get(1), data_type)
        })
        .in_v1(),
    ]
}
