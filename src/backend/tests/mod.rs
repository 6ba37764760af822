mod parameters;
mod proofs;
mod sample;
