//! Any bytes are refused, or are the one encoding of a proof whose result can be printed.
#![no_main]

use datafusion_zk::Proof;
use datafusion_zk::datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(proof) = Proof::from_bytes(bytes) else { return };
    assert_eq!(proof.to_bytes(), bytes);
    for array in proof.result().columns() {
        array.to_data().validate_full().expect("the reader makes valid arrays");
        if let Ok(formatter) = ArrayFormatter::try_new(array, &FormatOptions::new()) {
            (0..array.len().min(8)).for_each(|row| drop(formatter.value(row).try_to_string()));
        }
    }
});
