//! Judges many policies by many rules, and says at the end what matched nothing or could not be decided.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use super::cache::VerdictCache;
use super::draft::Found;
use super::evaluate::Judgement;
use super::exempted::Exempted;
use super::lang::RuleError;
use super::selector::PLACE_DOUBT;
use super::{Engine, Recorder, Rule, versions};
use crate::estate::Census;
use crate::finding::{Details, Finding, Verdict};
use crate::policy::Policy;
use crate::source::Diagnostic;
use crate::source::words::{count, some_of};

pub struct Audit<'a> {
    engine: &'a Engine,
    rules: &'a [Rule],
    tallies: Vec<Tally>,
    details: Details,
    /// Two trees for each version of each rule: for when its selector is sure, and for when it cannot tell.
    cache: VerdictCache,
    exempted: Exempted,
    /// The index of each rule's first tree.
    first_trees: Vec<usize>,
    /// By what could not be told: how many policies, and which rules.
    undecided: BTreeMap<String, (usize, BTreeSet<usize>)>,
}

#[derive(Clone, Default)]
struct Tally {
    /// Its keys did not rule out some policy.
    selected: bool,
    /// Nor did its `when`.
    applied: bool,
    /// What its code compared a role's name with, by way of variables and overrides too.
    compared: BTreeSet<String>,
    /// The first fault, the policy that it was on, and how many policies had one.
    first_error: Option<(RuleError, String, usize)>,
}

impl Tally {
    fn note_error(&mut self, error: RuleError, policy: &Policy) {
        self.applied = true;
        let (first, on, policies) = self.first_error.get_or_insert_with(|| (error.clone(), policy.subject.label(), 0));
        *policies += 1;
        if error.is_runaway {
            (*first, *on) = (error, policy.subject.label());
        }
    }
}

impl<'a> Audit<'a> {
    pub fn new(engine: &'a Engine, rules: &'a [Rule]) -> Self {
        let (mut first_trees, mut trees) = (Vec::new(), 0);
        for rule in rules {
            first_trees.push(trees);
            trees += rule.every_version().count() * 2;
        }
        Self {
            engine,
            rules,
            tallies: vec![Tally::default(); rules.len()],
            details: Details::default(),
            cache: VerdictCache::new(trees),
            first_trees,
            exempted: Exempted::default(),
            undecided: BTreeMap::new(),
        }
    }

    /// Each rule's verdict and findings, in the order of the rules.
    pub fn judge(&mut self, policy: &Rc<Policy>) -> Vec<(Verdict, Vec<Finding>)> {
        self.exempted.note(policy);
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
        let (mut verdict, mut findings) = (Verdict::NotSelected, Vec::new());
        for (turn, version) in self.rules[index].versions(&policy.subject).enumerate() {
            if turn == 1 {
                self.undecided.entry(PLACE_DOUBT.into()).or_default().1.insert(index);
                unread.insert(PLACE_DOUBT.into());
            }
            let (own, more) = self.judge_by_version(index, version, policy, unread);
            verdict = verdict.max(own);
            versions::merge(&mut findings, more, |finding| &finding.detail);
        }
        (verdict, findings)
    }

