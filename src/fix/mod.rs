//! Turns findings into changes that have been tried, and those into requests for a person to review.

mod script;
mod trial;

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use serde_json::{Value as Json, json};

pub use script::{Hosts, write};

use crate::engine::{Engine, Rule};
use crate::finding::{Change, Finding};
use crate::policy::{Approver, Draft, Kind, Policy, Subject, Value, defaults, field};
use crate::source::words::list;
use trial::Trial;

/// What mends one policy.
pub struct Patch {
    pub subject: Arc<Subject>,
    pub changes: Vec<Change>,
    /// The ids of the rules whose findings it clears, one for each finding.
    pub clears: Vec<String>,
    /// What a reviewer could not tell from the changes.
    pub caution: Option<String>,
    /// The PATCH body. A Terraform resource has none.
    body: Option<Json>,
}

#[derive(Default)]
pub struct Repairs {
    pub patches: Vec<Patch>,
    /// Each with the reason.
    pub unfixed: Vec<(Finding, String)>,
    /// Two patches to one policy would undo each other.
    patched: HashSet<String>,
}

impl Repairs {
    /// `rules` are all that a fix must not break, and `findings` those to mend.
    pub fn add(&mut self, engine: &Engine, rules: &[Rule], policy: &Rc<Policy>, findings: &[Finding]) {
        let subject = &policy.subject;
        let keys = [subject.identity(), format!("{:?}|{}", subject.scope_id(), subject.policy_name()).to_lowercase()];
        if subject.address.is_none() && keys.iter().any(|key| self.patched.contains(key)) {
            let reason = "the policy was given twice, or serves two roles, and already has a patch";
            return self.unfixed.extend(findings.iter().map(|finding| (finding.clone(), reason.into())));
        }
        let mut trial = Trial::new(engine, rules, policy);
        let attempts: Vec<_> = findings.iter().map(|finding| trial.attempt(finding)).collect();
        let mut clears = Vec::new();
        for (finding, attempt) in findings.iter().zip(attempts) {
            match attempt {
                // Another finding's fix may have mended it in passing.
                Err(reason) if !trial.has_cleared(finding) => self.unfixed.push((finding.clone(), reason)),
                _ => clears.push(finding.detail.rule.id.clone()),
            }
        }
        if !trial.changes.is_empty() {
            self.patched.extend(keys.into_iter().filter(|_| subject.address.is_none()));
            self.patches.push(Patch {
                subject: subject.clone(),
                body: body(policy, &trial.changes),
                caution: caution(policy, &trial.changes),
                changes: trial.changes,
                clears,
            });
        }
    }

    /// Puts everything in an order that does not depend on which scope answered first.
    pub fn sort(&mut self) {
        let order = |subject: &Subject| (subject.scope_id().map(str::to_lowercase), subject.label());
        self.patches.sort_by_cached_key(|patch| order(&patch.subject));
        self.unfixed.sort_by_cached_key(|(finding, reason)| {
            (finding.detail.severity, finding.detail.rule.id.clone(), reason.clone(), order(&finding.subject))
        });
    }
}

/// Turning approval on brings back whoever Azure still lists behind the switch.
fn caution(policy: &Policy, changes: &[Change]) -> Option<String> {
    let sets = |key: &str| changes.iter().any(|change| change.field.key() == key);
    let Ok(Value::Approvers(stale)) = policy.written(field::get("activation.approvers")).value else { return None };
    let names = list(stale.iter().map(Approver::label), "and");
    (sets("isApprovalRequired") && !sets("approvers"))
        .then(|| format!("the approvers that are already listed come into force: {names}"))
}

/// Only the Azure rules that change, each whole.
fn body(policy: &Policy, changes: &[Change]) -> Option<Json> {
    let mut draft = Draft::of(policy)?;
    let before = draft.rules.clone();
    for change in changes {
        draft.set(change.field, &change.value);
    }
    let mut rules: Vec<Json> =
        draft.rules.into_iter().zip(before).filter(|(now, was)| now != was).map(|(now, _)| camel_case(now)).collect();
    rules.sort_by_key(|rule| rule["id"].to_string());
    Some(if policy.subject.kind == Kind::Azure {
        json!({ "properties": { "rules": rules } })
    } else {
        json!({ "rules": rules })
    })
}

/// An export may spell its keys as an SDK does. The service gets its own spelling back.
fn camel_case(json: Json) -> Json {
    let key = |key: String| -> String {
        let word = |(index, word): (usize, &str)| {
            let (first, rest) = word.split_at(word.ceil_char_boundary(1));
            [if index == 0 { first.to_lowercase() } else { first.to_uppercase() }, rest.into()].concat()
        };
        defaults::spelling(&key).map_or_else(|| key.split('_').enumerate().map(word).collect(), Into::into)
    };
    match json {
        Json::Object(members) => members.into_iter().map(|(name, value)| (key(name), camel_case(value))).collect(),
        Json::Array(items) => items.into_iter().map(camel_case).collect(),
        other => other,
    }
}
