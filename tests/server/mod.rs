//! The Flight SQL server and its verifying client.

mod clock;
mod commands;
pub mod fixture;
mod limits;
mod lying;
mod stock;
mod valve;
mod versions;
