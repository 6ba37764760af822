//! Syntax that moves a time between zones.

use sqlparser::ast::Expr;

use super::super::refuse;
use crate::error::Result;

/// Checks one operation, and not its operands.
pub fn check(expr: &Expr) -> Result<()> {
    match expr {
        Expr::AtTimeZone { time_zone, .. } if !matches!(super::names::unnested(time_zone), Expr::Value(_)) => {
            Err(refuse("AT TIME ZONE with a zone that isn't a literal", "list the zones in a CASE around it"))
        }
        _ => Ok(()),
    }
}
