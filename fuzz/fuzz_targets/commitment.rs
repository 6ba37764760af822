//! Any bytes are refused, or are a commitment that can be shown, written and read again.
#![no_main]

use datafusion_zk::Commitment;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(commitment) = Commitment::from_json(bytes) else { return };
    assert!(commitment.to_string().contains(&commitment.digest().to_string()));
    let again = Commitment::from_json(&commitment.to_json()).expect("what was written can be read");
    assert_eq!(again.digest(), commitment.digest());
});
