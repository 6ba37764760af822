//! An owner who commits to malformed data, and then proves the certificate as well as anyone can.

use std::collections::BTreeSet;

use arrow::array::{ArrayRef, FixedSizeBinaryArray, NullArray, RecordBatch};

use super::*;
use crate::circuit::check::{self, Constraint, Constraint::Bus, Constraint::Gate};
use crate::circuit::lane_rows;
use crate::database::certificate::{Claim, claims};
use crate::database::certifying::Parts;
use crate::database::location::Location;
use crate::database::opening;
use crate::database::pending::Pending;
use crate::database::scans::{Part, Stored};
use crate::error::Error;

const WARD: usize = 0;
const VISIT: usize = 1;

fn cell(column: usize) -> Part {
    Part::Cell { column, index: 0 }
}

/// The cell that has these digits of text.
fn spelled(digits: &[i64]) -> i64 {
    digits.iter().fold(0, |cell, digit| cell * 257 + digit)
}

fn set(import: &mut Pending, table: usize, part: Part, row: usize, value: i64) {
    import.contents.forge(Stored { table, part }, row / lane_rows(6), row % lane_rows(6), value);
}

/// What the certificate's circuits object to, once every later column is recomputed.
fn broken(import: &Pending) -> BTreeSet<Constraint> {
    let broken = |claim: Claim| {
        let part = claim.circuit(&import.catalog).unwrap();
        let witness = opening::witness(&part, [&import.contents; 2]).unwrap();
        check::broken(part.blueprint.outline(), &witness)
    };
    claims(&import.catalog).into_iter().flat_map(broken).collect()
}

/// Commits past every check, and returns the audit's complaint once the certificate has failed too.
async fn refused_by_both(context: &SessionContext, import: Pending, constraint: Constraint) -> String {
    assert_eq!(broken(&import), BTreeSet::from([constraint]));
    let location = Location::new(context, MEMORY).unwrap();
    let parts = Parts::all(&import.catalog).unwrap();
    let database = small().write(import, Some(parts), location).await.unwrap();
    assert_mentions(check_certificate(database.commitment()).unwrap_err(), "doesn't prove that the data keeps");
    match database.audit(database.commitment(), None).await {
        Err(Error::Rejected(why)) => why,
        other => panic!("the audit gave {other:?}"),
    }
}

async fn false_row(insert: &str, constraint: Constraint, phrase: &str) {
    let context = context(&format!("{HOSPITAL}; INSERT INTO {insert}")).await;
    let import = hospital().import(&context).await.unwrap();
    assert_mentions(refused_by_both(&context, import, constraint).await, phrase);
}

/// Forges one cell of the visits, committed without keys so that the types alone must catch it.
async fn false_cell(part: Part, row: usize, value: i64, constraint: Constraint) {
    let context = context(HOSPITAL).await;
    let schema = "CREATE TABLE visit (id SMALLINT NOT NULL, ward SMALLINT, code CHAR(3))";
    let mut import = small().table("visit").schema_sql(schema).import(&context).await.unwrap();
    set(&mut import, 0, part, row, value);
    assert_mentions(refused_by_both(&context, import, constraint).await, "isn't what was committed");
}

#[tokio::test]
async fn true_data_has_a_certificate_that_fits_no_other_commitment() {
    let context = context(HOSPITAL).await;
    let mut files = Vec::new();
    for location in [MEMORY, "memory://bucket/other"] {
        let database = hospital().certificate(true).commit(&context, location).await.unwrap();
        check_certificate(database.commitment()).unwrap();
        files.push(serde_json::from_slice::<serde_json::Value>(&database.commitment().to_json()).unwrap());
    }
    let changes: [&dyn Fn(&mut serde_json::Value); 6] = [
        &|file| file["certificate"][0] = files[1]["certificate"][0].clone(),
        &|file| file["certificate"].as_array_mut().unwrap().swap(5, 6),
        &|file| drop(file["certificate"].as_array_mut().unwrap().pop()),
        &|file| file["certificate"][1] = "".into(),
        &|file| file["certificate"] = serde_json::Value::Null,
        &|file| file["tables"][0]["name"] = "renamed".into(),
    ];
    for change in changes {
        let mut file = files[0].clone();
        change(&mut file);
        let checked = Commitment::from_json(file.to_string().as_bytes()).and_then(|read| check_certificate(&read));
        assert!(matches!(checked, Err(Error::Rejected(_))), "{checked:?}");
    }
}

