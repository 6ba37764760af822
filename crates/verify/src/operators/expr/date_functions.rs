//! The functions of dates and times.

use datafusion_functions::datetime;

use super::date_parts;
use super::functions::{Call, Function};

pub fn all() -> Vec<Function> {
    vec![
        Function::new(datetime::date_part(), |Call { builder, rows, args, .. }| {
            date_parts::part(builder, rows, &args[0], &args[1])
        })
        .in_v1(),
        Function::new(datetime::date_trunc(), |Call { builder, rows, args, .. }| {
            date_parts::truncate(builder, rows, &args[0], &args[1])
        })
        .in_v1(),
    ]
}
