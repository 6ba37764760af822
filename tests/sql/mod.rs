//! Right answers: every query here goes through the real prover and verifier.

mod costs;
mod errors;
mod random;
mod runner;
mod tables;
