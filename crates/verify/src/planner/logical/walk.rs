//! Walks a syntax tree. The parser's own walk is compiled afresh for every visitor, which is slow, so these
//! pass them all through one.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Visit, VisitMut, Visitor, VisitorMut};

use crate::error::{Error, Result};

pub fn walk(tree: &impl Visit, visitor: &mut dyn Visitor<Break = Error>) -> Result<()> {
    tree.visit(&mut Reading(visitor)).break_value().map_or(Ok(()), Err)
}

pub fn walk_mut(tree: &mut impl VisitMut, visitor: &mut dyn VisitorMut<Break = Error>) -> Result<()> {
    tree.visit(&mut Editing(visitor)).break_value().map_or(Ok(()), Err)
}

struct Reading<'a>(&'a mut dyn Visitor<Break = Error>);
struct Editing<'a>(&'a mut dyn VisitorMut<Break = Error>);

macro_rules! forward {
    ($($node:ident: $($method:ident)*;)*) => {
        impl Visitor for Reading<'_> {
            type Break = Error;
            $($(fn $method(&mut self, node: &ast::$node) -> ControlFlow<Error> { self.0.$method(node) })*)*
        }

        impl VisitorMut for Editing<'_> {
            type Break = Error;
            $($(fn $method(&mut self, node: &mut ast::$node) -> ControlFlow<Error> { self.0.$method(node) })*)*
        }
    };
}

forward! {
    Statement: pre_visit_statement post_visit_statement;
    Query: pre_visit_query post_visit_query;
    Select: pre_visit_select post_visit_select;
    ObjectName: pre_visit_relation post_visit_relation;
    TableFactor: pre_visit_table_factor post_visit_table_factor;
    Expr: pre_visit_expr post_visit_expr;
    ValueWithSpan: pre_visit_value post_visit_value;
}
