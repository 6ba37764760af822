//! Every integration test, in one binary so that it is linked once.

mod api;
mod cli;
mod cluster;
mod common;
mod corpus;
mod destinations;
mod import;
mod library;
mod policy;
mod privacy;
mod released;
mod server;
mod sql;
mod statement;
mod storage;
mod stored;
mod tpch;
mod versions;
