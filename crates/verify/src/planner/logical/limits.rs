//! Bounds on a query's size, each checked before the work that it bounds.

use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_expr::{Expr, LogicalPlan};
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::refuse;
use crate::error::{Error, Result};

/// The longest SQL text.
pub const MAX_QUERY_BYTES: usize = 64 << 10;
pub const MAX_TOKENS: usize = 10_000;
const MAX_PARENTHESES: usize = 24;
const MAX_UNCOUNTED_LEVELS: usize = 8;
pub const MAX_EXPRESSION_DEPTH: usize = 128;
const MAX_PLAN_NODES: usize = 1024;
pub const MAX_PLAN_EXPRESSIONS: usize = 50_000;

pub fn too_many(limit: usize, what: &str) -> Error {
    refuse(format!("a query with more than {limit} {what}"), "split it into smaller queries")
}

pub fn check_text(sql: &str) -> Result<()> {
    if sql.len() > MAX_QUERY_BYTES { Err(too_many(MAX_QUERY_BYTES, "bytes")) } else { Ok(()) }
}

pub fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut count, mut depth) = (0, 0usize);
    for token in tokens {
        match token.token {
            Token::Whitespace(_) => continue,
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
        count += 1;
        if depth > MAX_PARENTHESES {
            return Err(too_many(MAX_PARENTHESES, "levels of parentheses"));
        }
    }
    if count > MAX_TOKENS { Err(too_many(MAX_TOKENS, "words and symbols")) } else { check_uncounted_levels(tokens) }
}

/// These nest without the parser counting the depth, until the stack overflows. None can be proved, and a few are
/// left for the refusal that names them.
fn check_uncounted_levels(tokens: &[TokenWithSpan]) -> Result<()> {
    let keyword = |token: &Token| if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword };
    let tokens = tokens.iter().map(|token| &token.token).filter(|token| !matches!(token, Token::Whitespace(_)));
    let levels = tokens.clone().zip(tokens.skip(1)).filter(|&(token, next)| match keyword(token) {
        Keyword::INTERVAL => keyword(next) == Keyword::INTERVAL,
        Keyword::ARRAY => *next == Token::Lt,
        Keyword::PIVOT => *next == Token::LParen,
        Keyword::UNPIVOT => true,
        _ => *token == Token::LBracket,
    });
    if levels.count() > MAX_UNCOUNTED_LEVELS {
        return Err(refuse("lists, pivots or intervals of intervals", "use plain columns and GROUP BY"));
    }
    Ok(())
}

pub fn too_deep() -> Error {
    refuse(
        format!("an expression more than {MAX_EXPRESSION_DEPTH} levels deep"),
        "balance the expression with parentheses",
    )
}

/// Bounds a plan as a tree, however much of it is shared in memory.
pub fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let (mut nodes, mut expressions) = (0, 0);
    plan.apply_with_subqueries(|node| {
        nodes += 1;
        if nodes > MAX_PLAN_NODES {
            return Err(too_many(MAX_PLAN_NODES, "operators").into());
        }
        node.apply_expressions(|expr| Ok(count(expr, 0, &mut expressions).map(|()| TreeNodeRecursion::Continue)?))
    })?;
    Ok(())
}

/// The most calls and `CASE`s that lie inside each other. DataFusion's time to type them grows exponentially.
pub fn nested_calls(expr: &Expr) -> usize {
    let mut most = 0;
    let counted = expr.apply_children(|child| {
        most = most.max(nested_calls(child));
        Ok(TreeNodeRecursion::Continue)
    });
    counted.map_or(usize::MAX, |_| most + usize::from(matches!(expr, Expr::ScalarFunction(_) | Expr::Case(_))))
}

/// Adds the size of `expr`, which lies at `depth`, to a `total` that must stay within the limit.
pub fn count(expr: &Expr, depth: usize, total: &mut usize) -> Result<()> {
    *total += 1;
    if *total > MAX_PLAN_EXPRESSIONS {
        return Err(too_many(MAX_PLAN_EXPRESSIONS, "expressions"));
    }
    // Coercion and aliases add levels to what was written.
    if depth > 2 * MAX_EXPRESSION_DEPTH {
        return Err(too_deep());
    }
    expr.apply_children(|child| Ok(count(child, depth + 1, total).map(|()| TreeNodeRecursion::Continue)?))?;
    Ok(())
}
