//! What the run shows of each control that a rule is tagged with.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::finding::{Outcome, Verdict};
use crate::source::words::{count, thousands};

pub(super) fn controls(outcome: &Outcome) -> Value {
    let mut controls: BTreeMap<(&str, &str), Vec<usize>> = BTreeMap::new();
    for (index, rule) in outcome.rules.iter().enumerate() {
        rule.controls().for_each(|control| controls.entry(control).or_default().push(index));
    }
    let entry = |((framework, control), rules): ((&str, &str), Vec<usize>)| {
        let policies = |wanted: &[Verdict]| {
            outcome
                .verdicts
                .iter()
                .filter(|policy| rules.iter().any(|rule| wanted.contains(&policy.verdicts[*rule])))
                .count()
        };
        // A baseline keeps a finding from failing the gate. It does not make the control met.
        let failing = policies(&[Verdict::Failed, Verdict::Baselined]);
        let waived = policies(&[Verdict::Waived]);
        let judged = policies(&[Verdict::Passed, Verdict::Failed, Verdict::Baselined, Verdict::Waived]);
        let of_all = |some: usize, what: &str| format!("{} of {} {what}", thousands(some), count(judged, "policy"));
        let (class, status, detail) = match () {
            () if failing > 0 => ("error", "Not met", of_all(failing, "failed")),
            () if !outcome.is_complete() => ("warning", "Not established", "the run is incomplete".into()),
            () if judged == 0 => ("skip", "Not assessed", "no policy for it was read".into()),
            () if waived > 0 => ("warning", "Waived", of_all(waived, "waived")),
            () => ("pass", "Met", of_all(judged, "passed")),
        };
        let rules = rules
            .iter()
            .map(|index| &outcome.rules[*index])
            .map(|rule| json!({ "id": rule.id, "title": rule.title(), "url": rule.url }));
        json!({
            "framework": framework,
            "control": control,
            "class": class,
            "status": status,
            "detail": detail,
            "rules": rules.collect::<Value>(),
        })
    };
    controls.into_iter().map(entry).collect()
}
