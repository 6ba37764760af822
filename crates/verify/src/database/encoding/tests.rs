use std::sync::Arc;

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::{Int8Type, i256};

use super::*;
use crate::circuit::index;

const WIDTH: usize = 38;

fn encoded(array: &dyn Array) -> Result<Encoded, BadValue> {
    encode(array, Encoding::of(array.data_type(), WIDTH).unwrap())
}

fn decoded(data_type: &DataType, valid: i64, cell: Num) -> Result<ArrayRef, BadValue> {
    let encoded = Encoded { valid: vec![valid].into(), cells: vec![[cell].into_iter().collect()] };
    decode(data_type, Encoding::of(data_type, 2).unwrap(), &encoded)
}

/// Arrays of a NULL and then strictly ascending values.
fn ascending() -> Vec<ArrayRef> {
    use DataType::*;
    let long = "x".repeat(WIDTH);
    let words = [None, Some(""), Some("\0"), Some("a"), Some("a\0"), Some(&long[..30]), Some(&long), Some("ö")];
    let words: ArrayRef = Arc::new(StringArray::from(words.to_vec()));
    let floats = [f64::NEG_INFINITY, -1.5, 0.0, 0.25, f64::INFINITY, f64::NAN].map(Some);
    let floats: ArrayRef = Arc::new(Float64Array::from_iter([None].into_iter().chain(floats)));
    let small: ArrayRef = Arc::new(Int32Array::from(vec![None, Some(-128), Some(0), Some(127)]));
    let huge = i256::from_i128(i128::MAX).wrapping_mul(i256::from_i128(1000));
    let mut arrays: Vec<ArrayRef> = vec![
        Arc::new(NullArray::new(1)),
        Arc::new(BooleanArray::from(vec![None, Some(false), Some(true)])),
        Arc::new(UInt64Array::from(vec![None, Some(0), Some(u64::MAX)])),
        Arc::new(Int64Array::from(vec![None, Some(i64::MIN), Some(i64::MAX)])),
        Arc::new(Decimal128Array::from(vec![None, Some(-1 << 100), Some(1)])),
        Arc::new(Decimal256Array::from(vec![None, Some(huge.wrapping_neg()), Some(huge)])),
        Arc::new(TimestampSecondArray::from(vec![None, Some(-1), Some(1)]).with_timezone("+01:00")),
        Arc::new(FixedSizeBinaryArray::try_from(vec![None, Some(&[0, 255][..]), Some(&[1, 0])]).unwrap()),
        Arc::new([None, Some("a"), Some("b")].into_iter().collect::<DictionaryArray<Int8Type>>()),
    ];
    let mut add = |array: &ArrayRef, types: &[DataType]| arrays.extend(types.iter().map(|to| cast(array, to).unwrap()));
    add(&words, &[Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView]);
    add(&floats, &[Float16, Float32, Float64]);
    add(&small, &[Int8, Int16, Int32, Date32, Decimal32(5, 2), Decimal64(12, 2), Decimal128(15, 2)]);
    arrays
}

#[test]
fn every_type_comes_back_and_keeps_its_order() {
    for array in ascending() {
        let (data_type, encoding) = (array.data_type(), Encoding::of(array.data_type(), WIDTH).unwrap());
        let cells = encoded(&array).unwrap().cells;
        assert!((2..array.len()).all(|row| index::compare(&cells, row - 1, &cells, row).is_lt()), "{data_type}");
        for slice in [array.clone(), array.slice(1, array.len() - 1), array.slice(0, 0)] {
            assert_eq!(&decode(data_type, encoding, &encoded(&slice).unwrap()).unwrap(), &slice, "{data_type}");
        }
    }
}

#[test]
fn text_has_the_cells_that_circuits_give_it() {
    for width in [1, 7, 8, 30, 31, 67] {
        let values: Vec<Vec<u8>> = (0..=width).map(|len| (0..len).map(|at| (255 - at) as u8).collect()).collect();
        let cells =
            encode(&BinaryArray::from_iter_values(&values), Encoding::Text { width, utf8: false }).unwrap().cells;
        for (row, value) in values.iter().enumerate() {
            assert!(cells.iter().map(|cells| cells.get(row)).eq(text::encode(value, width)));
        }
    }
}

#[test]
fn both_zeros_are_one_value_and_nans_are_outermost() {
    let values = Float64Array::from(vec![-0.0, 0.0, -f64::NAN, f64::NEG_INFINITY]);
    let cells = &encoded(&values).unwrap().cells[0];
    assert_eq!(cells.get(0), cells.get(1));
    assert!(cells.get(2) < cells.get(3));
}

#[test]
fn what_lies_under_a_null_is_ignored() {
    let dates = Date32Array::new(vec![i32::MAX, 5].into(), Some(vec![false, true].into()));
    assert!(encoded(&dates).unwrap().cells[0].iter().eq([0, 5].map(Num::new)));
}

#[test]
fn values_without_room_are_refused_by_row() {
    assert_eq!(encoded(&Date32Array::from(vec![0, i32::MAX])).unwrap_err().row, 1);
    assert_eq!(encoded(&StringArray::from(vec!["", "", &"x".repeat(WIDTH + 1)])).unwrap_err().row, 2);
    assert_eq!(
        encoded(&Decimal128Array::from(vec![9, 10]).with_precision_and_scale(1, 0).unwrap()).unwrap_err().row,
        1
    );
}

#[test]
fn cells_that_no_value_has_are_refused() {
    use DataType::*;
    let spelled = |first: i128, second: i128| first * 257 + second;
    let lies = [
        (Int8, 1, 128),
        (Int8, 2, 0),
        (Int8, 0, 1),
        (Boolean, 1, 2),
        (Null, 1, 0),
        (Float32, 1, -1 << 31),
        (Binary, 1, -1),
        (Binary, 1, spelled(257, 0)),
        (Binary, 1, spelled(0, 1)),
        (Utf8, 1, spelled(256, 0)),
        (FixedSizeBinary(2), 1, spelled(1, 0)),
    ];
    for (data_type, valid, cell) in lies {
        assert!(decoded(&data_type, valid, cell.into()).is_err(), "{data_type} {valid} {cell}");
    }
    assert!(decoded(&Binary, 1, spelled(256, 0).into()).is_ok());
    let no_cells = Encoded { valid: vec![1].into(), cells: Vec::new() };
    assert!(decode(&Int8, Encoding::of(&Int8, 0).unwrap(), &no_cells).is_err());
}