    fn judge_by_version(
        &mut self,
        index: usize,
        (number, rule): (usize, &Rule),
        policy: &Rc<Policy>,
        unread: &mut BTreeSet<String>,
    ) -> (Verdict, Vec<Finding>) {
        let tally = &mut self.tallies[index];
        if let Some((first, _, policies)) = &mut tally.first_error
            && first.is_runaway
        {
            *policies += 1;
            return (Verdict::Broken, Vec::new());
        }
        let is_doubtful = match rule.selects(&policy.subject) {
            Some(false) => return (Verdict::NotSelected, Vec::new()),
            selected => selected.is_none(),
        };
        tally.selected = true;
        let tree = self.first_trees[index] + number * 2 + usize::from(is_doubtful);
        let mut verdict_of = |judgement: &Judgement, tally: &mut Tally| {
            tally.applied |= judgement.is_selected;
            if let Some(what) = &judgement.undecided {
                self.undecided.entry(what.clone()).or_default().1.insert(index);
                unread.insert(what.clone());
            }
            match (judgement.is_selected, judgement.findings.is_empty()) {
                (false, _) => Verdict::NotSelected,
                (true, true) => Verdict::Passed,
                (true, false) => Verdict::Failed,
            }
        };
        // What the rule compared the role's name with has been in its tally since the first time.
        if let Some(known) = self.cache.get(tree, policy) {
            let findings = known.findings.iter().map(|found| found.moved_to(policy, &mut self.details));
            return (verdict_of(known, tally), findings.collect());
        }
        let recorder = Rc::new(Recorder::new(policy));
        let mut judgement = match self.engine.judge(rule, &recorder, is_doubtful, &mut tally.compared) {
            Ok(judgement) => judgement,
            Err(error) => {
                tally.note_error(error, policy);
                return (Verdict::Broken, Vec::new());
            }
        };
        let share = |mut found: Found| {
            found.detail = self.details.share(Arc::unwrap_or_clone(found.detail));
            found
        };
        judgement.findings = judgement.findings.into_iter().map(share).collect();
        let finding = |found: &Found| Finding {
            subject: policy.subject.clone(),
            region: found.region,
            detail: found.detail.clone(),
        };
        let result = (verdict_of(&judgement, tally), judgement.findings.iter().map(finding).collect());
        if let Some(dependencies) = recorder.finish() {
            self.cache.insert(tree, dependencies, judgement);
        }
        result
    }

    /// The problems and the notices of the whole run. If some policies could not be read,
    /// nothing is said of what matched none.
    pub fn finish(self, census: &Census, was_read_whole: bool) -> (Vec<Diagnostic>, Vec<Diagnostic>) {
        let (mut problems, mut notices) = (Vec::new(), Vec::new());
        let mut idle = Vec::new();
        for (rule, tally) in self.rules.iter().zip(&self.tallies) {
            if let Some((error, first, policies)) = &tally.first_error {
                let others =
                    if *policies > 1 { format!(" and {}", count(policies - 1, "other policy")) } else { String::new() };
                let message = format!(
                    "the rule `{}` could not judge {first}{others}: {}",
                    rule.info.id, error.diagnostic.message
                );
                problems.push(Diagnostic { message, ..error.diagnostic.clone() });
            }
            problems.extend(rule.unknown_roles(&tally.compared, census));
            notices.extend(rule.months_for_minutes());
            if was_read_whole {
                let slips = rule.unmatched(&tally.compared, census);
                if !tally.applied && slips.is_empty() && rule.should_have_applied(tally.selected, census) {
                    idle.push(rule.info.id.as_str());
                }
                notices.extend(slips);
            }
        }
        if !idle.is_empty() {
            notices.push(Diagnostic::new(
                "unused-rule",
                format!("{} applied to no policy: {}", count(idle.len(), "rule"), some_of(&idle, 12)),
            ));
        }
        notices.extend(self.exempted.notice());
        for (what, (policies, rules)) in &self.undecided {
            let ids: Vec<&str> = rules.iter().map(|index| self.rules[*index].info.id.as_str()).collect();
            let message = format!(
                "{what} is not known for {}, so the rules that depend on it were applied: {}",
                count(*policies, "policy"),
                some_of(&ids, 3),
            );
            let help = match census.has_nameless_role {
                true => Some("A list of policy assignments names each role, and a role can be selected by its GUID."),
                false => (what == PLACE_DOUBT).then_some(
                    "A live run and a snapshot have the tree, and a saved list of entities gives it to files.",
                ),
            };
            notices.push(Diagnostic::new("undecided", message).maybe_help(help.map(Into::into)));
        }
        (problems, notices)
    }
}
