//! LIKE, ILIKE, SIMILAR TO and regular expressions, and comparisons that ignore case.

use arrow::datatypes::DataType;
use datafusion_expr::{BinaryExpr, Expr, Like, Operator};

use super::super::functions::Call;
use super::super::{Compiler, constant, logic, plain, since_v2, unsupported};
use super::{DEFAULT_ESCAPE, casing, parts, regex};
use crate::chips::text::{self, Anchor, Case, MAX_STATES, Matcher, PatternPiece, Regular};
use crate::circuit::{Builder, CircuitVersion, Rows};
use crate::error::Result;
use crate::operators::value::Value;

/// The most bytes of constants that `lower(x)` or `upper(x)` is compared with by a machine. With more, its table
/// costs more than writing the text out does.
const MAX_COMPARED_BYTES: usize = 256;

/// How a pattern is written, and whether it ignores case.
#[derive(Clone, Copy)]
enum Syntax {
    Like { escape: char, ignores_case: bool },
    Similar { escape: char },
    Regex { ignores_case: bool },
}

/// A character of a LIKE pattern.
#[derive(Clone, Copy)]
enum Token {
    Literal(char),
    OneCharacter,
    Anything,
}

impl Compiler<'_> {
    pub(in crate::operators::expr) fn like(&mut self, rows: &Rows, like: &Like) -> Result<Value> {
        let (escape, ignores_case) = (like.escape_char.unwrap_or(DEFAULT_ESCAPE), like.case_insensitive);
        self.matches(rows, &like.expr, &like.pattern, Syntax::Like { escape, ignores_case })
    }

    pub(in crate::operators::expr) fn similar(&mut self, rows: &Rows, like: &Like) -> Result<Value> {
        if like.case_insensitive {
            return Err(unsupported("a SIMILAR TO that ignores case", "use ~*"));
        }
        let escape = like.escape_char.unwrap_or(DEFAULT_ESCAPE);
        self.matches(rows, &like.expr, &like.pattern, Syntax::Similar { escape })
    }

    pub(in crate::operators::expr) fn pattern_operator(&mut self, rows: &Rows, binary: &BinaryExpr) -> Result<Value> {
        use Operator::*;
        let BinaryExpr { left, op, right } = binary;
        let ignores_case = matches!(op, ILikeMatch | NotILikeMatch | RegexIMatch | RegexNotIMatch);
        let syntax = match op {
            LikeMatch | NotLikeMatch | ILikeMatch | NotILikeMatch => {
                Syntax::Like { escape: DEFAULT_ESCAPE, ignores_case }
            }
            _ => Syntax::Regex { ignores_case },
        };
        let is_negated = matches!(op, NotLikeMatch | NotILikeMatch | RegexNotMatch | RegexNotIMatch);
        Ok(logic::not_if(is_negated, self.matches(rows, left, right, syntax)?))
    }

    fn matches(&mut self, rows: &Rows, subject: &Expr, pattern: &Expr, syntax: Syntax) -> Result<Value> {
        let what = match syntax {
            Syntax::Like { ignores_case: false, .. } => "a LIKE pattern",
            Syntax::Like { .. } => "an ILIKE pattern",
            Syntax::Similar { .. } => "a SIMILAR TO pattern",
            Syntax::Regex { .. } => "a regular expression",
        };
        if !matches!(syntax, Syntax::Like { ignores_case: false, .. }) {
            since_v2(self.builder, what)?;
        }
        let form = match syntax {
            Syntax::Like { escape, ignores_case } if self.builder.version() >= CircuitVersion::V2 => {
                parts::between_wildcards(pattern, escape).map(|(part, anchor)| (part, anchor, escape, ignores_case))
            }
            _ => None,
        };
        let (mut inner, mut wildcards) = (None, ["", ""]);
        if let Some((part, anchor, escape, ignores_case)) = form {
            let part = self.value(rows, &part)?;
            if !part.valid.is(false) && parts::varies(&part) {
                let subject = self.value(rows, subject)?;
                return parts::like(self.builder, rows, [subject, part], anchor, escape, ignores_case);
            }
            (inner, wildcards) =
                (Some(part), [Anchor::Start, Anchor::End].map(|it| if it == anchor { "" } else { "%" }));
        }
        let (subject, case) = self.before_case(subject);
        let subject = self.value(rows, subject)?;
        let pattern = inner.map_or_else(|| self.value(rows, pattern), Ok)?;
        if subject.valid.is(false) || pattern.valid.is(false) {
            return Ok(Value::null(DataType::Boolean));
        }
        let pattern = wildcards.join(&constant::string(&pattern, what)?);
        let expression = match syntax {
            Syntax::Like { escape, ignores_case: false } if case.is_none() => {
                return by_bytes(self.builder, rows, &subject, tokens(&pattern, escape));
            }
            Syntax::Like { escape, ignores_case } => {
                let part = |token| match token {
                    Token::Literal(character) => regex::character(character, ignores_case),
                    Token::OneCharacter => Regular::any_character(),
                    Token::Anything => Regular::Anything,
                };
                Regular::Sequence(tokens(&pattern, escape).into_iter().map(part).collect())
            }
            Syntax::Similar { escape } => regex::similar(&pattern, escape)?,
            Syntax::Regex { ignores_case } => regex::search(&pattern, if ignores_case { "i" } else { "" })?,
        };
        by_characters(self.builder, rows, &subject, case, &expression)
    }

    /// For `lower(x)` or `upper(x)`: `x` and the case. A match can then follow the change without writing it out,
    /// which is cheaper, and has an answer on every text.
    fn before_case<'e>(&self, expr: &'e Expr) -> (&'e Expr, Option<Case>) {
        match recased(expr) {
            Some((text, case)) if self.builder.version() >= CircuitVersion::V2 => (text, Some(case)),
            _ => (expr, None),
        }
    }

    /// Whether `lower(x)` or `upper(x)` is one of some literals, or `None` if these are other expressions.
    pub(in crate::operators::expr) fn is_recased_among<'e>(
        &mut self,
        rows: &Rows,
        subject: &Expr,
        items: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Option<Value>> {
        let (subject, Some(case)) = self.before_case(subject) else { return Ok(None) };
        let Some(items) = items.into_iter().map(literal).collect::<Option<Vec<_>>>() else { return Ok(None) };
        if items.iter().map(|item| item.len()).sum::<usize>() > MAX_COMPARED_BYTES {
            return Ok(None);
        }
        let subject = self.value(rows, subject)?;
        if subject.valid.is(false) {
            return Ok(Some(Value::null(DataType::Boolean)));
        }
        let expression = Regular::Choice(items.into_iter().map(Regular::literal).collect());
        by_characters(self.builder, rows, &subject, Some(case), &expression).map(Some)
    }
}

