//! The findings that a team already knows of, and whether one has got worse.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::finding::{Evidence, Finding};
use crate::policy::{Duration, Field, Strength, Subject, Value};
use crate::source::words::{count, some_of};
use crate::source::{Diagnostic, Node, files, stored};

const FORMAT: stored::Format = stored::Format { what: "baseline", version: 1 };

#[derive(Serialize, Deserialize)]
struct File {
    findings: Vec<Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    /// The policy's identity, which survives its being renamed.
    policy: String,
    rule: String,
    /// For the reviewer. Nothing is matched by it.
    summary: String,
    fingerprint: String,
    kind: String,
    /// Each part of the assertion that was false, with how far from passing it was, where that is a number.
    failed: BTreeMap<String, Option<i64>>,
    values: BTreeMap<String, serde_json::Value>,
}

impl Entry {
    fn of(finding: &Finding) -> Self {
        let detail = &finding.detail;
        let suspect =
            |(field, value): &(&Field, Option<Value>)| (field.name.clone(), value.as_ref().map(Value::to_json).into());
        Self {
            policy: finding.subject.identity(),
            rule: detail.rule.id.clone(),
            summary: finding.headline(),
            fingerprint: finding.fingerprint(),
            kind: detail.kind.name().into(),
            failed: detail.failed.iter().map(|part| (part.text.clone(), part.badness)).collect(),
            values: detail.evidence.iter().map(recorded).chain(detail.suspects.iter().map(suspect)).collect(),
        }
    }

    /// Whether the finding is no worse than when it was recorded.
    fn covers(&self, finding: &Finding) -> bool {
        let detail = &finding.detail;
        let parts_hold =
            detail.failed.iter().all(|part| self.failed.get(&part.text).is_some_and(|old| part.badness <= *old));
        let is_measured = !detail.failed.is_empty() && detail.failed.iter().all(|part| part.badness.is_some());
        let read_worse = |evidence: &Evidence| match &evidence.meaning {
            Some((field, value)) => self.is_worse(field, Some(value), false),
            // Of a value that no field stands for, it is not known which way is worse.
            None => self.values.get(&evidence.field).is_some_and(|old| *old != evidence.written),
        };
        self.kind == detail.kind.name()
            && parts_hold
            && (is_measured || !detail.evidence.iter().any(read_worse))
            && !detail.suspects.iter().any(|(field, value)| self.is_worse(field, value.as_ref(), true))
    }

    /// With `any_entry`, a change to a list is worse either way, since the rule may object to what was added.
    fn is_worse(&self, field: &Field, now: Option<&Value>, any_entry: bool) -> bool {
        let Some(old) = self.values.get(&field.name).filter(|old| !old.is_null()) else { return false };
        let unlimited = Value::Duration(Duration::UNLIMITED);
        let old = if *old == unlimited.to_json() { Ok(unlimited) } else { field.ty.parse(&Node::from(old)) };
        match (&old, now) {
            (Ok(old), Some(now)) if old == now => false,
            (_, Some(Value::List(_) | Value::Approvers(_) | Value::Json(_))) if any_entry => true,
            (Ok(Value::Approvers(old)), Some(Value::Approvers(now))) => now.len() < old.len(),
            (Ok(old), Some(now)) => field.strength(old, now) == Strength::Weaker,
            _ => true,
        }
    }
}

fn recorded(evidence: &Evidence) -> (String, serde_json::Value) {
    match &evidence.meaning {
        Some((field, value)) => (field.name.clone(), value.to_json()),
        None => (evidence.field.clone(), evidence.written.clone()),
    }
}

pub struct Baseline {
    path: PathBuf,
    /// By fingerprint.
    known: HashMap<String, Entry>,
    /// For each policy that has an entry: whether it was judged, once it has been met.
    policies: HashMap<String, Option<bool>>,
    /// The keys of the scopes of which every policy was met.
    whole_scopes: HashSet<String>,
    recurring: HashSet<String>,
    worse: usize,
    /// Today's findings, when the file is being updated.
    update: Option<Vec<Entry>>,
}

