fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Our own references to our wrappers must not resolve to a driver or to another preloaded library.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-Bsymbolic");
    // Our threads and fork handlers outlive a `dlclose`.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
