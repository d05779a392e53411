//! Rhai, made strict: compiling a rule's code, checking it, and running it against a policy.

mod code;
mod compare;
mod discarded;
mod error;
mod expression;
mod field_path;
mod flow;
mod inferred;
mod library;
mod lint;
mod lists;
mod matching;
mod members;
mod operand;
mod params;
mod read;
mod sandbox;
mod script;
mod slips;
mod sort;
mod texts;
mod tokens;
mod trace;
mod view;

pub(super) use code::{Code, CompileContext};
pub(super) use error::RuleError;
pub(super) use expression::{Expression, Part, PartShape, Relation};
pub(super) use field_path::{FieldPath, Target};
pub(super) use library::Library;
pub(super) use params::{Params, to_value};
pub(super) use read::FieldRead;
pub use sandbox::Engine;
pub(super) use sandbox::Input;
pub(super) use script::{Script, metadata};
pub(super) use texts::ParamUses;
pub(super) use trace::{Report, RunError, Trace};
