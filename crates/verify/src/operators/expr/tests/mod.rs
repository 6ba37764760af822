//! Expressions, compared row by row with DataFusion's own evaluation.

mod dates;
mod floats;
mod lies;
mod logic;
mod numbers;
mod sample;
mod text;
