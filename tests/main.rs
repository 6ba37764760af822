//! Every integration test, in one binary so that it is linked once.

mod api;
mod cli;
mod cluster;
mod common;
mod import;
mod library;
mod policy;
mod privacy;
mod server;
mod sql;
mod statement;
mod storage;
mod stored;
mod tpch;
mod versions;
