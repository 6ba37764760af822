//! Brings cells to the spelling that Arrow reads.

use arrow::array::{StringArray, StringBuilder};
use arrow::datatypes::DataType;

use super::file::PIECE_ROWS;
use super::spelling::Part;
use super::{DateOrder, date, missing, number};
use crate::database::encoding::BadValue;
use crate::database::import::convert::sql_name;

/// How the values of one part are written.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// With whether `""` is NULL.
    Text(bool),
    Word,
    Hexadecimal,
    Number(char),
    Date(DateOrder),
    Time,
}

/// Whether a mark for a missing value is a value all the same: a column that was declared to hold floats holds NaN.
pub fn is_kept(mark: &str, part: &Part) -> bool {
    part.readings.declared.as_ref().is_some_and(DataType::is_floating) && missing::is_nan(mark)
}

/// The piece of a column that begins at row `start`.
pub fn piece(part: &Part, start: usize, spelling: Spelling, to: &DataType) -> Result<StringArray, BadValue> {
    let (mut texts, mut out, mut bytes) = (StringBuilder::new(), String::new(), 0);
    for (row, text) in (start..part.cells.len()).take(PIECE_ROWS).map(|row| part.cells.get(row)).enumerate() {
        out.clear();
        let value = text.map_or("", str::trim);
        let is_null = match spelling {
            Spelling::Text(empty_is_null) => text.is_none_or(|text| text.is_empty() && empty_is_null),
            _ => value.is_empty() || missing::is_mark(value) && !is_kept(value, part),
        };
        if is_null {
            texts.append_null();
            continue;
        }
        match spelling {
            Spelling::Text(_) => out.push_str(text.unwrap_or_default()),
            Spelling::Word | Spelling::Hexadecimal => out.push_str(value),
            Spelling::Date(order) => match date::parse(value, order) {
                Some(moment) => moment.write(&mut out),
                None => out.push_str(value),
            },
            Spelling::Time => match date::parse_clock(value) {
                Some(time) => time.write(&mut out),
                None => out.push_str(value),
            },
            Spelling::Number(mark) => match number::parse_amount(value, mark) {
                Some(number) => number.write(&mut out),
                None if to.is_floating() && value.parse().is_ok_and(|own: f64| !own.is_finite()) => out.push_str(value),
                None => {
                    let why = format!("the value is no {} with `{mark}` as its decimal mark", sql_name(to));
                    return Err(BadValue::new(row, why));
                }
            },
        }
        bytes += out.len();
        if bytes > i32::MAX as usize {
            return Err(BadValue::new(row, "the values are too long"));
        }
        texts.append_value(&out);
    }
    Ok(texts.finish())
}
