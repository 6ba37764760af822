//! Integers as the circuit sees them: residues of the scalar field, centred on zero.

use ethnum::I256;
use halo2curves::bn256::Fr;
use halo2curves::ff::PrimeField;

/// A field element as the integer of least magnitude, so that `-1` stays small.
pub type Num = I256;

/// The order of BN254's scalar field.
pub const MODULUS: Num = I256::from_words(0x30644e72e131a029b85045b68181585d, 0x2833e84879b9709143e1f593f0000001);

/// The greatest magnitude that the field holds without wrapping.
pub const LARGEST: Num =
    I256::from_words(0x183227397098d014dc2822db40c0ac2e, 0x9419f4243cdcb848a1f0fac9f8000000_u128 as i128);

#[inline]
pub fn to_field(number: Num) -> Fr {
    let (high, low) = number.unsigned_abs().into_words();
    let magnitude = Fr::from_raw([low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64]);
    if number.is_negative() { -magnitude } else { magnitude }
}

#[inline]
pub fn from_field(element: Fr) -> Num {
    centre(I256::from_le_bytes(element.to_repr()))
}

/// Brings a number that is at most one modulus out of range back into it.
#[inline]
pub fn centre(number: Num) -> Num {
    if number > LARGEST {
        number - MODULUS
    } else if number < -LARGEST {
        number + MODULUS
    } else {
        number
    }
}

/// The sum in the field.
#[inline]
pub fn add(a: Num, b: Num) -> Num {
    centre(a + b)
}

/// The product in the field.
#[inline]
pub fn mul(a: Num, b: Num) -> Num {
    if let (Some(a), Some(b)) = (narrow(a), narrow(b)) {
        Num::new(i128::from(a) * i128::from(b))
    } else if bits(a) + bits(b) <= 252 {
        a.wrapping_mul(b)
    } else {
        from_field(to_field(a) * to_field(b))
    }
}

/// The number as a machine word, if it fits in one.
#[inline]
pub fn narrow(number: Num) -> Option<i64> {
    let word = number.as_i64();
    (Num::from(word) == number).then_some(word)
}

/// The number as a row number, if it can be one.
#[inline]
pub fn index(number: Num) -> Option<usize> {
    narrow(number).and_then(|word| usize::try_from(word).ok())
}

/// The length of the number's magnitude in binary.
#[inline]
pub fn bits(number: Num) -> u32 {
    256 - number.unsigned_abs().leading_zeros()
}

#[cfg(test)]
mod tests {
    use halo2curves::ff::Field;

    use super::*;

    #[test]
    fn the_constants_describe_the_field() {
        assert_eq!(LARGEST * 2 + 1, MODULUS);
        assert_eq!(to_field(LARGEST).double() + Fr::ONE, Fr::ZERO);
    }

    #[test]
    fn arithmetic_wraps_as_the_field_does() {
        let edges = [Num::ZERO, Num::ONE, Num::from(i64::MIN), Num::ONE << 126, LARGEST];
        for a in edges.into_iter().flat_map(|edge| [edge, -edge]) {
            assert_eq!(from_field(to_field(a)), a);
            for b in edges {
                assert_eq!(add(a, b), from_field(to_field(a) + to_field(b)));
                assert_eq!(mul(a, b), from_field(to_field(a) * to_field(b)));
            }
        }
    }
}
