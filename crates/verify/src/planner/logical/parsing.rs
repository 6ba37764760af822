//! From SQL text to its syntax tree.

use std::ops::ControlFlow;

use sqlparser::ast::{self, BinaryOperator, Expr, VisitorMut};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, Whitespace};

use super::limits::{self, MAX_EXPRESSION_DEPTH};
use super::{BoundedDialect, allowed, refuse, walk_mut};
use crate::diagnostic::located;
use crate::error::{Error, Result};

pub fn parse_query(sql: &str) -> Result<Box<ast::Query>> {
    only_query(parse_text(sql)?)
}

pub fn only_query(statements: Vec<ast::Statement>) -> Result<Box<ast::Query>> {
    match <[_; 1]>::try_from(statements) {
        Ok([ast::Statement::Query(query)]) => Ok(query),
        Ok(_) => Err(allowed::not_a_query()),
        Err(none) if none.is_empty() => Err(Error::Input("the query is empty".into())),
        Err(_) => Err(refuse("several statements at once", "prove each query by itself")),
    }
}

pub fn parse_text(sql: &str) -> Result<Vec<ast::Statement>> {
    let mut statements = parse_in(&BoundedDialect::default(), sql)?;
    walk_mut(&mut statements, &mut ChainFolder { depth: 0 })?;
    Ok(statements)
}

pub fn parse_in(dialect: &BoundedDialect, sql: &str) -> Result<Vec<ast::Statement>> {
    let failed = |error| match error {
        ParserError::RecursionLimitExceeded => refuse("a query that is nested this deeply", "use CTEs"),
        ParserError::TokenizerError(why) | ParserError::ParserError(why) => {
            let (why, place) = split_place(&why);
            let why = if why.starts_with("No infix parser") { "this operator isn't known" } else { why };
            malformed(why, sql, Span::new(place, place))
        }
    };
    limits::check_text(sql)?;
    let mut tokens = Tokenizer::new(dialect, sql).tokenize_with_location().map_err(|error| failed(error.into()))?;
    limits::check_tokens(&tokens)?;
    check_tokens(&mut tokens, sql)?;
    let mut parser = Parser::new(dialect).with_tokens_with_locations(tokens);
    let statements = parser.parse_statements().map_err(failed)?;
    // The parser stops at a stray END, and would leave out all that a reader sees after it.
    parser.expect_token(&Token::EOF).map_err(failed)?;
    Ok(statements)
}

fn malformed(why: &str, sql: &str, span: Span) -> Error {
    located(Error::Input(format!("the query doesn't parse: {}", why.replace(char::is_control, " "))), sql, span)
}

/// The parser puts the place at the end of its message.
fn split_place(message: &str) -> (&str, Location) {
    let split = || {
        let (why, place) = message.rsplit_once(" at Line: ")?;
        let (line, column) = place.split_once(", Column: ")?;
        Some((why, Location::new(line.parse().ok()?, column.parse().ok()?)))
    };
    split().unwrap_or((message, Location::empty()))
}

/// Refuses the tokens that other engines read as one, or as several, and takes the `_` out of numbers.
fn check_tokens(tokens: &mut [TokenWithSpan], sql: &str) -> Result<()> {
    let mut follows_text = false;
    for place in 0..tokens.len() {
        let malformed = |why: &str| Err(malformed(why, sql, tokens[place].span));
        match (&tokens[place].token, tokens.get(place + 1).map(|next| &next.token)) {
            // `1x` would be the number 1 with an alias.
            (Token::Number(number, _), Some(Token::Word(word))) => {
                return malformed(&format!("`{number}{word}` isn't a number"));
            }
            (Token::SingleQuotedString(_), _) if follows_text => {
                return malformed("two texts follow each other; put || or AS between them");
            }
            // A reader may see a new line there, which the parser would skip.
            (Token::Whitespace(Whitespace::SingleLineComment { comment, .. }), _)
                if comment.trim_end().contains('\r') =>
            {
                return malformed("a comment ends with a carriage return alone; end it with a line feed");
            }
            (Token::Whitespace(_), _) => {}
            (other, _) => follows_text = matches!(other, Token::SingleQuotedString(_)),
        }
        if let Token::Number(digits, _) = &mut tokens[place].token {
            digits.retain(|it| it != '_');
        }
    }
    Ok(())
}

/// Puts parentheses into a chain of `AND` or `OR` that would otherwise be too deep. Its order stays.
struct ChainFolder {
    depth: usize,
}

/// A shorter chain gains too little.
const SHORTEST_FOLDED: usize = 32;

impl VisitorMut for ChainFolder {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } = expr {
            let op = op.clone();
            let length = std::iter::successors(Some(&*expr), |link| left_of(link, &op)).count();
            if length >= SHORTEST_FOLDED && self.depth + length + 2 > MAX_EXPRESSION_DEPTH {
                fold(expr, &op);
            }
        }
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

fn left_of<'e>(link: &'e Expr, wanted: &BinaryOperator) -> Option<&'e Expr> {
    match link {
        Expr::BinaryOp { left, op, .. } if op == wanted => Some(left),
        _ => None,
    }
}

fn fold(chain: &mut Expr, op: &BinaryOperator) {
    let (mut rest, mut operands) = (std::mem::replace(chain, Expr::value(ast::Value::Null)), Vec::new());
    loop {
        match rest {
            Expr::BinaryOp { left, op: own, right } if own == *op => {
                operands.push(*right);
                rest = *left;
            }
            first => break operands.push(first),
        }
    }
    operands.reverse();
    let link = |left: Expr, right: Expr| Expr::BinaryOp { left: left.into(), op: op.clone(), right: right.into() };
    while operands.len() > 8 {
        let groups = operands.chunks(8).filter_map(|group| group.iter().cloned().reduce(link));
        operands = groups.map(|group| Expr::Nested(group.into())).collect();
    }
    *chain = operands.into_iter().reduce(link).unwrap_or_else(|| chain.clone());
}
