//! Counts and byte strings, each with one encoding.

use std::fmt::Display;

use crate::error::{Error, Result};

pub fn malformed(why: impl Display) -> Error {
    Error::Rejected(format!("the proof is malformed: {why}"))
}

/// A count too large for four bytes is written as the largest, which the reader's limits refuse.
pub fn put_count(out: &mut Vec<u8>, count: usize) {
    out.extend(u32::try_from(count).unwrap_or(u32::MAX).to_le_bytes());
}

pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_count(out, bytes.len());
    out.extend(bytes);
}

/// Hands out slices of its input, so a false length allocates nothing.
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(|| malformed("it is cut short"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let bytes = self.take(N)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn flag(&mut self) -> Result<bool> {
        match self.byte()? {
            0 => Ok(false),
            1 => Ok(true),
            _ => Err(malformed("a flag is neither 0 nor 1")),
        }
    }

    pub fn count(&mut self, limit: usize, what: &str) -> Result<usize> {
        let count = u32::from_le_bytes(self.array()?) as usize;
        if count > limit { Err(malformed(format!("its {what} is past the limit of {limit}"))) } else { Ok(count) }
    }

    pub fn bytes(&mut self, limit: usize, what: &str) -> Result<&'a [u8]> {
        let length = self.count(limit, what)?;
        self.take(length)
    }

    pub fn text(&mut self, limit: usize, what: &str) -> Result<&'a str> {
        str::from_utf8(self.bytes(limit, what)?).map_err(|_| malformed(format!("its {what} isn't UTF-8")))
    }
}
