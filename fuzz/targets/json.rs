//! Strict JSON, its canonical form, and `inspect`.
#![no_main]

use doorward::{canonical_json, inspect};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(canonical) = canonical_json(text) {
        assert_eq!(canonical_json(&canonical).unwrap(), canonical);
    }
    inspect(text, None, None, 1_800_000_000_000);
});
