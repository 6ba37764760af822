//! The values of one column, held in an Arrow buffer of the narrowest width that fits.

use std::fmt;
use std::ops::Range;

use arrow_buffer::{ScalarBuffer, i256};

use super::number::{self, Num};

/// One number per row of a sheet, in row order. Rows past the end read as zero.
#[derive(Clone)]
pub enum Cells {
    Narrow(ScalarBuffer<i64>),
    /// Centred residues, as [`Num`] holds them.
    Wide(ScalarBuffer<i256>),
}

impl Cells {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Narrow(values) => values.len(),
            Self::Wide(values) => values.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, row: usize) -> Num {
        match self {
            Self::Narrow(values) => values.get(row).map_or(Num::ZERO, |&value| value.into()),
            Self::Wide(values) => values.get(row).map_or(Num::ZERO, |&value| from_arrow(value)),
        }
    }

    #[inline]
    pub fn is_zero(&self, row: usize) -> bool {
        self.get(row) == 0
    }

    pub fn iter(&self) -> impl Iterator<Item = Num> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// Exactly the given rows. It copies only if they run past the end.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        match self {
            Self::Narrow(values) if rows.end > values.len() => {
                let mut padded = Vec::with_capacity(rows.len());
                padded.extend_from_slice(values.get(rows.start..).unwrap_or_default());
                padded.resize(rows.len(), 0);
                padded.into()
            }
            Self::Wide(values) if rows.end > values.len() => rows.map(|row| self.get(row)).collect(),
            Self::Narrow(values) => Self::Narrow(values.slice(rows.start, rows.len())),
            Self::Wide(values) => Self::Wide(values.slice(rows.start, rows.len())),
        }
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        rows.iter().map(|&row| self.get(row)).collect()
    }

    pub fn concat(parts: &[Self]) -> Self {
        if let [only] = parts {
            return only.clone();
        }
        let mut joined = Vec::with_capacity(parts.iter().map(Self::len).sum());
        for part in parts {
            match part {
                Self::Narrow(values) => joined.extend_from_slice(values),
                Self::Wide(_) => return parts.iter().flat_map(Self::iter).collect(),
            }
        }
        joined.into()
    }
}

#[inline]
pub fn from_arrow(value: i256) -> Num {
    let (low, high) = value.to_parts();
    Num::from_words(high, low as i128)
}

#[inline]
pub fn to_arrow(value: Num) -> i256 {
    let (high, low) = value.into_words();
    i256::from_parts(low as u128, high)
}

impl From<Vec<i64>> for Cells {
    fn from(values: Vec<i64>) -> Self {
        Self::Narrow(values.into())
    }
}

impl FromIterator<Num> for Cells {
    fn from_iter<I: IntoIterator<Item = Num>>(values: I) -> Self {
        let mut values = values.into_iter();
        let mut narrow = Vec::with_capacity(values.size_hint().0);
        while let Some(value) = values.next() {
            match number::narrow(value) {
                Some(word) => narrow.push(word),
                None => {
                    let all = narrow.into_iter().map(Num::from).chain([value]).chain(values);
                    return Self::Wide(all.map(to_arrow).collect());
                }
            }
        }
        narrow.into()
    }
}

/// Cells are private, and so is their number.
impl fmt::Debug for Cells {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cells(..)")
    }
}
