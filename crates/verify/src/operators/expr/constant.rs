//! Literals, and values that turn out to be constant.

use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;

use super::{types, unsupported};
use crate::chips::text::Text;
use crate::circuit::number::LARGEST;
use crate::circuit::{Cells, Flag, Int, Num};
use crate::database::encoding::{BadValue, Encoded, Encoding, byte_strings, decode, encode};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::value::Value;

pub fn from_scalar(scalar: &ScalarValue) -> Result<Value> {
    let data_type = scalar.data_type();
    let Some(encoding) = Encoding::of(&data_type, 1) else {
        let help = match data_type {
            DataType::Interval(_) => "add it to a date or a timestamp, as in b > a + INTERVAL '1' DAY",
            _ => "use booleans, numbers, text, dates and timestamps",
        };
        return Err(unsupported(format!("a value of type {}", sql_type(&data_type)), help));
    };
    if scalar.is_null() {
        return Ok(Value::null(data_type));
    }
    let array = cast(&scalar.to_array()?, types::plain(&data_type))?;
    let refuse = |bad: BadValue| Error::Unsupported(format!("the literal {scalar}: {}", bad.reason));
    let valid = Flag::constant(true);
    Ok(match encoding {
        Encoding::Text { .. } => {
            Value::text(data_type, valid, Text::constant(byte_strings(&array).map_err(refuse)?[0]))
        }
        // A literal may lie outside what a column holds, as a date after the year 9999 does.
        Encoding::Number { .. } => {
            let encoded = encode(&array, Encoding::Number { min: -LARGEST, max: LARGEST }).map_err(refuse)?;
            Value::number(data_type, valid, Int::constant(encoded.cells[0].get(0)))
        }
    })
}

/// The value, if it is the same on every row, not NULL, and within its type.
pub fn to_scalar(value: &Value) -> Option<ScalarValue> {
    let cells = value.cells.iter().map(|cell| cell.as_constant().map(|cell| Cells::from_iter([cell])));
    let encoded =
        Encoded { valid: vec![1].into(), cells: cells.collect::<Option<_>>().filter(|_| value.valid.is(true))? };
    let array = decode(&value.data_type, Encoding::of(&value.data_type, value.width)?, &encoded).ok()?;
    ScalarValue::try_from_array(&array, 0).ok()
}

/// The one cell of a constant that is neither text nor NULL.
pub fn number(value: &Value) -> Option<Num> {
    value.as_number().as_constant().filter(|_| value.valid.is(true) && !value.is_text())
}

/// The text of an argument that must be a constant.
pub fn string(value: &Value, what: &str) -> Result<String> {
    let string = to_scalar(value).and_then(|scalar| scalar.try_as_str().flatten().map(str::to_owned));
    string.ok_or_else(|| unsupported(format!("{what} that isn't constant text"), "write it as a literal"))
}
