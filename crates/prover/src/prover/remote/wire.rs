//! The bytes that pass between the coordinator and its workers. Numbers are little-endian.

use halo2curves::serde::SerdeObject;

use crate::backend::{Point, Scalar};
use crate::circuit::layout::{Column, Fraction, Gate, Sheet};
use crate::circuit::{Atom, Cells, Circuit, CircuitVersion, ColumnId, ColumnKind, Expr, Num, RowOrder, SheetId};
use crate::kernels::Prime;
use crate::prover::round::{Contribution, Round};

/// Starts every file and message. It changes with their format, or with what a round computes.
pub const VERSION: usize = 2;

pub trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);

    fn take(input: &mut &[u8]) -> Option<Self>;
}

pub fn write(value: &impl Wire) -> Vec<u8> {
    let mut out = Vec::new();
    VERSION.put(&mut out);
    value.put(&mut out);
    out
}

pub fn read<T: Wire>(mut input: &[u8]) -> Option<T> {
    take::<usize>(&mut input).filter(|&version| version == VERSION)?;
    take(&mut input).filter(|_| input.is_empty())
}

fn take<T: Wire>(input: &mut &[u8]) -> Option<T> {
    T::take(input)
}

/// Implements [`Wire`] by the two ways between a value and its parts.
macro_rules! wire {
    ($type:ty, |$value:ident| [$($part:expr),*], |$input:ident| $taken:expr) => {
        impl Wire for $type {
            fn put(&self, out: &mut Vec<u8>) {
                let $value = self;
                $($part.put(out);)*
            }

            fn take($input: &mut &[u8]) -> Option<Self> {
                Some($taken)
            }
        }
    };
}

impl<const N: usize> Wire for [u8; N] {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        input.split_off(..N)?.try_into().ok()
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        let length = take::<usize>(input)?;
        let mut values = Vec::with_capacity(length.min(input.len() / size_of::<T>()));
        for _ in 0..length {
            values.push(take(input)?);
        }
        Some(values)
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some((take(input)?, take(input)?))
    }
}

/// In Montgomery form, to spare both sides a product for each.
impl Wire for Scalar {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.limbs().map(u64::to_le_bytes).as_flattened());
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Self::from_raw_bytes(input.split_off(..32)?)
    }
}

impl Wire for Point {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_raw_bytes());
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Self::from_raw_bytes(input.split_off(..64)?)
    }
}

wire!(usize, |value| [(*value as u64).to_le_bytes()], |input| u64::from_le_bytes(take(input)?).try_into().ok()?);
wire!(Num, |value| [value.to_le_bytes()], |input| Num::from_le_bytes(take(input)?));
wire!(Contribution, |part| [part.commitments, part.sum], |input| Contribution {
    commitments: take(input)?,
    sum: take(input)?
});

impl Wire for Round {
    fn put(&self, out: &mut Vec<u8>) {
        let (tag, challenges): (usize, _) = match *self {
            Self::Witness => (0, vec![]),
            Self::Bus([a, b, c]) => (1, vec![a, b, c]),
            Self::Quotient([a, b, c], y) => (2, vec![a, b, c, y]),
            Self::Evaluations([a, b, c], x) => (3, vec![a, b, c, x]),
            Self::Combination([a, b, c], x1) => (4, vec![a, b, c, x1]),
        };
        (tag, challenges).put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some(match (take::<usize>(input)?, &take::<Vec<Scalar>>(input)?[..]) {
            (0, []) => Self::Witness,
            (1, &[a, b, c]) => Self::Bus([a, b, c]),
            (2, &[a, b, c, y]) => Self::Quotient([a, b, c], y),
            (3, &[a, b, c, x]) => Self::Evaluations([a, b, c], x),
            (4, &[a, b, c, x1]) => Self::Combination([a, b, c], x1),
            _ => return None,
        })
    }
}

