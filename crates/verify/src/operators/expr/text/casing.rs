//! `lower`, `upper` and `initcap`.

use super::super::constant;
use super::super::functions::Call;
use super::unless_null;
use crate::chips::text::{self, Case, Text};
use crate::circuit::{Builder, Rows};
use crate::error::Result;
use crate::operators::value::Value;

pub fn recased(builder: &mut Builder, rows: &Rows, value: &Value, case: Case) -> Value {
    let text = match constant::string(value, "").ok().and_then(|constant| case.apply(&constant)) {
        Some(constant) => Text::constant(constant.as_bytes()),
        None => text::recased(builder, rows, &unless_null(value), case),
    };
    Value::text(value.data_type.clone(), value.valid.clone(), text)
}

pub fn initcap(Call { builder, rows, args, .. }: Call) -> Result<Value> {
    let text = text::capitalized(builder, rows, &unless_null(&args[0]));
    Ok(Value::text(args[0].data_type.clone(), args[0].valid.clone(), text))
}
