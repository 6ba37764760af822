//! Commitment files that nobody honest wrote.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use super::*;
use crate::database::certificate::claims;
use crate::error::Error;

async fn honest(certificate: bool) -> Commitment {
    hospital().certificate(certificate).commit(&context(HOSPITAL).await, MEMORY).await.unwrap().commitment().clone()
}

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })
}

/// The JSON pointer of every value within `value`.
fn pointers(value: &Value) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Array(items) => items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect(),
        Value::Object(fields) => fields.iter().map(|(name, field)| (name.clone(), field)).collect(),
        _ => Vec::new(),
    };
    let below = |(name, child)| pointers(child).into_iter().map(move |rest| format!("/{name}{rest}"));
    children.into_iter().flat_map(below).chain([String::new()]).collect()
}

fn changed(commitment: &Commitment, pointer: &str, value: Value) -> Result<Commitment> {
    let mut file: Value = serde_json::from_slice(&commitment.to_json()).unwrap();
    *file.pointer_mut(pointer).unwrap() = value;
    Commitment::from_json(file.to_string().as_bytes())
}

#[tokio::test]
async fn any_changed_value_is_refused_or_changes_the_digest() {
    let honest = honest(false).await;
    let file: Value = serde_json::from_slice(&honest.to_json()).unwrap();
    let values = json!([
        null,
        true,
        false,
        0,
        1,
        2,
        7,
        18,
        31,
        -1,
        1.5,
        7681,
        u32::MAX,
        u64::MAX,
        "",
        "id",
        "visit",
        "\u{1b}[2J",
        "null",
        "int64",
        "binary",
        "float64",
        "decimal128(0,0)",
        "decimal128(5,0)",
        "decimal256(76,76)",
        "decimal256(255,200)",
        "fixed_binary(2)",
        "fixed_binary(2147483647)",
        "timestamp(s,)",
        [],
        [0],
        [1, 0],
        [0, 0],
        [9],
        [[]],
        {}
    ]);
    let mut accepted = 0;
    for pointer in pointers(&file) {
        for value in values.as_array().unwrap().iter().filter(|&value| file.pointer(&pointer) != Some(value)) {
            let shown = match changed(&honest, &pointer, value.clone()) {
                Err(Error::Rejected(why)) => why,
                Err(other) => panic!("{other:?}"),
                Ok(read) => {
                    assert_ne!(read.digest(), honest.digest(), "{pointer} = {value}");
                    assert_eq!(Commitment::from_json(&read.to_json()).unwrap().digest(), read.digest());
                    for claim in claims(read.catalog()) {
                        claim.circuit(read.catalog()).unwrap();
                    }
                    accepted += 1;
                    read.to_string()
                }
            };
            assert!(!shown.contains('\u{1b}'));
        }
    }
    assert!(accepted > 50, "{accepted}");
}

#[tokio::test]
async fn no_damaged_file_passes_for_another_commitment_or_certificate() {
    let honest = honest(true).await;
    let whole = honest.to_json();
    let shape = whole.windows(11).position(|word| word == b"certificate").unwrap();
    let edits =
        (any::<Index>(), select(vec![shape, shape, shape, whole.len()]), 0..3_usize, prop::option::of(0..128_u8));
    let outcome = runner(400).run(&edits, |(at, within, cut, byte)| {
        let (mut bytes, at) = (whole.clone(), at.index(within));
        bytes.splice(at..whole.len().min(at + cut), byte);
        match Commitment::from_json(&bytes) {
            Ok(read) if read.to_json() == whole => {}
            read => {
                let checked = read.and_then(|read| read.check_certificate(&Monitor::default()));
                prop_assert!(matches!(checked, Err(Error::Rejected(_))), "{checked:?}");
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!((0..whole.len()).step_by(997).all(|length| Commitment::from_json(&whole[..length]).is_err()));
}

#[tokio::test]
async fn limits_are_named() {
    let honest = honest(false).await;
    let column = |index: usize| json!({"name": index.to_string(), "type": "utf8", "nullable": false, "width": 7680});
    let table = |columns: usize, lanes: usize| {
        let points = BASE64.encode(vec![0; 32 * lanes.min(4) * (1 + 256 * columns.min(4))]);
        let columns: Vec<_> = (0..columns).map(column).collect();
        json!([{"name": "t", "lanes": lanes, "sealed": 0, "columns": columns, "keys": [], "foreign_keys": [], "points": points}])
    };
    let cases = [
        ("/version", json!(2), "format version 2"),
        ("/format", json!("proof"), "another kind of file"),
        ("/k", json!(64), "k is 64"),
        ("/tables/0/lanes", json!(1025), "the number of lanes is 1025"),
        ("/tables/0/columns/1/width", json!(7681), "the width of column `code` is 7681"),
        ("/tables/0/name", json!("x".repeat(257)), "the length of a table's name"),
        ("/tables/0/points", json!("AAAA"), "lacks one point per lane"),
        ("/tables", table(1025, 1), "limit of 1024 items"),
        ("/tables", table(1, 1024), "the number of points"),
    ];
    for (pointer, value, phrase) in cases {
        assert_mentions(changed(&honest, pointer, value).unwrap_err(), phrase);
    }
    let wide = changed(&honest, "/tables", table(4, 4)).unwrap().with_certificate(Vec::new());
    assert_mentions(Commitment::from_json(&wide.to_json()).unwrap_err(), "limit of 200000 circuit columns");
    assert_mentions(Commitment::from_json(&vec![b' '; Commitment::MAX_BYTES + 1]).unwrap_err(), "larger than 32 MiB");
    assert!(Commitment::from_json(&[b'['; 100_000]).is_err());
}

#[tokio::test]
async fn a_point_off_the_curve_anchors_nothing() {
    let database = hospital().commit(&context(HOSPITAL).await, MEMORY).await.unwrap();
    let forged = changed(database.commitment(), "/tables/0/points", BASE64.encode([0xff; 4 * 32]).into()).unwrap();
    assert!(forged.anchors(&scan(&database, 0, &[0])).is_empty());
    assert_eq!(forged.anchors(&scan(&database, 1, &[0])).len(), 2);
}
