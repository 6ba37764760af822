//! Turns a logical plan into proving nodes.

pub mod logical;
