//! DataFusion's default dialect, less the syntax that can't be proved, and with PostgreSQL's precedence.

use std::any::TypeId;
use std::cell::Cell;

use sqlparser::ast::{Expr, UnaryOperator};
use sqlparser::dialect::{Dialect, GenericDialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::check_syntax;
use super::limits::MAX_TOKENS;

type Parsed = Result<Expr, ParserError>;

/// It has a budget: the parser backtracks, and `CAST(CAST(…` would otherwise take exponential time.
#[derive(Debug, Default)]
pub struct BoundedDialect {
    attempts: Cell<usize>,
    has_generic_precedence: bool,
}

impl BoundedDialect {
    /// The dialect whose plans the proofs of version 1 hash.
    pub fn of_version_1() -> Self {
        Self { has_generic_precedence: true, ..Self::default() }
    }

    /// Whether `(…) UNION …` or the like follows so many further parentheses. The parser would take it for an expression.
    fn starts_compound_query(&self, parser: &Parser, further: usize) -> bool {
        if (0..=further).any(|ahead| parser.peek_nth_token_ref(ahead).token != Token::LParen) {
            return false;
        }
        let tokens = (parser.index()..).map(|index| &parser.token_at(index).token).take_while(|it| **it != Token::EOF);
        let counted = tokens.inspect(|_| self.attempts.set(self.attempts.get() + 1));
        let mut depth = 0;
        let mut after_first =
            counted.filter(|it| !matches!(it, Token::Whitespace(_))).skip(further).skip_while(|token| {
                depth += i32::from(**token == Token::LParen) - i32::from(**token == Token::RParen);
                depth > 0
            });
        use Keyword::{EXCEPT, FETCH, INTERSECT, LIMIT, OFFSET, ORDER, UNION};
        matches!(after_first.nth(1), Some(Token::Word(word))
            if [UNION, INTERSECT, EXCEPT, ORDER, LIMIT, OFFSET, FETCH].contains(&word.keyword))
    }
}

/// What one call of `parse_prefix` costs, in tokens looked at.
const ATTEMPT: usize = 64;

macro_rules! as_generic {
    ($($method:ident),*) => { $(fn $method(&self) -> bool { GenericDialect.$method() })* };
}

impl Dialect for BoundedDialect {
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_delimited_identifier_start(&self, ch: char) -> bool {
        GenericDialect.is_delimited_identifier_start(ch)
    }

    fn is_identifier_start(&self, ch: char) -> bool {
        GenericDialect.is_identifier_start(ch)
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        GenericDialect.is_identifier_part(ch)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        if self.has_generic_precedence {
            GenericDialect.prec_value(precedence)
        } else {
            PostgreSqlDialect {}.prec_value(precedence)
        }
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        let precedence = match &parser.peek_token_ref().token {
            _ if self.has_generic_precedence => return None,
            Token::StringConcat | Token::DoubleTilde | Token::ExclamationMarkDoubleTilde => Precedence::PgOther,
            token if is_null_test(token) => Precedence::Is,
            _ => return None,
        };
        Some(Ok(self.prec_value(precedence)))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed> {
        self.attempts.set(self.attempts.get() + ATTEMPT);
        if self.attempts.get() > 10 * MAX_TOKENS * ATTEMPT {
            return Some(Err(ParserError::RecursionLimitExceeded));
        }
        let is_next = |ahead, keyword| matches!(&parser.peek_nth_token_ref(ahead).token, Token::Word(word) if word.keyword == keyword);
        if self.has_generic_precedence {
            None
        } else if is_next(0, Keyword::NOT) && is_next(1, Keyword::EXISTS) {
            // The parser would end the negation with the subquery, and not with `EXISTS (…) IS NULL`.
            parser.advance_token();
            Some(parser.parse_subexpr(self.prec_value(Precedence::UnaryNot)).map(|operand| match operand {
                Expr::Exists { subquery, negated: false } => Expr::Exists { subquery, negated: true },
                other => Expr::UnaryOp { op: UnaryOperator::Not, expr: other.into() },
            }))
        } else if follows_quantifier(parser) && self.starts_compound_query(parser, 0) {
            Some(parser.parse_query().map(Expr::Subquery))
        } else if self.starts_compound_query(parser, 1) {
            parser.advance_token();
            Some(
                parser
                    .parse_query()
                    .and_then(|query| parser.expect_token(&Token::RParen).map(|_| Expr::Subquery(query))),
            )
        } else {
            None
        }
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Option<Parsed> {
        use Keyword::{DISTINCT, FROM, IS, NOT};
        // Copying is recursive, so it waits until the operand is known to be shallow enough.
        let copy = || {
            check_syntax(left, &[]).map(|()| Box::new(left.clone())).map_err(|_| ParserError::RecursionLimitExceeded)
        };
        // The parser would let `IS DISTINCT FROM` take all that follows it.
        if self.has_generic_precedence {
            None
        } else if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            Some(parser.parse_subexpr(precedence).and_then(|right| Ok(Expr::IsDistinctFrom(copy()?, right.into()))))
        } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
            Some(parser.parse_subexpr(precedence).and_then(|right| Ok(Expr::IsNotDistinctFrom(copy()?, right.into()))))
        } else if is_null_test(&parser.peek_token_ref().token) {
            parser.advance_token();
            Some(copy().map(Expr::IsNull))
        } else {
            None
        }
    }

    fn supports_notnull_operator(&self) -> bool {
        !self.has_generic_precedence
    }

    fn supports_numeric_literal_underscores(&self) -> bool {
        true
    }

    as_generic!(
        supports_comma_separated_trim,
        supports_filter_during_aggregation,
        supports_group_by_expr,
        supports_limit_comma,
        supports_nested_comments,
        supports_parens_around_table_factor,
        supports_projection_trailing_commas,
        supports_select_wildcard_except,
        supports_select_wildcard_exclude,
        supports_select_wildcard_replace,
        supports_string_escape_constant,
        supports_unicode_string_literal
    );
}

/// Whether the last two tokens were `ANY (` or the like.
fn follows_quantifier(parser: &Parser) -> bool {
    let earlier = (0..parser.index()).rev().map(|index| &parser.token_at(index).token);
    let mut earlier = earlier.filter(|it| !matches!(it, Token::Whitespace(_)));
    earlier.next() == Some(&Token::LParen)
        && matches!(earlier.next(), Some(Token::Word(word)) if [Keyword::ANY, Keyword::ALL, Keyword::SOME].contains(&word.keyword))
}

fn is_null_test(token: &Token) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("isnull"))
}
