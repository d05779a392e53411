//! Judges one policy by one rule.

use std::rc::Rc;

use super::lang::{Expression, Fault, Input, Part, Read, Relation, Script, Shape, Stop};
use super::message::Wording;
use super::remedy::{self, Remedy};
use super::{Body, Engine, Rule};
use crate::finding::{Detail, Evidence, FailedPart, FindingKind};
use crate::policy::field::Setting;
use crate::policy::{Field, Gap, Policy, Value};
use crate::source::words::clip;
use crate::source::{Diagnostic, Location, Region};

#[derive(Default)]
pub struct Judgement {
    pub is_selected: bool,
    /// What could not be told, if the rule applied only for that reason.
    pub undecided: Option<String>,
    pub findings: Vec<(Region, Detail)>,
}

/// A finding before it is worded and placed.
struct Failure {
    message: String,
    /// The value to point at.
    culprit: Option<Read>,
    reads: Vec<Read>,
    assertion: Location,
    distinction: String,
    failed: Vec<FailedPart>,
    suspects: Vec<&'static Field>,
    derived: Remedy,
}

impl Engine {
    /// What one rule finds in one policy, outside any run.
    pub fn findings(&self, rule: &Rule, policy: &Rc<Policy>) -> Result<Vec<Detail>, Diagnostic> {
        let judgement = self.judge(rule, policy).map_err(|fault| fault.diagnostic)?;
        Ok(judgement.findings.into_iter().map(|(_, detail)| detail).collect())
    }

    pub(super) fn judge(&self, rule: &Rule, policy: &Rc<Policy>) -> Result<Judgement, Fault> {
        let mut judgement = Judgement::default();
        let selected = rule.selector.selects(&policy.subject);
        if selected == Some(false) {
            return Ok(judgement);
        }
        for target in &rule.targets {
            let input = Input { policy, target, params: &rule.params };
            let wording = Wording { policy, stage: target.stage().filter(|_| rule.targets.len() == 1) };
            let case = Case { engine: self, rule, input, wording };
            let undecided = match rule.when.as_ref().map_or(Ok(Ok(true)), |when| case.applies(when))? {
                Ok(false) => continue,
                Ok(true) => selected.is_none().then(|| "the role's or the scope's name".into()),
                Err(unread) => Some(unread),
            };
            judgement.is_selected = true;
            judgement.undecided = judgement.undecided.or(undecided);
            let failures = match &rule.body {
                Body::Assert(expression) => case.assertion(expression)?.into_iter().collect(),
                Body::Script(script) => case.script(script)?,
            };
            judgement.findings.extend(failures.into_iter().map(|failure| case.finding(failure)));
        }
        Ok(judgement)
    }
}

/// One rule, one policy and one target.
struct Case<'a> {
    engine: &'a Engine,
    rule: &'a Rule,
    input: Input<'a>,
    wording: Wording<'a>,
}

