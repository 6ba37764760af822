//! Every integration test, in one binary so that it is linked once.

mod cli;
mod common;
mod library;
mod privacy;
mod statement;
mod tpch;
