//! SARIF 2.1.0, in the narrower form that GitHub code scanning and Azure DevOps accept.

use std::collections::HashMap;
use std::io::{self, Write};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::{Value, json};

use super::Style;
use crate::finding::{Finding, Outcome, RuleInfo};
use crate::source::json_writer::{self, Lazy};
use crate::source::words::{clip, thousands, visible};
use crate::source::{Diagnostic, Region};

/// GitHub refuses a run with more.
const MAX_RESULTS: usize = 25_000;
const MAX_TAGS: usize = 20;
const MAX_DESCRIPTION: usize = 1024;
const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Serialize)]
struct Log<R> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [Run<R>; 1],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Run<R> {
    tool: Value,
    invocations: [Value; 1],
    column_kind: &'static str,
    results: R,
}

pub(super) fn omission(outcome: &Outcome) -> Option<String> {
    let left_out = outcome.findings.len().checked_sub(MAX_RESULTS).filter(|left_out| *left_out > 0)?;
    Some(format!(
        "SARIF holds the 25,000 most severe results and leaves out {}. JSON holds them all, or split the scopes across jobs.",
        thousands(left_out),
    ))
}

pub(super) fn write(outcome: &Outcome, _: Style, out: &mut dyn Write) -> io::Result<()> {
    let indexes: HashMap<&str, usize> =
        outcome.rules.iter().enumerate().map(|(index, rule)| (rule.id.as_str(), index)).collect();
    let truncation = omission(outcome).map(|message| Diagnostic::new("results-left-out", message));
    let levels =
        [(outcome.problems.as_slice(), "error"), (truncation.as_slice(), "warning"), (&outcome.notices, "note")];
    let notifications: Vec<Value> =
        levels.iter().flat_map(|(all, level)| all.iter().map(|one| notification(one, level))).collect();
    let version = env!("CARGO_PKG_VERSION");
    let run = Run {
        tool: json!({ "driver": {
            "name": "pimlint",
            "fullName": format!("pimlint {version}"),
            "version": version,
            "semanticVersion": version,
            "rules": outcome.rules.iter().map(|rule| descriptor(rule)).collect::<Value>(),
        }}),
        invocations: [
            json!({ "executionSuccessful": outcome.is_complete(), "toolExecutionNotifications": notifications }),
        ],
        column_kind: "unicodeCodePoints",
        // The findings are in order of severity.
        results: Lazy(|| outcome.findings.iter().take(MAX_RESULTS).map(|finding| result(finding, &indexes))),
    };
    json_writer::write(out, &Log { schema: SCHEMA, version: "2.1.0", runs: [run] })
}

fn descriptor(rule: &RuleInfo) -> Value {
    let mut tags = vec!["security"];
    // A control's link goes wherever its name does.
    let link = rule.url.as_deref().filter(|_| rule.controls().next().is_some());
    for tag in rule.tags.iter().map(String::as_str).chain(link) {
        if !tags.contains(&tag) && tags.len() < MAX_TAGS {
            tags.push(tag);
        }
    }
    let help: Vec<&str> = [Some(rule.title()), rule.rationale.as_deref(), rule.help.as_deref(), rule.url.as_deref()]
        .into_iter()
        .flatten()
        .collect();
    let words = rule.id.split(|c: char| !c.is_alphanumeric());
    let name: String =
        words.flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1))).collect();
    let mut descriptor = json!({
        "id": rule.id,
        // SARIF wants a name that is not the id.
        "name": if name == rule.id || name.is_empty() { format!("{name}Rule") } else { name },
        "shortDescription": { "text": clip(rule.title(), MAX_DESCRIPTION) },
        "fullDescription": { "text": clip(rule.rationale.as_deref().unwrap_or(rule.title()), MAX_DESCRIPTION) },
        "help": { "text": help.join("\n\n") },
        "defaultConfiguration": { "level": rule.severity.name() },
        "properties": { "tags": tags, "security-severity": (["8.0", "5.0", "2.0"][rule.severity as usize]) },
    });
    if let Some(url) = &rule.url {
        descriptor["helpUri"] = json!(url);
    }
    descriptor
}

fn result(finding: &Finding, indexes: &HashMap<&str, usize>) -> Value {
    let Finding { subject, detail, region } = finding;
    let mut assertion = location(&detail.assertion.path, detail.assertion.region);
    assertion["id"] = json!(1);
    assertion["message"] = message("The rule's assertion");
    json!({
        "ruleId": detail.rule.id,
        "ruleIndex": indexes.get(detail.rule.id.as_str()),
        "level": detail.severity.name(),
        "message": message(&finding.full_text()),
        "locations": [location(&subject.path, *region)],
        "relatedLocations": [assertion],
        "partialFingerprints": { "primaryLocationLineHash": finding.fingerprint() },
        "properties": {
            "kind": detail.kind.name(),
            "scope": subject.scope_id(),
            "role": subject.role.as_ref().map(|role| role.id.as_str()),
        },
    })
}

fn notification(diagnostic: &Diagnostic, level: &str) -> Value {
    let mut notification = json!({ "level": level, "descriptor": { "id": diagnostic.code }, "message": message(&diagnostic.scoped_text()) });
    if let Some(place) = &diagnostic.location {
        notification["locations"] = json!([location(&place.path, place.region)]);
    }
    notification
}

/// In a SARIF message, `[text](target)` is a link and `{0}` a placeholder.
fn message(text: &str) -> Value {
    let text = visible(text).replace('{', "{{").replace('}', "}}");
    let has_link = text.contains("](");
    json!({ "text": if has_link { text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]") } else { text } })
}

fn location(path: &str, region: Region) -> Value {
    json!({ "physicalLocation": {
        "artifactLocation": { "uri": utf8_percent_encode(relative(path), ESCAPED).to_string() },
        "region": { "startLine": region.line, "startColumn": region.column, "endLine": region.end_line, "endColumn": region.end_column },
    }})
}

/// Code scanning refuses a path that leaves the checkout, so a file outside it loses its root.
pub(super) fn relative(path: &str) -> &str {
    let path = if path.as_bytes().get(1) == Some(&b':') { &path[2..] } else { path };
    path.trim_start_matches('/').trim_start_matches("../")
}
