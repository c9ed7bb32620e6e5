//! Text encodings, variables, settings and URLs.
#![no_main]

use doorward::{Config, Verifier};

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let Ok(mut config) = Config::parse(contents) else { return };
    // No file is to be read.
    (config.http.ca_file, config.store.ca_file) = (None, None);
    if let Ok(verifier) = Verifier::new(config) {
        verifier.documents("https://api.example.test");
    }
});
