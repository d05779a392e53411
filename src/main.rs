//! pimlint: a policy-as-code linter for Azure Privileged Identity Management.

mod check;
mod cli;
mod config;
mod diff;
mod engine;
mod estate;
mod fetch;
mod finding;
mod fix;
mod policy;
mod read;
mod report;
mod snapshot;
mod source;
mod terraform;
mod waivers;

use std::process::ExitCode;

/// Faster than the system's for the many small values of a parse. Its huge pages are turned off
/// in Cargo.toml: on a virtual machine that hands idle memory back, they cost more than they save.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Rhai and the evaluator of Terraform recurse deeply within their limits, and Windows gives the main thread only 1 MiB.
const STACK_BYTES: usize = 64 << 20;

fn main() -> ExitCode {
    let run = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(cli::run);
    // A crash is an incomplete check, and must not be taken for a pass or for findings.
    run.ok().and_then(|run| run.join().ok()).unwrap_or(cli::INCOMPLETE).into()
}
