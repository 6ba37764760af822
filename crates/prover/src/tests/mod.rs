mod control;
mod proofs;
pub mod sample;
