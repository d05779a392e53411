//! Judges many policies by many rules, and says at the end what matched nothing or could not be decided.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::lang::Fault;
use super::{Engine, Rule};
use crate::finding::{Details, Finding, Verdict};
use crate::policy::{Policy, RolePattern, known_roles};
use crate::source::Diagnostic;
use crate::source::words::{count, edits, some_of};

pub struct Audit<'a> {
    engine: &'a Engine,
    rules: &'a [Rule],
    tallies: Vec<Tally>,
    details: Details,
    /// The id and name of every role in the data, checked or not.
    roles: BTreeSet<Box<str>>,
    has_nameless_role: bool,
    /// By what could not be told: how many policies, and which rules.
    undecided: BTreeMap<String, (usize, BTreeSet<usize>)>,
}

#[derive(Clone, Default)]
struct Tally {
    applied: bool,
    /// The first fault, the policy that it was on, and how many policies had one.
    fault: Option<(Fault, String, usize)>,
}

impl<'a> Audit<'a> {
    pub fn new(engine: &'a Engine, rules: &'a [Rule]) -> Self {
        Self {
            engine,
            rules,
            tallies: vec![Tally::default(); rules.len()],
            details: Details::default(),
            roles: BTreeSet::new(),
            has_nameless_role: false,
            undecided: BTreeMap::new(),
        }
    }

    /// Notes that a policy's role exists, so that a rule may name it.
    pub fn meet(&mut self, policy: &Policy) {
        let role = policy.subject.role.as_ref();
        self.has_nameless_role |= role.is_none_or(|role| role.name.is_none());
        for name in role.into_iter().flat_map(|role| [role.id.as_str(), role.label()]) {
            if !self.roles.contains(name) {
                self.roles.insert(name.into());
            }
        }
    }

    /// Each rule's verdict and findings, in the order of the rules.
    pub fn judge(&mut self, policy: &Rc<Policy>) -> Vec<(Verdict, Vec<Finding>)> {
        let mut unread = BTreeSet::new();
        let results = (0..self.rules.len()).map(|index| self.judge_by(index, policy, &mut unread)).collect();
        for what in unread {
            self.undecided.entry(what).or_default().0 += 1;
        }
        results
    }

    fn judge_by(
        &mut self,
        index: usize,
        policy: &Rc<Policy>,
        unread: &mut BTreeSet<String>,
    ) -> (Verdict, Vec<Finding>) {
        let tally = &mut self.tallies[index];
        let result = match &tally.fault {
            Some((fault, ..)) if fault.is_runaway => Err(fault.clone()),
            _ => self.engine.judge(&self.rules[index], policy),
        };
        let judgement = match result {
            Ok(judgement) => judgement,
            Err(fault) => {
                tally.applied = true;
                let (first, on, policies) =
                    tally.fault.get_or_insert_with(|| (fault.clone(), policy.subject.label(), 0));
                *policies += 1;
                if fault.is_runaway && !first.is_runaway {
                    (*first, *on) = (fault, policy.subject.label());
                }
                return (Verdict::Broken, Vec::new());
            }
        };
        tally.applied |= judgement.is_selected;
        if let Some(what) = judgement.undecided {
            self.undecided.entry(what.clone()).or_default().1.insert(index);
            unread.insert(what);
        }
        let verdict = match (judgement.is_selected, judgement.findings.is_empty()) {
            (false, _) => Verdict::NotSelected,
            (true, true) => Verdict::Passed,
            (true, false) => Verdict::Failed,
        };
        let finding =
            |(region, detail)| Finding { subject: policy.subject.clone(), region, detail: self.details.share(detail) };
        (verdict, judgement.findings.into_iter().map(finding).collect())
    }

    /// The problems and the notices of the whole run. If some policies could not be read,
    /// nothing is said of what matched none.
    pub fn finish(self, was_read_whole: bool) -> (Vec<Diagnostic>, Vec<Diagnostic>) {
        let (mut problems, mut notices) = (Vec::new(), Vec::new());
        let mut idle = Vec::new();
        for (rule, tally) in self.rules.iter().zip(&self.tallies) {
            if let Some((fault, first, policies)) = &tally.fault {
                let others =
                    if *policies > 1 { format!(" and {}", count(policies - 1, "other policy")) } else { String::new() };
                let message = format!(
                    "the rule `{}` could not judge {first}{others}: {}",
                    rule.info.id, fault.diagnostic.message
                );
                problems.push(Diagnostic { message, ..fault.diagnostic.clone() });
            }
            if !tally.applied && was_read_whole {
                idle.push(rule.info.id.as_str());
            }
            if !rule.is_built_in {
                self.check_role_names(
                    rule,
                    &mut problems,
                    (was_read_whole && !self.has_nameless_role).then_some(&mut notices),
                );
            }
        }
        if !idle.is_empty() {
            notices.push(Diagnostic::new(
                "unused-rule",
                format!("{} applied to no policy: {}", count(idle.len(), "rule"), some_of(&idle, 12)),
            ));
        }
        for (what, (policies, rules)) in &self.undecided {
            let ids: Vec<&str> = rules.iter().map(|index| self.rules[*index].info.id.as_str()).collect();
            let message = format!(
                "{what} is not known for {}, so the rules that depend on it were applied: {}",
                count(*policies, "policy"),
                some_of(&ids, 3),
            );
            let help = self.has_nameless_role.then(|| {
                "A list of policy assignments names each role, and a role can be selected by its GUID.".into()
            });
            notices.push(Diagnostic::new("undecided", message).maybe_help(help));
        }
        (problems, notices)
    }

    fn check_role_names(&self, rule: &Rule, problems: &mut Vec<Diagnostic>, mut notices: Option<&mut Vec<Diagnostic>>) {
        for (text, location) in &rule.mentions.roles {
            let pattern = RolePattern::new(text);
            if self.roles.iter().any(|name| pattern.fits(name)) {
                continue;
            }
            let names = known_roles::ALL.iter().map(|role| role.name).chain(self.roles.iter().map(AsRef::as_ref));
            let nearest = names.map(|name| (edits(text.trim(), name), name)).min();
            match nearest.filter(|(distance, _)| pattern.is_name() && (1..=2).contains(distance)) {
                Some((_, name)) => problems.push(
                    Diagnostic::new(
                        "unknown-role",
                        format!("the rule `{}` names `{text}`, which is no known role", rule.info.id),
                    )
                    .help(format!("Did you mean `{name}`? If the role is real, give its GUID."))
                    .at(location.clone()),
                ),
                None => {
                    let message =
                        format!("`{text}`, in the rule `{}`, is the role of no policy that was read", rule.info.id);
                    notices.iter_mut().for_each(|notices| {
                        notices.push(Diagnostic::new("unused-role", &message).at(location.clone()))
                    });
                }
            }
        }
    }
}
