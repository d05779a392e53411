//! Tells of policies that exempt someone from a setting, since a rule that reads the setting passes all the same.

use std::sync::Arc;

use crate::policy::{AzureRule, Exemption, Policy};
use crate::source::Diagnostic;
use crate::source::words::{count, some_of};

#[derive(Default)]
pub(super) struct Exempted {
    /// For each policy: who is exempt from what, in words, and the name of its first list.
    policies: Vec<(String, String)>,
    /// The rules of the last policy that exempted nobody. The next policy most likely has the same.
    last_clean: Vec<AzureRule>,
}

impl Exempted {
    pub fn note(&mut self, policy: &Policy) {
        let Some(rules) = policy.azure_rules() else { return };
        let address = |rule: &AzureRule| Arc::as_ptr(&rule.fragment);
        if rules.rules.iter().map(address).eq(self.last_clean.iter().map(address)) {
            return;
        }
        let exemptions = Exemption::all(rules);
        let Some(first) = exemptions.first() else {
            self.last_clean.clone_from(&rules.rules);
            return;
        };
        let words = |exemption: &Exemption| {
            format!("{} from {}", some_of(&exemption.members.values().collect::<Vec<_>>(), 2), exemption.rule)
        };
        let who: Vec<String> = exemptions.iter().map(words).collect();
        self.policies.push((format!("{} exempts {}", policy.subject.label(), some_of(&who, 2)), first.name()));
    }

    pub fn notice(&self) -> Option<Diagnostic> {
        let (example, list) = self.policies.iter().min()?;
        let others = match self.policies.len() - 1 {
            0 => String::new(),
            others => format!(", and there are exemptions in {} too", count(others, "other policy")),
        };
        let help = format!(
            "A rule that reads the setting passes all the same. To forbid exemptions, assert `{list}.is_empty()`."
        );
        Some(Diagnostic::new("exempt-members", format!("{example}{others}")).help(help))
    }
}
