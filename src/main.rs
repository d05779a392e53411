//! The `pimlint` command.

/// Faster than the system's for the many small values of a parse. Its huge pages are turned off
/// in Cargo.toml: on a virtual machine that hands idle memory back, they cost more than they save.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    pimlint::run().into()
}
