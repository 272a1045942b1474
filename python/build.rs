//! On macOS an extension must leave Python's symbols unresolved. maturin sees to that, but plain
//! cargo does not.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
