mod control;
mod parameters;
mod proofs;
pub mod sample;
