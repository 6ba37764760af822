//! The functions of text. Unless it says otherwise, a function's caller types its result.

mod casing;
mod casts;
mod editing;
mod matching;
mod parts;
mod regex;

use arrow::datatypes::DataType;
pub use casts::parsed;
use datafusion_expr::BinaryExpr;
use datafusion_expr::binary::BinaryTypeCoercer;
use datafusion_functions::regex::regexp_like;
use datafusion_functions::{string, unicode};
pub use matching::never_fails;

use self::matching::has;
use super::functions::Function;
use super::{Compiler, all_valid, forbid, unsupported};
use crate::chips::text::{self, Case, Text, Unit};
use crate::chips::{compare, interval};
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

pub const DEFAULT_ESCAPE: char = '\\';

/// The most bytes that a concatenation may be able to hold. Without a limit, a short query could
/// double a constant again and again.
const MAX_JOINED_WIDTH: usize = 16_384;

pub fn functions() -> Vec<Function> {
    let released = [
        Function::new(string::concat(), |it| concat_skipping_nulls(it.builder, it.rows, it.args)).taking_nulls(),
        Function::new(unicode::character_length(), |it| Ok(length(it.builder, it.rows, &it.args[0], Unit::Characters))),
        Function::new(string::octet_length(), |it| Ok(length(it.builder, it.rows, &it.args[0], Unit::Bytes))),
        Function::new(string::starts_with(), has),
        Function::new(string::ends_with(), has),
        Function::new(string::contains(), has),
        Function::new(unicode::substr(), |it| {
            Ok(substring(it.builder, it.rows, &it.args[0], &it.args[1], it.args.get(2)))
        }),
        Function::new(unicode::left(), |it| Ok(left(it.builder, it.rows, &it.args[0], &it.args[1]))),
        Function::new(unicode::right(), |it| Ok(right(it.builder, it.rows, &it.args[0], &it.args[1]))),
    ];
    let later = [
        Function::new(string::lower(), |it| Ok(casing::recased(it.builder, it.rows, &it.args[0], Case::Lower))),
        Function::new(string::upper(), |it| Ok(casing::recased(it.builder, it.rows, &it.args[0], Case::Upper))),
        Function::new(unicode::initcap(), casing::initcap),
        Function::new(regexp_like(), matching::regexp_like),
    ];
    released.into_iter().map(Function::in_v1).chain(later).chain(editing::functions()).collect()
}

/// The text, or an empty one where it is NULL, so that what a NULL hides can't make a function fail.
fn unless_null(value: &Value) -> Text {
    Text { width: value.width, cells: value.canonical_cells() }
}

impl Compiler<'_> {
    /// `a || b || …`, which is NULL if any part is.
    pub(super) fn concatenation(&mut self, rows: &Rows, chain: &BinaryExpr) -> Result<Value> {
        let parts = self.operands(chain)?.into_iter().map(|operand| self.operand_value(rows, operand));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let widest = |so_far: DataType, part: &Value| {
            BinaryTypeCoercer::new(&so_far, &chain.op, &part.data_type).get_result_type()
        };
        let data_type = parts[1..].iter().try_fold(parts[0].data_type.clone(), widest)?;
        let valid = all_valid(self.builder, rows, &parts);
        if valid.is(false) {
            return Ok(Value::null(data_type));
        }
        Ok(Value::text(data_type, valid, concat(self.builder, rows, &parts)?))
    }
}

pub fn length(builder: &mut Builder, rows: &Rows, value: &Value, unit: Unit) -> Value {
    Value::number(DataType::Int32, value.valid.clone(), text::length(builder, rows, &value.as_text(), unit))
}

/// `concat()`, to which a NULL is an empty string.
pub fn concat_skipping_nulls(builder: &mut Builder, rows: &Rows, parts: &[Value]) -> Result<Value> {
    let present = parts.iter().filter(|part| !part.valid.is(false));
    let parts: Vec<_> = present.map(|part| Value { cells: part.canonical_cells(), ..part.clone() }).collect();
    Ok(Value::text(DataType::Utf8, Flag::constant(true), concat(builder, rows, &parts)?))
}

fn concat(builder: &mut Builder, rows: &Rows, parts: &[Value]) -> Result<Text> {
    if let Some(other) = parts.iter().find(|part| !part.is_text()) {
        return Err(unsupported(format!("the concatenation of {}", sql_type(&other.data_type)), "cast it to VARCHAR"));
    }
    match (parts, parts.iter().map(|part| part.width).sum::<usize>()) {
        ([], _) => Ok(Text::constant(b"")),
        ([only], _) => Ok(only.as_text()),
        (_, ..=MAX_JOINED_WIDTH) => {
            Ok(text::concat(builder, rows, &parts.iter().map(Value::as_text).collect::<Vec<_>>()))
        }
        _ => Err(unsupported(format!("a concatenation of over {MAX_JOINED_WIDTH} bytes"), "select its parts instead")),
    }
}

/// Characters count from 1, and those before the first use up `count` too.
pub fn substring(builder: &mut Builder, rows: &Rows, value: &Value, start: &Value, count: Option<&Value>) -> Value {
    let valid = all_valid(builder, rows, [value, start].into_iter().chain(count));
    let count = count.map(|count| {
        let negative = compare::is_negative(builder, rows, count.as_number());
        forbid(builder, rows, &valid.and(&negative), "substr() was given a negative count");
        negative.select(0, count.as_number()).narrowed(0, count.as_number().magnitude())
    });
    let text = text::characters(builder, rows, &value.as_text(), &(start.as_number() - 1), count.as_ref());
    Value::text(value.data_type.clone(), valid, text)
}

/// The first `count` characters, or if that is negative, all but so many.
pub fn left(builder: &mut Builder, rows: &Rows, value: &Value, count: &Value) -> Value {
    let (whole, wanted) = (value.as_text(), count.as_number());
    let from_end = compare::is_negative(builder, rows, wanted);
    let end = match from_end.as_constant() {
        Some(false) => wanted.clone(),
        _ => from_end.select(text::length(builder, rows, &whole, Unit::Characters), 0) + wanted,
    };
    let end = interval::clip(builder, rows, &end, 0.into(), (whole.width as u64).into());
    let text = text::characters(builder, rows, &whole, &Int::constant(0), Some(&end));
    Value::text(value.data_type.clone(), value.valid.and(&count.valid), text)
}

/// The last `count` characters, or if that is negative, all but so many.
pub fn right(builder: &mut Builder, rows: &Rows, value: &Value, count: &Value) -> Value {
    let (whole, wanted) = (value.as_text(), count.as_number());
    let from_start = compare::is_negative(builder, rows, wanted);
    let text = if from_start.is(true) {
        text::characters(builder, rows, &whole, &-wanted, None)
    } else {
        let start = from_start.select(0, text::length(builder, rows, &whole, Unit::Characters)) - wanted;
        text::characters(builder, rows, &whole, &start, from_start.is(false).then_some(wanted))
    };
    Value::text(value.data_type.clone(), value.valid.and(&count.valid), text)
}
