//! Syntax that moves a time between zones.

use sqlparser::ast::TimezoneInfo::{Tz, WithTimeZone};
use sqlparser::ast::{DataType, Expr};

use super::super::refuse;
use crate::error::Result;

/// Checks one operation, and not its operands.
pub fn check(expr: &Expr) -> Result<()> {
    match expr {
        Expr::AtTimeZone { .. } => Err(refuse("AT TIME ZONE", "add the offset as an interval")),
        Expr::Cast { data_type: DataType::Timestamp(_, Tz | WithTimeZone), expr, .. }
            if !matches!(**expr, Expr::Value(_)) =>
        {
            Err(refuse("a cast to a timestamp with a time zone", "leave it out, or write the time as a literal"))
        }
        _ => Ok(()),
    }
}
