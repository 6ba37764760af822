//! Values that a result shows in DataFusion's type, though SQL means another: see [`Typed::meant`].

use arrow::datatypes::DataType;
use datafusion_expr::{Operator, binary_expr, lit};
use sqlparser::ast::TimezoneInfo::{Tz, WithTimeZone};
use sqlparser::ast::{self, BinaryOperator as Op, Expr};

use super::super::common_type::{Meeting, UTC};
use super::super::{functions, refuse};
use super::meetings::groups;
use super::operation::Typed;
use crate::error::Result;
use crate::operators::expr::plain;

/// Whether the operation moves a date by an interval, and its result is still shown as a date.
pub fn shifts_a_date(form: &Expr, operands: &[Typed], result: &DataType) -> bool {
    matches!(form, Expr::BinaryOp { op: Op::Plus | Op::Minus, .. })
        && matches!(result, DataType::Date32 | DataType::Date64)
        && operands.iter().any(|operand| matches!(operand.data_type, DataType::Interval(_)))
}

/// A `TIMESTAMPTZ` literal is shown without a zone unless its text has an offset, but is an instant all the same.
pub fn mark_instant(written: &Expr, value: &mut Typed) {
    let (Expr::Cast { data_type, .. } | Expr::TypedString(ast::TypedString { data_type, .. })) = written else {
        return;
    };
    if let (ast::DataType::Timestamp(_, Tz | WithTimeZone), DataType::Timestamp(unit, None)) =
        (data_type, &value.data_type)
    {
        value.meant = Some(DataType::Timestamp(*unit, Some(UTC.into())));
    }
}

/// `wider`, if a value that is shown as `own` would be computed with differently in that type.
pub fn meant_type(own: &DataType, wider: &DataType) -> Option<DataType> {
    let differs = match (plain(own), plain(wider)) {
        (DataType::Date32 | DataType::Date64, DataType::Timestamp(..)) => true,
        (DataType::Timestamp(_, None), DataType::Timestamp(_, Some(_))) => true,
        // A difference of dates, one of which is meant as a timestamp.
        (own, DataType::Duration(_)) => own.is_numeric(),
        (own, DataType::Float64) => own.is_numeric() && *own != DataType::Float64,
        (own, wider) => own.is_integer() && (wider.is_decimal() || wider.is_floating()),
    };
    differs.then(|| plain(wider).clone())
}

/// Gives operands the types that they are meant as, where the operation could tell.
pub fn honour(form: &Expr, operands: &mut [Typed]) -> Result<()> {
    if makes_text(form) {
        return operands.iter_mut().try_for_each(spell_as_meant);
    }
    let compared = groups(form, operands.len()).into_iter().filter(|(meeting, _)| *meeting == Meeting::Comparison);
    for place in compared.flat_map(|(_, places)| places) {
        if let Some(float) = operands[place].meant.clone().filter(DataType::is_floating) {
            operands[place] = operands[place].clone().cast(float);
        }
    }
    Ok(())
}

fn makes_text(form: &Expr) -> bool {
    use ast::DataType::{String, Text, Varchar};
    match form {
        Expr::Cast { data_type: Text | Varchar(_) | String(_), .. } | Expr::BinaryOp { op: Op::StringConcat, .. } => {
            true
        }
        Expr::Function(call) => functions::called(call) == "concat",
        _ => false,
    }
}

fn is_length(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Duration(_) | DataType::Interval(_))
}

/// Readies a value to become the text of what it is meant as.
pub fn spell_as_meant(value: &mut Typed) -> Result<()> {
    match value.meant.clone().or_else(|| Some(value.data_type.clone()).filter(is_length)) {
        _ if matches!(plain(&value.data_type), DataType::Timestamp(..)) => {}
        Some(DataType::Timestamp(_, None)) => {
            let date = value.clone().cast(DataType::Utf8).expr;
            *value = Typed::new(binary_expr(date, Operator::StringConcat, lit(" 00:00:00")), DataType::Utf8);
        }
        Some(DataType::Timestamp(..)) => {
            return Err(refuse("a timestamp with a zone as text", "cast it to DATE first"));
        }
        Some(DataType::Duration(_) | DataType::Interval(_)) => {
            return Err(refuse("a length of time as text", "use its EXTRACT(EPOCH FROM …), in seconds"));
        }
        _ => {}
    }
    Ok(())
}
