//! Tests of the real binary. They need nothing outside the checkout, and reach nothing but loopback.
#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

#[path = "../support/mod.rs"]
mod support;

mod corpus;
mod files;
mod language;
mod live;
mod mistakes;
mod reports;
mod scripts;
mod sign_in;
mod traps;
