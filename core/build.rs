//! Gives the source one name for the portable build. Cargo.toml has the same condition, for the dependencies.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| matches!(&*system, "android" | "ios")) {
        println!("cargo::rustc-cfg=doorward_portable");
    }
}
