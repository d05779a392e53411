//! The grid of roles against rules. Ordinary roles with the same results share a row.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::finding::{JudgedPolicy, Outcome, Verdict};
use crate::source::words::{count, thousands};

/// Up to this many alike roles each have a row.
const FEW: usize = 4;

/// As one text, since an element for each of 92,000 names would make the page slow to open.
pub(super) fn names(roles: Vec<String>) -> String {
    roles.join(" · ")
}

pub(super) fn all(outcome: &Outcome) -> Value {
    let scopes = outcome.verdicts.chunk_by(JudgedPolicy::has_same_scope);
    let grid = |policies: &[JudgedPolicy]| {
        let mut alike: Vec<(&[Verdict], Vec<&JudgedPolicy>)> = Vec::new();
        let mut places = HashMap::new();
        for (index, policy) in policies.iter().enumerate() {
            let verdicts = &*policy.verdicts;
            let is_privileged = policy.role().and_then(|role| role.is_privileged) == Some(true);
            let place = *places.entry((verdicts, is_privileged.then_some(index))).or_insert(alike.len());
            alike.resize_with(alike.len().max(place + 1), || (verdicts, Vec::new()));
            alike[place].1.push(policy);
        }
        alike.sort_by_key(|(verdicts, roles)| (!verdicts.contains(&Verdict::Failed), roles.len() > FEW));
        let applies = |rule: &usize| alike.iter().any(|(verdicts, _)| verdicts[*rule] != Verdict::NotSelected);
        let columns: Vec<usize> = (0..outcome.rules.len()).filter(applies).collect();
        let rows = alike.iter().flat_map(|(verdicts, roles)| {
            roles
                .chunks(if roles.len() > FEW { roles.len() } else { 1 })
                .map(|roles| row(outcome, &columns, verdicts, roles))
        });
        let failing = policies.iter().filter(|policy| policy.verdicts.contains(&Verdict::Failed)).count();
        let scope = policies[0].scope();
        json!({
            "id": scope.map(|scope| scope.id()),
            "label": scope.map_or("A scope that is not yet known", |scope| scope.label()),
            "summary": format!("{} of {} with findings", thousands(failing), count(policies.len(), "role")),
            "columns": columns,
            "rows": rows.collect::<Value>(),
        })
    };
    scopes.map(grid).collect()
}

fn row(outcome: &Outcome, columns: &[usize], verdicts: &[Verdict], roles: &[&JudgedPolicy]) -> Value {
    let cells = columns.iter().map(|&rule| match verdicts[rule] {
        Verdict::NotSelected => "skip",
        Verdict::Passed => "pass",
        Verdict::Failed => outcome.rules[rule].severity.name(),
        Verdict::Waived => "waived",
        Verdict::Baselined => "known",
        Verdict::Broken => "broken",
    });
    json!({
        "many": (roles.len() > 1).then(|| count(roles.len(), "role")),
        "roles": names(roles.iter().map(|policy| policy.role_label()).collect()),
        "cells": cells.collect::<Value>(),
    })
}
