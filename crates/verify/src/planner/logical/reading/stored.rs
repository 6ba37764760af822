//! A value on its way into a table's column.

use arrow::datatypes::{DataType, Field};
use datafusion_expr::Expr;

use super::super::common_type::is_time;
use super::operation::Typed;
use super::{literals, meanings, quoted};
use crate::circuit::CircuitVersion;
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};

/// It is cast even if the types are equal: until it is coerced, a `CASE` passes for the type of its first branch.
pub fn stored(mut value: Typed, column: &Field, version: CircuitVersion) -> Result<Expr> {
    let (own, to) = (value.meant.as_ref().unwrap_or(&value.data_type), column.data_type());
    // Version 1 took a date and its count of days for each other.
    if version > CircuitVersion::V1 {
        if (own.is_temporal() && to.is_numeric()) || (own.is_numeric() && (*to == DataType::Date32 || is_time(to))) {
            let what = format!("{} is {}, and can't hold {}", quoted(column.name()), sql_type(to), sql_type(own));
            return Err(Error::Input(format!("{what}\n  help: CAST it, if a count of days or ticks is meant")));
        } else if to.is_string() {
            meanings::spell_as_meant(&mut value)?;
        }
    }
    Ok(literals::read_as(&value.expr, to))
}