impl Baseline {
    pub fn open(path: &Path, is_update: bool) -> Result<Self, Diagnostic> {
        let entries = match path.exists() {
            true => FORMAT.read::<File>(path)?.findings,
            false if is_update => Vec::new(),
            false => {
                let problem =
                    Diagnostic::new("not-found", format!("the baseline {} does not exist", files::display(path)));
                return Err(problem.help("Add --update-baseline to record today's findings in it."));
            }
        };
        Ok(Self {
            path: path.into(),
            policies: entries.iter().map(|entry| (entry.policy.clone(), None)).collect(),
            known: entries.into_iter().map(|entry| (entry.fingerprint.clone(), entry)).collect(),
            whole_scopes: HashSet::new(),
            recurring: HashSet::new(),
            worse: 0,
            update: is_update.then(Vec::new),
        })
    }

    pub fn meet(&mut self, subject: &Subject, is_judged: bool) {
        if let Some(state) = self.policies.get_mut(&subject.identity()) {
            *state = Some(is_judged);
        }
    }

    pub fn meet_whole_scope(&mut self, key: &str) {
        self.whole_scopes.insert(key.into());
    }

    /// A waived finding is not recorded, so that it shows again when its waiver ends.
    pub fn hides(&mut self, finding: &Finding, is_waived: bool) -> bool {
        let fingerprint = finding.fingerprint();
        let is_covered = self.known.get(&fingerprint).map(|entry| entry.covers(finding));
        if is_covered.is_some() {
            self.recurring.insert(fingerprint);
        }
        if is_waived {
            return false;
        }
        self.worse += usize::from(is_covered == Some(false));
        self.update.iter_mut().for_each(|entries| entries.push(Entry::of(finding)));
        is_covered == Some(true)
    }

    /// Whether this run would have found the entry's finding, were it still there.
    fn looked_for(&self, entry: &Entry, rules: &[&str]) -> bool {
        let is_gone = || self.whole_scopes.contains(entry.policy.split('|').next().unwrap_or_default());
        rules.iter().any(|rule| rule.eq_ignore_ascii_case(&entry.rule))
            && self.policies.get(&entry.policy).copied().flatten().unwrap_or_else(is_gone)
    }

    pub fn is_update(&self) -> bool {
        self.update.is_some()
    }

    /// What a complete run has to say of the baseline.
    pub fn notices(&self, rules: &[&str]) -> Vec<Diagnostic> {
        let stale = self
            .known
            .values()
            .filter(|entry| self.looked_for(entry, rules) && !self.recurring.contains(&entry.fingerprint));
        let mut stale: Vec<String> = stale
            .map(|entry| format!("{} for {}", entry.rule, entry.summary.split(": ").next().unwrap_or_default()))
            .collect();
        stale.sort();
        let stale = (!stale.is_empty()).then(|| {
            let message = format!(
                "the baseline has {} that no longer occurred: {}",
                count(stale.len(), "finding"),
                some_of(&stale, 5)
            );
            Diagnostic::new("stale-baseline", message)
                .help("Run with --update-baseline, so that they cannot come back unnoticed.")
        });
        let worse = (self.worse > 0).then(|| {
            Diagnostic::new(
                "worse-than-baseline",
                format!("{} from the baseline got worse, and counted as new", count(self.worse, "finding")),
            )
        });
        stale.into_iter().chain(worse).collect()
    }

    /// Writes today's findings, and the entries that this run did not look for. Gives a notice that says so.
    pub fn save(&self, rules: &[&str]) -> Result<Diagnostic, Diagnostic> {
        let today = self.update.as_deref().unwrap_or_default();
        let kept: Vec<&Entry> = self.known.values().filter(|entry| !self.looked_for(entry, rules)).collect();
        let mut findings: Vec<Entry> = today.iter().chain(kept.iter().copied()).cloned().collect();
        findings.sort_by(|a, b| (&a.policy, &a.rule, &a.fingerprint).cmp(&(&b.policy, &b.rule, &b.fingerprint)));
        findings.dedup_by(|a, b| a.fingerprint == b.fingerprint);
        FORMAT.write(&self.path, &File { findings })?;
        let kept = if kept.is_empty() {
            String::new()
        } else {
            format!(", and kept {} that this run did not look for", kept.len())
        };
        Ok(Diagnostic::new(
            "baseline-updated",
            format!("recorded {} in {}{kept}", count(today.len(), "finding"), files::display(&self.path)),
        ))
    }
}
