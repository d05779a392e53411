//! What more than one command is made of.

pub mod args;
pub mod audit;
mod live;
pub mod rule_set;
pub mod selection;
mod sieve;
pub mod supply;
pub mod terminal;

use crate::source::Diagnostic;

/// What stopped a command.
pub struct Problems(pub Vec<Diagnostic>);

impl From<Diagnostic> for Problems {
    fn from(problem: Diagnostic) -> Self {
        Self(vec![problem])
    }
}

impl Problems {
    pub fn unless_empty(problems: Vec<Diagnostic>) -> Result<(), Self> {
        if problems.is_empty() { Ok(()) } else { Err(Self(problems)) }
    }
}

/// A command's exit code.
pub type Exit = Result<u8, Problems>;