#[tokio::test]
async fn a_duplicate_key_in_another_lane() {
    false_row("visit VALUES (1, NULL, NULL)", Gate("a key has one row"), "declared unique").await;
}

#[tokio::test]
async fn a_duplicate_key_of_text() {
    false_row("ward VALUES (3, 'ö')", Gate("a key has one row"), "declared unique").await;
}

#[tokio::test]
async fn a_dangling_key() {
    false_row("visit VALUES (71, 3, NULL)", Bus("foreign key"), "matches no row").await;
}

#[tokio::test]
async fn a_key_whose_only_match_is_the_zero_of_a_null_or_a_dummy() {
    false_row("visit VALUES (71, NULL, '')", Bus("foreign key"), "matches no row").await;
    let mut import = hospital().import(&context(HOSPITAL).await).await.unwrap();
    set(&mut import, WARD, cell(0), 0, 7);
    assert_eq!(broken(&import), BTreeSet::from([Bus("foreign key")]));
}

#[tokio::test]
async fn a_cell_just_out_of_range() {
    false_cell(cell(0), 69, 32_768, Bus("range")).await;
    false_cell(cell(1), 0, -32_769, Bus("range")).await;
}

#[tokio::test]
async fn text_that_goes_on_after_its_end() {
    false_cell(cell(2), 1, spelled(&[98, 0, 98]), Bus("well-formed text")).await;
}

#[tokio::test]
async fn text_that_ends_inside_a_character() {
    false_cell(cell(2), 1, spelled(&[98, 98, 0xC3 + 1]), Bus("well-formed text")).await;
}

#[tokio::test]
async fn flags_that_are_not_boolean() {
    false_cell(Part::Present, 111, 2, Gate("present is a flag")).await;
    false_cell(Part::Valid { column: 2 }, 0, -1, Gate("valid is a flag of present rows")).await;
}

#[tokio::test]
async fn a_dummy_or_a_null_that_is_not_zero() {
    false_cell(cell(0), 70, 1, Gate("absent cells are zero")).await;
    false_cell(cell(1), 2, 1, Gate("absent cells are zero")).await;
    false_cell(Part::Valid { column: 1 }, 111, 1, Gate("valid is a flag of present rows")).await;
}

#[tokio::test]
async fn values_that_their_types_lack() {
    let fixed = FixedSizeBinaryArray::try_from(vec![&[1_u8, 2][..]]).unwrap();
    let columns: [(_, ArrayRef); 2] = [("fixed", Arc::new(fixed)), ("nothing", Arc::new(NullArray::new(1)))];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let lies =
        [(cell(0), spelled(&[2, 0]), Bus("range")), (Part::Valid { column: 1 }, 1, Gate("the null type has no value"))];
    for (part, value, constraint) in lies {
        let context = context("").await;
        context.register_batch("t", batch.clone()).unwrap();
        let mut import = small().table("t").import(&context).await.unwrap();
        set(&mut import, 0, part, 0, value);
        assert_mentions(refused_by_both(&context, import, constraint).await, "isn't what was committed");
    }
}

#[tokio::test]
async fn a_table_of_many_parts_is_checked_in_every_lane_and_column() {
    let context = context(HOSPITAL).await;
    let schema = "CREATE TABLE ward (code VARCHAR(2)); CREATE TABLE visit (code VARCHAR(450))";
    let builder = hospital().schema_sql(schema).pad("ward", 3000);
    let mut import = builder.import(&context).await.unwrap();
    let claims = claims(&import.catalog);
    let parts: Vec<_> = claims.iter().map(|claim| claim.circuit(&import.catalog).unwrap()).collect();
    assert_eq!(parts.len(), 2 + 4);
    let covered = |stored: &Stored, lane: usize| {
        parts.iter().flat_map(|part| &part.columns).any(|(own, _, lanes)| own == stored && lanes.contains(&lane))
    };
    for (stored, lane) in import.contents.0.keys() {
        assert!(covered(stored, *lane), "{stored:?}");
    }
    assert_eq!(broken(&import), BTreeSet::new());
    set(&mut import, VISIT, Part::Cell { column: 2, index: 14 }, lane_rows(6) + 1, 1);
    assert_eq!(broken(&import), BTreeSet::from([Bus("well-formed text")]));

    let database = small().certificate(true).table("ward").schema_sql(schema.split(';').next().unwrap());
    check_certificate(database.pad("ward", 3000).commit(&context, MEMORY).await.unwrap().commitment()).unwrap();
}
