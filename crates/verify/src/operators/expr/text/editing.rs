//! The functions that search, trim, pad and rewrite text. What they trim, replace or pad with must be constant.

use std::collections::BTreeMap;

use arrow::datatypes::DataType;
use datafusion_functions::regex::regexp_replace;
use datafusion_functions::{string, unicode};

use super::super::functions::{Call, Function};
use super::super::{all_valid, constant, forbid, unsupported};
use super::{MAX_JOINED_WIDTH, concat, length, parts, regex};
use crate::chips::text::{self, Ends, MAX_SOUGHT, Text, Unit};
use crate::chips::{compare, interval};
use crate::circuit::{Flag, Int, Num};
use crate::error::{Error, Result};
use crate::operators::value::Value;

/// The most characters that `lpad` and `rpad` may be asked for.
const MAX_PADDED: usize = 1_024;

pub fn functions() -> Vec<Function> {
    vec![
        Function::new(string::btrim(), |call| trim(call, Ends::Both)),
        Function::new(string::ltrim(), |call| trim(call, Ends::Left)),
        Function::new(string::rtrim(), |call| trim(call, Ends::Right)),
        Function::new(unicode::strpos(), position),
        Function::new(string::replace(), replace),
        Function::new(regexp_replace(), substitute),
        Function::new(string::split_part(), split_part),
        Function::new(unicode::translate(), translate),
        Function::new(unicode::lpad(), |call| pad(call, Ends::Left)),
        Function::new(unicode::rpad(), |call| pad(call, Ends::Right)),
        Function::new(string::concat_ws(), concat_with_separator).taking_nulls(),
        Function::new(string::repeat(), repeat),
        Function::new(string::chr(), character),
        Function::new(unicode::reverse(), |call| {
            let reversed = text::reversed(call.builder, call.rows, &subject(&call)?);
            Ok(result(call, reversed))
        }),
        Function::new(string::bit_length(), |Call { builder, rows, args, .. }| {
            let bytes = length(builder, rows, &args[0], Unit::Bytes);
            Ok(Value { cells: vec![bytes.as_number() * 8], ..bytes })
        }),
    ]
}

/// The first argument. These functions read characters, which binary data hasn't.
fn subject(call: &Call) -> Result<Text> {
    match super::super::plain(&call.args[0].data_type).is_string() {
        true => Ok(call.args[0].as_text()),
        false => Err(unsupported(format!("{}() of anything but text", call.name), "cast it to VARCHAR")),
    }
}

/// A later argument, which is `default` if it is left out.
fn argument(call: &Call, place: usize, default: &str) -> Result<String> {
    let what = format!("a {} argument of {}()", ["second", "third", "fourth"][place - 1], call.name);
    call.args.get(place).map_or(Ok(default.into()), |value| constant::string(value, &what))
}

/// The text, which is NULL where an argument is.
fn result(call: Call, text: Text) -> Value {
    Value::text(call.data_type.clone(), all_valid(call.builder, call.rows, call.args), text)
}

fn too_long(call: &Call) -> Error {
    unsupported(
        format!("{}() with such long arguments", call.name),
        format!("use far fewer than {MAX_SOUGHT} characters"),
    )
}

fn trim(call: Call, ends: Ends) -> Result<Value> {
    let (text, unwanted) = (subject(&call)?, argument(&call, 1, " ")?);
    let trimmed = text::trimmed(call.builder, call.rows, &text, &unwanted, ends).ok_or_else(|| too_long(&call))?;
    Ok(result(call, trimmed))
}

fn position(call: Call) -> Result<Value> {
    let (text, part) = (subject(&call)?, &call.args[1]);
    let position = if parts::varies(part) {
        parts::position(call.builder, call.rows, &text, part)?
    } else {
        let sought = argument(&call, 1, "")?;
        text::position(call.builder, call.rows, &text, &sought).ok_or_else(|| too_long(&call))?
    };
    Ok(Value::number(DataType::Int32, call.args[0].valid.and(&part.valid), position))
}

fn substitute(call: Call) -> Result<Value> {
    let [pattern, replacement, flags] = [1, 2, 3].map(|place| argument(&call, place, ""));
    let substitution = regex::substitution(&pattern?, &replacement?, &flags?)?.ok_or_else(|| {
        let help = "replace one class of characters, such as '[^0-9]' or '\\s+', by nothing or by one ASCII \
                    character, or use replace(), ltrim(), rtrim() or split_part()";
        unsupported("this pattern or replacement in regexp_replace()", help)
    })?;
    let text = subject(&call)?;
    let replaced = text::substituted(call.builder, call.rows, &text, &substitution).ok_or_else(|| too_long(&call))?;
    Ok(result(call, replaced))
}

