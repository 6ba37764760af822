//! Placeholders of prepared statements. Their values become literals, so they are part of the proved
//! statement, and the policy sees nothing that the client couldn't have written itself.

mod literals;
mod signature;
mod uses;

use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};
pub use literals::{Writer, Zoned};
pub use signature::Signature;
use tonic::Status;

use crate::flight::Fault;
use crate::planner::logical::{BoundedDialect, MAX_QUERY_BYTES};

const MAX_PARAMETERS: usize = 1000;

/// A query's text, cut at each `?` or `$n`.
pub struct Template<'a> {
    pieces: Vec<Piece<'a>>,
    tail: &'a str,
    pub divides: bool,
}

/// A placeholder, and the text before it.
struct Piece<'a> {
    before: &'a str,
    parameter: usize,
    role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Value,
    /// The operand of a cast.
    Cast,
    /// The count of `LIMIT` or `OFFSET`.
    Limit,
    /// The count of `FETCH`, which can't have parentheses.
    Fetch,
}

impl Role {
    fn at(place: usize, tokens: &[TokenWithSpan]) -> Self {
        let before = |steps| match place.checked_sub(steps).map(|at| &tokens[at].token) {
            Some(Token::Word(word)) => word.keyword,
            _ => Keyword::NoKeyword,
        };
        match (before(2), before(1)) {
            _ if tokens.get(place + 1).is_some_and(|next| next.token == Token::DoubleColon) => Self::Cast,
            (Keyword::CAST | Keyword::TRY_CAST, _) => Self::Cast,
            (_, Keyword::LIMIT | Keyword::OFFSET) => Self::Limit,
            (Keyword::FETCH, _) => Self::Fetch,
            _ => Self::Value,
        }
    }
}

impl<'a> Template<'a> {
    /// Text that doesn't tokenize has no placeholders, and is left for the planner to refuse.
    pub fn new(sql: &'a str) -> Result<Self, Status> {
        check_length(sql)?;
        let mut tokens = Tokenizer::new(&BoundedDialect::default(), sql).tokenize_with_location().unwrap_or_default();
        tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
        let (mut offsets, mut pieces, mut done, mut styles) = (Offsets::new(sql), Vec::new(), 0, [false; 2]);
        for (place, token) in tokens.iter().enumerate() {
            let Token::Placeholder(name) = &token.token else { continue };
            let number =
                if name == "?" { Some(pieces.len() + 1) } else { name.strip_prefix('$').and_then(|n| n.parse().ok()) };
            styles[usize::from(name == "?")] = true;
            let Some(number) = number.filter(|number| (1..=MAX_PARAMETERS).contains(number) && styles != [true; 2])
            else {
                return Err(
                    Fault::Invalid.says(format!("placeholders must all be ?, or all be $1 to ${MAX_PARAMETERS}"))
                );
            };
            let before = &sql[done..offsets.of(token.span.start)];
            pieces.push(Piece { before, parameter: number - 1, role: Role::at(place, &tokens) });
            done = offsets.of(token.span.end);
        }
        Ok(Self { pieces, tail: &sql[done..], divides: tokens.iter().any(|token| token.token == Token::Div) })
    }

    fn count(&self) -> usize {
        self.pieces.iter().map(|piece| piece.parameter + 1).max().unwrap_or(0)
    }

    /// The parentheses keep a value from running into its neighbours, as in `1 -?` with `-1`.
    pub fn fill(&self, values: &[String]) -> Result<String, Status> {
        if values.len() != self.count() {
            let (needed, bound) = (self.count(), values.len());
            return Err(Fault::Invalid.says(format!("the query has {needed} parameters, but {bound} are bound")));
        }
        let mut sql = String::new();
        for piece in &self.pieces {
            let value = &*values[piece.parameter];
            let count = value.strip_suffix(".0").unwrap_or(value);
            sql.extend(match piece.role {
                Role::Value | Role::Cast => [piece.before, "(", value, ")"],
                Role::Limit => [piece.before, "(", count, ")"],
                Role::Fetch => [piece.before, " ", count, " "],
            });
            check_length(&sql)?;
        }
        Ok(sql + self.tail)
    }
}

fn check_length(sql: &str) -> Result<(), Status> {
    if sql.len() <= MAX_QUERY_BYTES {
        return Ok(());
    }
    Err(Fault::Invalid.says(format!("the query is longer than {MAX_QUERY_BYTES} bytes")))
}

/// Turns the tokenizer's lines and columns into bytes, going forwards only.
struct Offsets<'a> {
    rest: std::str::CharIndices<'a>,
    at: Location,
}

impl<'a> Offsets<'a> {
    fn new(sql: &'a str) -> Self {
        Self { rest: sql.char_indices(), at: Location::new(1, 1) }
    }

    fn of(&mut self, wanted: Location) -> usize {
        while self.at < wanted
            && let Some((_, c)) = self.rest.next()
        {
            let Location { line, column } = self.at;
            self.at = if c == '\n' { Location::new(line + 1, 1) } else { Location::new(line, column + 1) };
        }
        self.rest.offset()
    }
}