/// Whether it is plain from a LIKE's form that it fails only if its operands do.
pub fn never_fails(like: &Like, version: CircuitVersion) -> bool {
    version == CircuitVersion::V1 || (recased(&like.expr).is_none() && literal(&like.pattern).is_some())
}

/// The argument of `lower` or `upper`, if the expression is a call of one.
fn recased(expr: &Expr) -> Option<(&Expr, Case)> {
    let Expr::ScalarFunction(call) = without_text_casts(expr) else { return None };
    match (call.name(), &call.args[..]) {
        ("lower", [text]) => Some((text, Case::Lower)),
        ("upper", [text]) => Some((text, Case::Upper)),
        _ => None,
    }
}

pub fn literal(expr: &Expr) -> Option<&str> {
    without_text_casts(expr).as_literal()?.try_as_str().flatten()
}

/// Of a text, these casts change only the layout.
pub fn without_text_casts(expr: &Expr) -> &Expr {
    match expr {
        Expr::Cast(cast) if plain(cast.field.data_type()).is_string() => without_text_casts(&cast.expr),
        other => other,
    }
}

/// An escape at the very end stands for itself, as it does in DataFusion.
fn tokens(pattern: &str, escape: char) -> Vec<Token> {
    let (mut tokens, mut characters) = (Vec::new(), pattern.chars());
    while let Some(character) = characters.next() {
        tokens.push(match character {
            _ if character == escape => Token::Literal(characters.next().unwrap_or(escape)),
            '%' => Token::Anything,
            '_' => Token::OneCharacter,
            _ => Token::Literal(character),
        });
    }
    tokens
}

fn by_bytes(builder: &mut Builder, rows: &Rows, subject: &Value, tokens: Vec<Token>) -> Result<Value> {
    let pieces = tokens.into_iter().flat_map(|token| match token {
        Token::Literal(character) => character.to_string().bytes().map(PatternPiece::Byte).collect(),
        Token::OneCharacter => vec![PatternPiece::OneCharacter],
        Token::Anything => vec![PatternPiece::Anything],
    });
    let flag = text::matches(builder, rows, &subject.as_text(), &pieces.collect::<Vec<_>>()).ok_or_else(|| {
        let help = "shorten it, or use fewer `_` after a `%`";
        unsupported(format!("a pattern whose automaton has over {MAX_STATES} states"), help)
    })?;
    Ok(Value::boolean(subject.valid.clone(), &flag))
}

/// Whether the subject matches, once it is in the given case.
fn by_characters(
    builder: &mut Builder,
    rows: &Rows,
    subject: &Value,
    case: Option<Case>,
    expression: &Regular,
) -> Result<Value> {
    if !plain(&subject.data_type).is_string() {
        return Err(unsupported("this pattern on binary data", "cast it to VARCHAR"));
    }
    match (Matcher::new(expression, case), case) {
        (Some(matcher), _) => {
            Ok(Value::boolean(subject.valid.clone(), &matcher.matches(builder, rows, &subject.as_text())))
        }
        (None, Some(case)) => {
            let subject = casing::recased(builder, rows, subject, case);
            by_characters(builder, rows, &subject, None, expression)
        }
        (None, None) => Err(unsupported(
            "a pattern whose automaton has too many states",
            "shorten it, repeat less after a wildcard, or write [A-Za-z0-9_] for \\w and [0-9] for \\d",
        )),
    }
}

/// `starts_with`, `ends_with` or `contains`, by its name.
pub fn has(Call { builder, rows, name, args, .. }: Call) -> Result<Value> {
    if parts::varies(&args[1]) && builder.version() >= CircuitVersion::V2 {
        let anchor = match name {
            "starts_with" => Anchor::Start,
            "ends_with" => Anchor::End,
            _ => Anchor::Anywhere,
        };
        return parts::has(builder, rows, &args[0], &args[1], anchor);
    }
    let part = constant::string(&args[1], &format!("a second argument of {name}()"))?;
    let [before, after] = ["starts_with", "ends_with"].map(|anchored| (name != anchored).then_some(Token::Anything));
    by_bytes(builder, rows, &args[0], before.into_iter().chain(part.chars().map(Token::Literal)).chain(after).collect())
}

pub fn regexp_like(Call { builder, rows, args, .. }: Call) -> Result<Value> {
    let flags = args.get(2).map(|flags| constant::string(flags, "a third argument of regexp_like()")).transpose()?;
    let expression = regex::search(&constant::string(&args[1], "a regular expression")?, &flags.unwrap_or_default())?;
    by_characters(builder, rows, &args[0], None, &expression)
}
