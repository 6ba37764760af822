//! The Flight SQL server and its verifying client.

mod catalog;
mod clock;
mod commands;
pub mod fixture;
mod limits;
mod lying;
mod parameters;
mod stock;
mod valve;
mod versions;
