//! Loads TOML and Rhai rules, sandboxes them, and evaluates them.

mod audit;
mod cache;
mod draft;
mod evaluate;
mod exempted;
mod lang;
mod load;
mod mentions;
mod message;
mod recorder;
mod remedy;
mod selector;
pub mod testing;

use std::rc::Rc;
use std::sync::Arc;

pub use audit::Audit;
pub use lang::Engine;
pub use load::{Loaded, RuleSource, load, packs};
pub use remedy::vet;

use crate::finding::{RuleInfo, Severity};
use crate::policy::Field;
use crate::source::{Node, Validator};
use lang::{Expression, ParamUses, Params, Script, Target};
use mentions::Mentions;
use message::Template;
use recorder::Recorder;
use remedy::DeclaredFix;
use selector::Selector;

#[derive(Clone)]
pub struct Rule {
    pub info: Arc<RuleInfo>,
    pub is_built_in: bool,
    /// The rule as it is written, to tell a file that was named twice from a clash of ids.
    definition: String,
    selector: Selector,
    /// Judged once for each. A rule without a `target` has the one target `None`.
    targets: Vec<Target>,
    params: Rc<Params>,
    param_uses: ParamUses,
    when: Option<Rc<Expression>>,
    body: Body,
    message: Option<Template>,
    fix: Option<DeclaredFix>,
    mentions: Mentions,
    pub tests: Vec<testing::TestCase>,
}

#[derive(Clone)]
enum Body {
    Assert(Rc<Expression>),
    Script(Rc<Script>),
}

impl Rule {
    /// The fields that the rule may read.
    pub fn fields(&self) -> &[&'static Field] {
        &self.mentions.fields
    }

    pub fn set_severity(&mut self, severity: Severity) {
        Arc::make_mut(&mut self.info).severity = severity;
    }

    /// Replaces some parameters. Each must exist, keep its type, and suit what the rule compares it with.
    pub fn set_params(&mut self, table: &Node, validator: &mut Validator) {
        Rc::make_mut(&mut self.params).overlay(table, validator);
        self.param_uses.check(table, validator);
        self.mentions.note_parameters(table, validator);
    }

    /// Each parameter's name, and its value as TOML would write it.
    pub fn params(&self) -> Vec<(String, String)> {
        self.params.listed()
    }

    /// Each key that decides where the rule applies, and its value.
    pub fn selection(&self) -> Vec<(&'static str, String)> {
        let targets: Vec<&str> = self.targets.iter().filter_map(Target::name).collect();
        let mut keys = self.selector.listed();
        keys.extend(self.when.as_ref().map(|when| ("when", when.text())));
        keys.extend((!targets.is_empty()).then(|| ("target", targets.join(", "))));
        keys
    }

    /// The assertion on one line, or nothing for a script.
    pub fn assertion(&self) -> Option<String> {
        match &self.body {
            Body::Assert(expression) => Some(expression.text()),
            Body::Script(_) => None,
        }
    }
}