fn replace(call: Call) -> Result<Value> {
    let (text, old, new) = (subject(&call)?, argument(&call, 1, "")?, argument(&call, 2, "")?);
    let replaced = text::replaced(call.builder, call.rows, &text, &old, &new);
    let replaced = replaced.filter(|it| it.width <= MAX_JOINED_WIDTH.max(text.width)).ok_or_else(|| too_long(&call))?;
    Ok(result(call, replaced))
}

fn split_part(call: Call) -> Result<Value> {
    let (text, delimiter, number) = (subject(&call)?, argument(&call, 1, "")?, call.args[2].as_number());
    let is_zero = compare::is_zero(call.builder, call.rows, number);
    let valid = all_valid(call.builder, call.rows, call.args);
    forbid(call.builder, call.rows, &valid.and(&is_zero), "split_part() was asked for part 0");
    let field = text::field(call.builder, call.rows, &text, &delimiter, number).ok_or_else(|| too_long(&call))?;
    Ok(result(call, field))
}

fn translate(call: Call) -> Result<Value> {
    let (text, from, to) = (subject(&call)?, argument(&call, 1, "")?, argument(&call, 2, "")?);
    let (mut images, mut to) = (BTreeMap::new(), to.chars());
    for character in from.chars() {
        let image = to.next();
        if images.entry(character).or_insert(image).is_some_and(|image| image.len_utf8() > character.len_utf8()) {
            let help = "use replace() for that character";
            return Err(unsupported("translate() of a character to one of more bytes", help));
        }
    }
    let translated = text::translated(call.builder, call.rows, &text, &images).ok_or_else(|| too_long(&call))?;
    Ok(result(call, translated))
}

/// The first so many characters, and as much of the repeated filler as they fall short of that.
fn pad(call: Call, end: Ends) -> Result<Value> {
    let (whole, filler, wanted) = (subject(&call)?, argument(&call, 2, " ")?, call.args[1].as_number());
    if wanted.max() > MAX_PADDED as i128 {
        let help = "write the length as a literal, or cast it to TINYINT";
        return Err(unsupported(format!("{}() to a length that could exceed {MAX_PADDED}", call.name), help));
    }
    let (builder, rows, most, start) = (&mut *call.builder, call.rows, wanted.max().max(Num::ZERO), Int::constant(0));
    let wanted = interval::clip(builder, rows, wanted, Num::ZERO, most);
    let kept = text::characters(builder, rows, &whole, &start, Some(&wanted));
    let missing = (wanted - text::length(builder, rows, &kept, Unit::Characters)).narrowed(0, most);
    let filler: String = filler.chars().cycle().take(most.as_usize()).collect();
    let padding = text::characters(builder, rows, &Text::constant(filler.as_bytes()), &start, Some(&missing));
    let padded = text::concat(builder, rows, &if end == Ends::Left { [padding, kept] } else { [kept, padding] });
    Ok(result(call, padded))
}

/// The parts that aren't NULL, with the separator between them.
fn concat_with_separator(Call { builder, rows, args, data_type, .. }: Call) -> Result<Value> {
    let (separator, mut parts, mut has_begun) = (&args[0], Vec::new(), Flag::constant(false));
    if separator.valid.is(false) {
        return Ok(Value::null(data_type.clone()));
    }
    for part in args[1..].iter().filter(|part| !part.valid.is(false)) {
        if !has_begun.is(false) {
            parts.push(separator.or_null(&has_begun.and(&part.valid)));
        }
        parts.push(Value { cells: part.canonical_cells(), ..part.clone() });
        has_begun = builder.tidy_flag(rows.sheet, &has_begun.or(&part.valid));
    }
    Ok(Value::text(data_type.clone(), separator.valid.clone(), concat(builder, rows, &parts)?))
}

fn constant_number(call: &Call, place: usize) -> Result<Num> {
    let refusal = || unsupported(format!("{}() of a number that isn't constant", call.name), "write it as a literal");
    constant::number(&call.args[place]).ok_or_else(refusal)
}

fn repeat(call: Call) -> Result<Value> {
    // One copy too many is enough to be refused.
    let most = MAX_JOINED_WIDTH / subject(&call)?.width + 2;
    let times = constant_number(&call, 1)?.clamp(Num::ZERO, Num::from(most as u64)).as_usize();
    let repeated = match constant::string(&call.args[0], "").map(|constant| constant.repeat(times)) {
        Ok(constant) if constant.len() <= MAX_JOINED_WIDTH => Text::constant(constant.as_bytes()),
        _ => concat(call.builder, call.rows, &vec![call.args[0].clone(); times])?,
    };
    Ok(result(call, repeated))
}

fn character(call: Call) -> Result<Value> {
    let character = u32::try_from(constant_number(&call, 0)?).ok().and_then(char::from_u32);
    forbid(call.builder, call.rows, &Flag::constant(character.is_none()), "chr() was given no character's number");
    Ok(result(call, Text::constant(String::from_iter(character).as_bytes())))
}
