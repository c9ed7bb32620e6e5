//! What the linker is asked for in the shared library for phones.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = var("TARGET").unwrap_or_default();
    let options: &[&str] = if target.contains("android") {
        // Devices with 16 KB pages refuse a library that is aligned for 4 KB.
        &["-O2", "--icf=all", "--pack-dyn-relocs=android", "-z,max-page-size=16384"]
    } else if target == "x86_64-unknown-linux-gnu" && var("CARGO_CFG_DOORWARD_PORTABLE").is_ok() {
        // The same savings where the tests measure it. Here too the linker is LLD.
        &["-O2", "--icf=all", "-z,pack-relative-relocs"]
    } else {
        &[]
    };
    options.iter().for_each(|option| println!("cargo::rustc-link-arg-cdylib=-Wl,{option}"));
}
