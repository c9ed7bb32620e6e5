//! uniffi's generator.

fn main() {
    uniffi::uniffi_bindgen_main();
}
