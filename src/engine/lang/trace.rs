//! What running some code did, besides giving an answer.

use std::collections::BTreeSet;

use rhai::Position;

use super::error::Fault;
use super::read::Read;
use crate::source::Location;

/// One call of `report`.
pub struct Report {
    pub message: String,
    /// The field that it named, or else all that had been read.
    pub reads: Vec<Read>,
    pub names_field: bool,
    pub(super) position: Position,
}

/// What running some code did.
#[derive(Default)]
pub struct Trace {
    pub reads: Vec<Read>,
    pub reports: Vec<Report>,
    /// The texts that it compared the role's name with.
    pub compared_with_role: BTreeSet<String>,
    /// Kept here as well as raised, so that nothing in Rhai can swallow it.
    pub(super) gap: Option<Read>,
}

/// Why code gave no answer.
pub enum Stop {
    /// It read a value that is not there, at this place in the rule.
    Gap(Box<(Read, Location)>),
    Fault(Fault),
}
