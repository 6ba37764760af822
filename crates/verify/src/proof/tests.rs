use arrow::array::{ArrayRef, BooleanArray, Int64Array, NullArray, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// How many bytes [`encode`] writes before the result.
const HEADER: usize = 72 + INSTANT;
const INSTANT: usize = 9;

/// Three rows, one of them NULL, of every kind of type.
fn sample() -> RecordBatch {
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![Some(7), None, Some(0)]));
    let words: ArrayRef = Arc::new(StringArray::from(vec![Some("nörd"), Some(""), None]));
    let as_types = |array: &ArrayRef, names: &str| -> Vec<ArrayRef> {
        names.split("; ").map(|name| cast(array, &name.parse::<DataType>().unwrap()).unwrap()).collect()
    };
    let mut arrays = as_types(
        &numbers,
        "Int8; UInt64; Float16; Float64; Date32; Time64(ns); Duration(s); Timestamp(ms); \
         Timestamp(ns, \"+01:00\"); Decimal32(5, 1); Decimal128(20, 2); Decimal256(50, 3); Dictionary(Int8, Int64)",
    );
    arrays.extend(as_types(&words, "Utf8; LargeUtf8; Utf8View; Binary; BinaryView; Dictionary(UInt16, Utf8)"));
    arrays.push(Arc::new(BooleanArray::from(vec![None, Some(true), Some(false)])));
    arrays.push(Arc::new(NullArray::new(3)));
    RecordBatch::try_from_iter_with_nullable(arrays.into_iter().map(|array| ("c", array, true))).unwrap()
}

fn encode(result: &RecordBatch) -> Vec<u8> {
    let claim = ProofClaim::new(
        (CircuitVersion::NEWEST, Fingerprint([7; 8])),
        Digest::from([9; 32]),
        Some(5),
        Some(AsOf::from_unix_nanos(-3)),
        Some("SELECT 1".into()),
        result,
    )
    .unwrap();
    Proof::new(claim, vec![1, 2, 3]).unwrap().to_bytes()
}

/// Bytes are either rejected, or the only encoding of what they are read as.
fn assert_canonical(bytes: &[u8]) {
    match Proof::from_bytes(bytes) {
        Ok(proof) => {
            let sql = proof.sql().map(str::to_owned);
            let StatedCircuit::Fingerprinted(version, fingerprint) = proof.claim().circuit() else {
                return assert_eq!(proof.to_bytes(), bytes);
            };
            let claim = ProofClaim::new(
                (version, fingerprint),
                proof.commitment(),
                proof.join_rows(),
                proof.as_of(),
                sql,
                proof.result(),
            )
            .unwrap();
            assert_eq!(Proof::new(claim, proof.argument().to_vec()).unwrap().to_bytes(), bytes);
        }
        Err(error) => assert!(matches!(error, Error::Rejected(_)), "{error}"),
    }
}

#[test]
fn every_type_survives_a_round_trip() {
    for result in [sample(), sample().slice(1, 2), sample().slice(0, 0), sample().project(&[]).unwrap()] {
        let proof = Proof::from_bytes(&encode(&result)).unwrap();
        assert_eq!(proof.result(), &result);
        assert_eq!((proof.sql(), proof.join_rows(), proof.argument()), (Some("SELECT 1"), Some(5), &[1, 2, 3][..]));
    }
}

#[test]
fn every_cut_and_extension_is_rejected() {
    let bytes = encode(&sample());
    assert!((0..bytes.len()).all(|end| matches!(Proof::from_bytes(&bytes[..end]), Err(Error::Rejected(_)))));
    assert!(matches!(Proof::from_bytes(&[&bytes[..], &[0]].concat()), Err(Error::Rejected(_))));
}

#[test]
fn no_flipped_bit_gives_a_second_encoding() {
    let bytes = encode(&sample());
    for bit in 0..bytes.len() * 8 {
        let mut flipped = bytes.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert_canonical(&flipped);
    }
}

#[test]
fn counts_past_the_limits_are_rejected_by_name() {
    let bytes = encode(&sample());
    for (offset, what) in [
        (HEADER - INSTANT - 12, "query"),
        (HEADER, "number of columns"),
        (HEADER + 4, "number of rows"),
        (HEADER + 8, "column name"),
    ] {
        let mut hostile = bytes.clone();
        hostile[offset..offset + 4].fill(0xff);
        let message = Proof::from_bytes(&hostile).unwrap_err().to_string();
        assert!(message.contains(&format!("its {what} is past the limit")), "{message}");
    }
}

/// Building it would ask for 64 GiB at once, and abort.
#[test]
fn an_empty_dictionary_of_huge_values_is_rejected() {
    let (header, size) = (&encode(&sample())[..HEADER], (Proof::MAX_BYTES as u32).to_le_bytes());
    let bytes = [header, &[1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 72, 2, 73], &size, &[0; 4]].concat();
    assert!(Proof::from_bytes(&bytes).unwrap_err().to_string().contains("its result is too large"));
}

#[test]
fn a_column_name_cannot_pass_for_a_line_of_the_description() {
    let result = RecordBatch::try_from_iter([("a\nverified", Arc::new(NullArray::new(1)) as ArrayRef)]).unwrap();
    assert!(Proof::from_bytes(&encode(&result)).unwrap().to_string().ends_with("\n  a\n  | verified Null"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn spliced_files_are_rejected_or_canonical(
        splices in prop::collection::vec((any::<prop::sample::Index>(), 0..6usize, prop::collection::vec(0..80u8, 0..6)), 1..4),
    ) {
        let mut bytes = encode(&sample());
        for (place, removed, inserted) in splices {
            let start = place.index(bytes.len() - removed);
            bytes.splice(start..start + removed, inserted);
        }
        assert_canonical(&bytes);
    }

    #[test]
    fn any_column_is_rejected_or_canonical(tag in 0..74u8, rows in 0..3u8, body in prop::collection::vec(0..3u8, 0..12)) {
        let header = &encode(&sample())[..HEADER];
        assert_canonical(&[header, &[1, 0, 0, 0, rows, 0, 0, 0, 0, 0, 0, 0, tag], &body, &[0; 4]].concat());
    }
}
