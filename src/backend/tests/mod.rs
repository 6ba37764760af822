mod control;
mod parameters;
mod proofs;
mod sample;
