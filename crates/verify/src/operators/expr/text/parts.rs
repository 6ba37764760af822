//! Searches for a part that isn't constant: `contains(a, b)`, `strpos(a, b)`, `a LIKE '%' || b || '%'` and their kin.

use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::{Expr, Operator, binary_expr, lit};

use super::super::{constant, forbid, plain, unsupported};
use super::matching::{literal, without_text_casts};
use super::regex;
use crate::chips::text::{self, Anchor, MAX_TERMS, Matcher, Regular, Text};
use crate::circuit::{Builder, Int, Rows};
use crate::error::{Error, Result};
use crate::operators::value::Value;

fn too_wide() -> Error {
    let what = format!("a search for one column in another, whose widths come to over {MAX_TERMS} when multiplied");
    unsupported(what, "cut one with left(), or declare a shorter VARCHAR")
}

pub fn varies(value: &Value) -> bool {
    constant::to_scalar(value).is_none()
}

pub fn has(builder: &mut Builder, rows: &Rows, subject: &Value, part: &Value, anchor: Anchor) -> Result<Value> {
    let found = text::has_part(builder, rows, &subject.as_text(), &part.as_text(), anchor).ok_or_else(too_wide)?;
    Ok(Value::boolean(subject.valid.and(&part.valid), &found))
}

pub fn position(builder: &mut Builder, rows: &Rows, text: &Text, part: &Value) -> Result<Int> {
    text::position_of_part(builder, rows, text, &part.as_text()).ok_or_else(too_wide)
}

/// For a pattern that is joined from pieces, and whose literal ones have a `%` at one end or both and no other
/// wildcard: the pattern without those, and where in a text it must lie.
pub fn between_wildcards(pattern: &Expr, escape: char) -> Option<(Expr, Anchor)> {
    let (mut pieces, mut pending) = (Vec::new(), vec![pattern]);
    let call = match without_text_casts(pattern) {
        Expr::ScalarFunction(call) if call.name() == "concat" => Some(call),
        _ => None,
    };
    match call {
        Some(call) => pieces.extend(call.args.iter().cloned()),
        None => {
            while let Some(piece) = pending.pop() {
                match without_text_casts(piece) {
                    Expr::BinaryExpr(it) if it.op == Operator::StringConcat => pending.extend([&*it.right, &*it.left]),
                    _ => pieces.push(piece.clone()),
                }
            }
        }
    }
    let [first, .., last] = &mut pieces[..] else { return None };
    let stripped = |piece: &mut Expr, strip: fn(&str) -> Option<&str>| {
        let rest = literal(piece).and_then(strip).map(lit);
        rest.map(|rest| *piece = rest).is_some()
    };
    let anchor = match (stripped(first, |it| it.strip_prefix('%')), stripped(last, |it| it.strip_suffix('%'))) {
        (true, true) => Anchor::Anywhere,
        (true, false) => Anchor::End,
        (false, true) => Anchor::Start,
        (false, false) => return None,
    };
    if escape == '%' || pieces.iter().filter_map(literal).any(|piece| piece.contains(['%', '_', escape])) {
        return None;
    }
    pieces.retain(|piece| literal(piece) != Some(""));
    let part = match call.filter(|_| !pieces.is_empty()) {
        Some(call) => Expr::ScalarFunction(ScalarFunction::new_udf(call.func.clone(), pieces)),
        None => pieces.into_iter().reduce(|left, right| binary_expr(left, Operator::StringConcat, right))?,
    };
    Some((part, anchor))
}

/// A match with a pattern that [`between_wildcards`] has taken apart.
pub fn like(
    builder: &mut Builder,
    rows: &Rows,
    [mut subject, mut part]: [Value; 2],
    anchor: Anchor,
    escape: char,
    ignores_case: bool,
) -> Result<Value> {
    if ![&subject, &part].iter().all(|it| plain(&it.data_type).is_string()) {
        return Err(unsupported("a pattern that isn't constant, on binary data", "cast both to VARCHAR"));
    }
    forbid_wildcards(builder, rows, &subject, &part, escape)?;
    if ignores_case {
        (subject, part) = (folded(builder, rows, &subject)?, folded(builder, rows, &part)?);
    }
    has(builder, rows, &subject, &part, anchor)
}

/// Leaves no proof where the part would be more than plain text in a pattern.
fn forbid_wildcards(builder: &mut Builder, rows: &Rows, subject: &Value, part: &Value, escape: char) -> Result<()> {
    let wildcard = Regular::Choice(['%', '_', escape].map(|it| regex::character(it, false)).into());
    let matcher = Matcher::new(&Regular::Sequence(vec![Regular::Anything, wildcard, Regular::Anything]), None);
    let has_one = matcher.ok_or_else(too_wide)?.matches(builder, rows, &part.as_text());
    let message = "a LIKE pattern took a `%`, a `_` or its escape from a column\n  help: if they are meant as plain \
                   text, use contains(), starts_with() or ends_with()";
    forbid(builder, rows, &has_one.and(&subject.valid).and(&part.valid), message);
    Ok(())
}

/// The text with one spelling for all the characters that ILIKE takes for the same.
fn folded(builder: &mut Builder, rows: &Rows, value: &Value) -> Result<Value> {
    let folded = text::translated(builder, rows, &value.as_text(), &regex::FOLDS).ok_or_else(too_wide)?;
    Ok(Value::text(value.data_type.clone(), value.valid.clone(), folded))
}