impl Case<'_> {
    /// The inner error names the field that left `when` undecided.
    fn applies(&self, when: &Expression) -> Result<Result<bool, String>, Fault> {
        let mut answer = Ok(true);
        for part in &when.parts {
            match part.run(self.engine, self.input).0 {
                Ok(true) => {}
                Ok(false) => return Ok(Ok(false)),
                Err(Stop::Gap(gap)) => answer = answer.and(Err(format!("`{}`", gap.0.place.name()))),
                Err(Stop::Fault(fault)) if answer.is_ok() => return Err(fault),
                Err(Stop::Fault(_)) => {}
            }
        }
        Ok(answer)
    }

    fn assertion(&self, expression: &Expression) -> Result<Option<Failure>, Fault> {
        let mut failed: Vec<(&Part, Vec<Read>)> = Vec::new();
        let mut unreadable: Vec<(&Part, Read)> = Vec::new();
        for part in &expression.parts {
            // Every part is run, so that all that is wrong is reported at once, and a value that cannot be
            // read hides no other. An earlier part may be a later one's guard, so a later fault is no error.
            match part.run(self.engine, self.input) {
                (Ok(false), trace) => failed.push((part, trace.reads)),
                (Err(Stop::Gap(gap)), _) => unreadable.push((part, gap.0)),
                (Err(Stop::Fault(fault)), _) if failed.is_empty() && unreadable.is_empty() => return Err(fault),
                _ => {}
            }
        }
        let unread = || {
            unreadable.iter().map(|(part, read)| FailedPart {
                text: format!("{}{}", FailedPart::UNREAD, part.text),
                badness: None,
                reads: vec![read.place.name()],
            })
        };
        let Some((first, first_reads)) = failed.first() else {
            // A value that is not yet known can be lowered to a warning, and one that is missing cannot.
            let worst =
                unreadable.iter().min_by_key(|(_, read)| read.reading.value.as_ref().is_err_and(Gap::is_unknown));
            return Ok(worst.map(|(part, read)| Failure {
                failed: unread().collect(),
                ..self.gap(read.clone(), part.location.clone())
            }));
        };
        let params = self.input.params;
        let culprit = culprit(first_reads, matches!(first.shape, Shape::Conditional));
        let default = || {
            failed.iter().map(|(part, reads)| self.wording.failure(part, reads, params)).collect::<Vec<_>>().join("; ")
        };
        Ok(Some(Failure {
            message: self.own_message(culprit.as_ref()).unwrap_or_else(default),
            culprit,
            assertion: first.location.clone(),
            distinction: String::new(),
            failed: failed.iter().map(|(part, reads)| self.failed_part(part, reads)).chain(unread()).collect(),
            suspects: self.suspects(|field| {
                failed.iter().any(|(part, _)| {
                    matches!(part.shape, Shape::Conditional | Shape::Other) && part.mentions(field.key())
                })
            }),
            derived: failed.iter().map(|(part, reads)| remedy::derive(part, reads, params)).collect(),
            reads: failed.iter().flat_map(|(_, reads)| reads.iter().cloned()).collect(),
        }))
    }

    fn failed_part(&self, part: &Part, reads: &[Read]) -> FailedPart {
        // A search of `enabledRules` reads the flag that stands for the entry.
        let flag = remedy::derive(part, reads, self.input.params).ok().map(|change| change.field.name.clone());
        let mut names: Vec<String> = reads.iter().map(|read| read.place.name()).chain(flag).collect();
        names.dedup();
        FailedPart { text: part.text.clone(), badness: badness(part, reads), reads: names }
    }

    fn passed_parts(&self, failed: &[FailedPart]) -> Vec<String> {
        let Body::Assert(expression) = &self.rule.body else { return Vec::new() };
        let texts = expression.parts.iter().map(|part| &part.text);
        texts.filter(|text| failed.iter().all(|part| part.text != **text)).cloned().collect()
    }

    fn script(&self, script: &Script) -> Result<Vec<Failure>, Fault> {
        let (result, trace) = script.run(self.engine, self.input);
        let failure = |message, distinction, culprit, reads, assertion| Failure {
            message,
            culprit,
            reads,
            assertion,
            distinction,
            failed: Vec::new(),
            suspects: self.suspects(|_| true),
            derived: Err("the rule is a script, and has no `fix`".into()),
        };
        let mut failures: Vec<Failure> = Vec::new();
        for report in &trace.reports {
            let culprit = culprit(&report.reads, true);
            let field =
                culprit.as_ref().filter(|_| report.names_field).map(|read| read.place.name()).unwrap_or_default();
            let mut distinction = format!("{field}|{}", report.message);
            // Two approvers can have one name, and each must still be a finding of its own.
            while failures.iter().any(|known| known.distinction == distinction) {
                distinction.push('|');
            }
            let message = self.wording.with_attribute(clip(&report.message, 1000), culprit.as_ref());
            let mut failure = failure(message, distinction, culprit, report.reads.clone(), script.locate(report));
            failure.suspects.retain(|_| !report.names_field);
            failures.push(failure);
        }
        match result {
            Ok(false) if failures.is_empty() => {
                let culprit = culprit(&trace.reads, true);
                let message = self.own_message(culprit.as_ref()).unwrap_or_else(|| match trace.reads.as_slice() {
                    [] => "the check returned false".into(),
                    reads => format!("the check returned false: {}", self.wording.states(reads)),
                });
                failures.push(failure(message, String::new(), culprit, trace.reads, script.location.clone()));
            }
            Ok(_) => {}
            Err(Stop::Gap(gap)) => failures.push(self.gap(gap.0, gap.1)),
            Err(Stop::Fault(fault)) => return Err(fault),
        }
        Ok(failures)
    }

    /// Those of the rule's settings that pass a test. With several targets, each has only its own stage's.
    fn suspects(&self, test: impl Fn(&Field) -> bool) -> Vec<&'static Field> {
        let is_own =
            |setting: &Setting| self.rule.targets.len() == 1 || Some(setting.stage) == self.input.target.stage();
        self.rule.fields().iter().copied().filter(|field| field.setting().is_some_and(is_own) && test(field)).collect()
    }

    fn own_message(&self, culprit: Option<&Read>) -> Option<String> {
        Some(self.wording.with_attribute(self.rule.message.as_ref()?.fill(self.input), culprit))
    }

    fn gap(&self, read: Read, assertion: Location) -> Failure {
        Failure {
            message: read.reading.value.as_ref().err().map(|gap| self.wording.gap(&read, gap)).unwrap_or_default(),
            reads: vec![read.clone()],
            culprit: Some(read),
            assertion,
            distinction: String::new(),
            failed: Vec::new(),
            suspects: Vec::new(),
            derived: Ok(Vec::new()),
        }
    }

    fn finding(&self, failure: Failure) -> (Region, Detail) {
        let policy = self.input.policy;
        let culprit = failure.culprit.as_ref();
        let (kind, label) = match culprit.map(|read| (&read.reading.value, read.reading.switch)) {
            None => (FindingKind::Violation, "this policy".into()),
            Some((Ok(Value::Duration(_)), Some(_))) => (FindingKind::Violation, "never expires".into()),
            Some((Ok(_), Some(_))) => (FindingKind::Violation, "switched off".into()),
            Some((Ok(value), None)) => (FindingKind::Violation, self.label(culprit, value)),
            Some((Err(Gap::Missing(_)), _)) => (FindingKind::Missing, "missing here".into()),
            Some((Err(Gap::Malformed(_)), _)) => (FindingKind::Missing, "malformed".into()),
            Some((Err(Gap::Unknown(_)), _)) => (FindingKind::Unknown, "not known until apply".into()),
            Some((Err(Gap::LeftOut(_)), _)) => (FindingKind::Unknown, "left out".into()),
        };
        let fix = match (kind, &self.rule.fix) {
            (FindingKind::Violation, Some(recipe)) => recipe.changes(self.input),
            (FindingKind::Violation, None) => failure.derived,
            (FindingKind::Missing, _) => Err(failure.message.clone()),
            (FindingKind::Unknown, _) => {
                Err(format!("{}: set it in the configuration", failure.message.split(',').next().unwrap_or_default()))
            }
        };
        let fix = fix.and_then(|changes| remedy::complete(changes, policy));
        let mut evidence: Vec<Evidence> = Vec::new();
        for item in culprit.into_iter().chain(&failure.reads).map(|read| self.evidence(read)) {
            if !evidence.contains(&item) {
                evidence.push(item);
            }
        }
        let place = policy.source.locate_value(culprit.map_or(policy.anchor, |read| read.reading.span));
        let info = &self.rule.info;
        let with_value = |field: &'static Field| (field, policy.read(field).value.ok());
        let detail = Detail {
            rule: info.clone(),
            severity: info.severity,
            kind,
            stage: self.input.target.stage(),
            distinction: failure.distinction,
            message: failure.message,
            label,
            help: self.wording.help(info.help.as_deref(), culprit, fix.as_deref().unwrap_or_default()),
            excerpt: place.excerpt,
            assertion: failure.assertion,
            evidence,
            passed: self.passed_parts(&failure.failed),
            failed: failure.failed,
            settings: self.suspects(|_| true).into_iter().map(with_value).collect(),
            suspects: failure.suspects.into_iter().map(with_value).collect(),
            fix,
        };
        (place.region, detail)
    }

    fn label(&self, read: Option<&Read>, value: &Value) -> String {
        let entry = read
            .and_then(|read| read.place.field()?.setting()?.entry)
            .filter(|_| self.input.policy.azure_rules().is_some());
        match (entry, value) {
            (Some(entry), Value::Bool(listed)) => format!("{} {entry}", if *listed { "has" } else { "no" }),
            _ => clip(&value.words(), 60),
        }
    }

    fn evidence(&self, Read { place, reading }: &Read) -> Evidence {
        let written = match (&reading.value, reading.switch) {
            (Ok(_), Some(_)) => false.into(),
            (Ok(Value::Duration(_)) | Err(Gap::Malformed(_)), _) => {
                let text = reading.span.of(self.input.policy.source.text());
                serde_json::from_str(text).ok().filter(|_| text.len() < 1000).unwrap_or_default()
            }
            (Ok(value), None) => value.to_json(),
            (Err(_), _) => serde_json::Value::Null,
        };
        Evidence {
            field: reading.switch.map_or_else(|| place.name(), |switch| switch.name.clone()),
            written,
            meaning: place.field().zip(reading.value.clone().ok()),
        }
    }
}

/// The first or the last value read, preferring a setting to a fact about the role.
fn culprit(reads: &[Read], last: bool) -> Option<Read> {
    let mut settings = reads.iter().filter(|read| read.place.field().is_none_or(|field| field.setting().is_some()));
    if last { settings.next_back().or(reads.last()) } else { settings.next().or(reads.first()) }.cloned()
}

fn badness(part: &Part, reads: &[Read]) -> Option<i64> {
    let [read] = reads else { return None };
    let (relation, amount) = match (&part.shape, read.reading.value.as_ref().ok()?) {
        (Shape::Compare(relation, _), Value::Duration(duration)) => (relation, duration.millis()),
        (Shape::Compare(relation, _), Value::Json(number)) => (relation, number.as_i64()?),
        (Shape::Count(relation, _), list) => (relation, list.length()?.try_into().ok()?),
        _ => return None,
    };
    match relation {
        Relation::Under | Relation::AtMost => Some(amount),
        Relation::Over | Relation::AtLeast => amount.checked_neg(),
        Relation::Equal | Relation::Unequal => None,
    }
}
