//! Tests of the real binary. They need nothing outside the checkout, and reach nothing but loopback.
#![allow(clippy::unwrap_used, reason = "in a test, a panic is the report")]

#[path = "../support/mod.rs"]
mod support;

mod config;
mod corpus;
mod diff;
mod estate;
mod faults;
mod files;
mod fix;
mod graph;
mod language;
mod live;
mod mistakes;
mod packs;
mod reports;
mod rule_tests;
mod scripts;
mod sign_in;
mod snapshot;
mod terraform;
mod traps;
mod waivers;
