//! Puts alike findings together, so that a reader sees each distinct problem once.

use std::collections::HashMap;

use crate::finding::{Finding, Outcome};
use crate::policy::Scope;
use crate::source::Diagnostic;
use crate::source::words::{count, list, some_of, thousands};

/// Findings of one rule that say the same of different policies. Never empty.
pub struct Group<'a>(pub Vec<&'a Finding>);

/// In the order of the findings, and so worst first.
pub fn of(outcome: &Outcome, is_kept: fn(&Finding) -> bool) -> Vec<Group<'_>> {
    let mut groups: Vec<Group> = Vec::new();
    let mut places = HashMap::new();
    for finding in outcome.findings.iter().filter(|finding| is_kept(finding)) {
        let (detail, subject) = (&finding.detail, &finding.subject);
        // A rule's own message may name the role or the scope, which does not make it another problem.
        let names = [
            subject.role.as_ref().map(|role| role.label()),
            subject.scope.as_ref().map(|scope| scope.name().unwrap_or(scope.id())),
        ];
        let said = names
            .into_iter()
            .flatten()
            .filter(|name| name.len() > 3)
            .fold(detail.message.clone(), |text, name| text.replace(name, "\0"));
        let key =
            (&detail.rule.id, detail.severity, detail.stage, detail.assertion.region, &detail.help, &detail.path, said);
        let index = *places.entry(key).or_insert(groups.len());
        match groups.get_mut(index) {
            Some(group) => group.0.push(finding),
            None => groups.push(Group(vec![finding])),
        }
    }
    groups
}

impl<'a> Group<'a> {
    pub fn first(&self) -> &'a Finding {
        self.0[0]
    }

    /// The roles, scope by scope.
    pub fn by_scope(findings: &[&'a Finding]) -> Vec<(Option<&'a Scope>, Vec<String>)> {
        let chunks = findings.chunk_by(|a, b| a.subject.scope_key() == b.subject.scope_key());
        let name = |finding: &&Finding| {
            let role = finding.subject.address.as_deref().map_or_else(|| finding.subject.role_label(), Into::into);
            finding.principal.as_ref().map_or(role.clone(), |principal| format!("{} as {role}", principal.label()))
        };
        chunks.map(|chunk| (chunk[0].subject.scope.as_deref(), chunk.iter().map(name).collect())).collect()
    }

    /// Who else has the first one's problem, in full or in a line or two.
    pub fn others(&self, in_full: bool) -> Option<String> {
        let scopes = Self::by_scope(self.0.get(1..).filter(|rest| !rest.is_empty())?);
        let is_home = self.0[1].subject.scope_id() == self.first().subject.scope_id();
        let shown = if in_full { scopes.len() } else { scopes.len().min(3) };
        let mut parts: Vec<String> = scopes[..shown]
            .iter()
            .enumerate()
            .map(|(index, (scope, roles))| {
                let most = if scopes.len() == 1 { 4 } else { 2 };
                let names = if in_full { list(roles, "and") } else { some_of(roles, most) };
                let noun =
                    if !in_full && roles.len() > most + 1 && self.first().principal.is_none() { " roles" } else { "" };
                match scope {
                    Some(_) if index == 0 && is_home => format!("{names}{noun} on this scope"),
                    Some(scope) => format!("{names}{noun} on {}", scope.label()),
                    None => names,
                }
            })
            .collect();
        let rest: usize = scopes[shown..].iter().map(|(_, roles)| roles.len()).sum();
        parts.extend(
            (rest > 0)
                .then(|| format!("and {} more on {}", thousands(rest), count(scopes.len() - shown, "other scope"))),
        );
        Some(parts.join("; "))
    }
}

/// Problems that differ only in their scope: the first of each, and the scopes of the rest.
pub fn problems(problems: &[Diagnostic]) -> Vec<(&Diagnostic, Vec<&str>)> {
    let mut groups: Vec<(&Diagnostic, Vec<&str>)> = Vec::new();
    let mut places = HashMap::new();
    for problem in problems {
        let said = problem
            .scope
            .as_ref()
            .map_or_else(|| problem.message.clone(), |scope| problem.message.replace(scope, "\0"));
        let index = *places.entry((said, &problem.location)).or_insert(groups.len());
        match groups.get_mut(index) {
            Some((_, scopes)) => scopes.extend(problem.scope.as_deref()),
            None => groups.push((problem, Vec::new())),
        }
    }
    groups
}