/// The bytes of each cell, and then the cells. Narrow ones lose their last zeros, and count from the least.
impl Wire for Cells {
    fn put(&self, out: &mut Vec<u8>) {
        fn pack<const N: usize>(words: &[i64], least: i64, out: &mut Vec<u8>) {
            (N, (words.len(), least.to_le_bytes())).put(out);
            let start = out.len();
            out.resize(start + N * words.len(), 0);
            for (bytes, word) in out[start..].as_chunks_mut::<N>().0.iter_mut().zip(words) {
                bytes.copy_from_slice(&word.abs_diff(least).to_le_bytes()[..N]);
            }
        }
        let Self::Narrow(words) = self else { return (size_of::<Num>(), self.iter().collect::<Vec<_>>()).put(out) };
        let words = &words[..words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1)];
        let (least, most) = words.iter().fold((0, 0), |(least, most), &word| (word.min(least), word.max(most)));
        match most.abs_diff(least) {
            0..0x100 => pack::<1>(words, least, out),
            0x100..0x1_0000 => pack::<2>(words, least, out),
            0x1_0000..0x1_0000_0000 => pack::<4>(words, least, out),
            _ => pack::<8>(words, least, out),
        }
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        fn unpack<const N: usize>(input: &mut &[u8]) -> Option<Cells> {
            let (length, least) = (take::<usize>(input)?, i64::from_le_bytes(take(input)?));
            let word = |bytes: &[u8; N]| {
                let mut word = [0; 8];
                word[..N].copy_from_slice(bytes);
                least.wrapping_add(i64::from_le_bytes(word))
            };
            Some(input.split_off(..length.checked_mul(N)?)?.as_chunks().0.iter().map(word).collect::<Vec<_>>().into())
        }
        match take::<usize>(input)? {
            1 => unpack::<1>(input),
            2 => unpack::<2>(input),
            4 => unpack::<4>(input),
            8 => unpack::<8>(input),
            32 => Some(take::<Vec<Num>>(input)?.into_iter().collect()),
            _ => None,
        }
    }
}

impl Wire for Atom {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Position => 0_usize.put(out),
            Self::Cell(column) => (1_usize, column.0).put(out),
            Self::Next(column) => (2_usize, column.0).put(out),
            Self::Product(a, b) => (3_usize, (a.clone(), b.clone())).put(out),
        }
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some(match take::<usize>(input)? {
            0 => Self::Position,
            1 => Self::Cell(ColumnId(take(input)?)),
            2 => Self::Next(ColumnId(take(input)?)),
            3 => Self::Product(take(input)?, take(input)?),
            _ => return None,
        })
    }
}

impl Wire for ColumnKind {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Witness => 0_usize.put(out),
            Self::Committed => 1_usize.put(out),
            Self::Public(cells) => (2_usize, cells.clone()).put(out),
            Self::Scratch => 3_usize.put(out),
        }
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some(match take::<usize>(input)? {
            0 => Self::Witness,
            1 => Self::Committed,
            2 => Self::Public(take(input)?),
            3 => Self::Scratch,
            _ => return None,
        })
    }
}

// Names serve only to explain a malformed circuit, which the coordinator has ruled out.
wire!(Expr, |expr| [expr.offset(), expr.terms().to_vec()], |input| Expr::new(take(input)?, take(input)?));
wire!(Gate, |gate| [gate.zero], |input| Gate { name: "", zero: take(input)? });
wire!(Column, |column| [column.sheet.0, column.kind], |input| Column {
    name: "",
    sheet: SheetId(take(input)?),
    kind: take(input)?
});
wire!(Fraction, |fraction| [fraction.bus, fraction.tuple, fraction.scale, fraction.amounts], |input| Fraction {
    name: "",
    bus: take(input)?,
    tuple: take(input)?,
    scale: take(input)?,
    amounts: take(input)?,
    site: None,
});
wire!(RowOrder, |order| [usize::from(*order == RowOrder::Interleaved)], |input| {
    *[RowOrder::Stacked, RowOrder::Interleaved].get(take::<usize>(input)?)?
});
wire!(Sheet, |sheet| [sheet.lanes, sheet.order, sheet.gates, sheet.fractions], |input| Sheet {
    lanes: take(input)?,
    order: take(input)?,
    gates: take(input)?,
    fractions: take(input)?
});
wire!(Circuit, |circuit| [circuit.version.number(), circuit.k as usize, circuit.sheets, circuit.columns], |input| {
    Circuit {
        version: CircuitVersion::from_number(take(input)?)?,
        k: take::<usize>(input)?.try_into().ok()?,
        sheets: take(input)?,
        columns: take(input)?,
    }
});
