//! Rebuilds the binary when a built-in rule changes, since rules/ is embedded in it.

fn main() {
    println!("cargo::rerun-if-changed=rules");
}
