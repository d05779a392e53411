//! Joins policies, which hold the rules, to assignments, which name the role.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::definitions::Definition;
use super::{Contents, EXPORT, Item, graph};
use crate::policy::{Kind, Policy, Settings, Subject};
use crate::source::words::count;
use crate::source::{Diagnostic, Source};

/// An item and the file that it came from.
#[derive(Clone)]
pub(super) struct Entry {
    pub item: Item,
    pub source: Arc<Source>,
}

pub(super) fn join(entries: Vec<Entry>, definitions: &[Definition], contents: &mut Contents) {
    let definitions: HashMap<_, _> = definitions.iter().map(|definition| (&definition.id, definition)).collect();
    let (mut assignments, policies): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| entry.item.role.is_some());
    let mut by_policy: HashMap<String, Vec<usize>> = HashMap::new();
    for (index, assignment) in assignments.iter_mut().enumerate() {
        if let Some(role) = &mut assignment.item.role
            && let Some(definition) = definitions.get(&role.id)
        {
            definition.complete(role);
        }
        if !policies.is_empty() {
            by_policy.entry(assignment.item.policy_key()).or_default().push(index);
        }
    }

    let mut joined = HashSet::new();
    let mut whole = Vec::new();
    for policy in policies {
        let Some(indexes) = by_policy.get(&policy.item.policy_key()) else {
            whole.push(policy);
            continue;
        };
        for &index in indexes {
            let assignment = &assignments[index].item;
            if policy.item.rules.is_some() && (policy.item.is_effective || assignment.rules.is_none()) {
                let scope = [&policy.item.scope, &assignment.scope].into_iter().find(|scope| scope.name().is_some());
                let scope = scope.unwrap_or(&policy.item.scope).clone();
                let item = Item { role: assignment.role.clone(), scope, ..policy.item.clone() };
                whole.push(Entry { item, source: policy.source.clone() });
                joined.insert(index);
            }
        }
    }
    let unjoined = assignments
        .into_iter()
        .enumerate()
        .filter(|(index, entry)| entry.item.rules.is_some() || !joined.contains(index));
    whole.extend(unjoined.map(|(_, entry)| entry));

    let (whole, lacking): (Vec<_>, Vec<_>) = whole.into_iter().partition(|entry| entry.item.rules.is_some());
    contents.problems.extend(lacking.chunk_by(|a, b| Arc::ptr_eq(&a.source, &b.source)).map(without_rules));
    contents.policies.extend(whole.into_iter().filter_map(into_policy));
    drop_repeats(contents);
}

fn into_policy(Entry { item, source }: Entry) -> Option<Policy> {
    let Item { scope, policy_id, role, rules, about, anchor, role_span, scope_span, .. } = item;
    let subject =
        Subject { kind: scope.kind(), scope: Some(scope), role, policy_id, address: None, path: source.name().clone() };
    Some(Policy {
        subject: Arc::new(subject),
        source,
        anchor,
        role_span,
        scope_span,
        about,
        settings: Settings::Azure(rules?),
    })
}

fn without_rules(entries: &[Entry]) -> Diagnostic {
    let Entry { item, source } = &entries[0];
    let (what, help) = match (&item.role, item.scope.kind()) {
        (Some(_), Kind::Azure) => {
            ("assignment", format!("Give the roleManagementPolicies list of the scope too. Or: {EXPORT}"))
        }
        (None, Kind::Azure) => ("policy", EXPORT.into()),
        (role, _) => (if role.is_some() { "assignment" } else { "policy" }, graph::EXPORT.into()),
    };
    Diagnostic::new(
        "no-rules-in-policy",
        format!("{} has {} whose rules were not given", source.name(), count(entries.len(), what)),
    )
    .help(help)
    .in_scope(item.scope.id())
    .at(source.locate_value(item.anchor))
}

/// A policy that was given twice is judged once. If the two differ, both are judged.
fn drop_repeats(contents: &mut Contents) {
    if contents.policies.len() < 2 {
        return;
    }
    let mut first: HashMap<String, usize> = HashMap::with_capacity(contents.policies.len());
    let mut kept: Vec<Policy> = Vec::with_capacity(contents.policies.len());
    let mut differing = Vec::new();
    for policy in contents.policies.drain(..) {
        let index = *first.entry(policy.subject.identity()).or_insert(kept.len());
        match kept.get(index) {
            Some(earlier) if earlier.same_settings(&policy) => continue,
            Some(_) => differing.push(policy.subject.clone()),
            None => {}
        }
        kept.push(policy);
    }
    contents.policies = kept;
    if let Some(example) = differing.first() {
        let message = format!(
            "{} came more than once with different settings, such as {} in {}. Every version was checked",
            count(differing.len(), "policy"),
            example.label(),
            example.path,
        );
        contents.notices.push(Diagnostic::new("repeated-policy", message));
    }
}
