//! Judges many policies by many rules, and says at the end what matched nothing or could not be decided.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use super::cache::VerdictCache;
use super::draft::Found;
use super::evaluate::Judgement;
use super::exempted::Exempted;
use super::lang::RuleError;
use super::mentions::Mention;
use super::{Engine, Recorder, Rule};
use crate::finding::{Details, Finding, Verdict};
use crate::policy::{Policy, RolePattern};
use crate::source::words::{count, some_of};
use crate::source::{Diagnostic, Location};

pub struct Audit<'a> {
    engine: &'a Engine,
    rules: &'a [Rule],
    tallies: Vec<Tally>,
    details: Details,
    /// Two trees for each rule: for when its selector is sure, and for when it cannot tell.
    cache: VerdictCache,
    exempted: Exempted,
    /// The id and name of every role in the data, checked or not.
    roles: BTreeSet<Box<str>>,
    has_nameless_role: bool,
    /// By what could not be told: how many policies, and which rules.
    undecided: BTreeMap<String, (usize, BTreeSet<usize>)>,
}

#[derive(Clone, Default)]
struct Tally {
    applied: bool,
    /// What its code compared a role's name with, by way of variables and overrides too.
    compared: BTreeSet<String>,
    /// Which of its patterns of scopes have matched, or might have.
    scopes: BTreeSet<usize>,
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

    /// The texts among the rule's parameters that a role's name was compared with, unless the rule names them itself.
    fn parameters<'a>(&'a self, rule: &'a Rule) -> impl Iterator<Item = &'a Mention> {
        let is_new = |text: &String| rule.mentions.roles.iter().all(|(known, _)| known != text);
        rule.mentions.in_parameters().filter(move |(text, _)| self.compared.contains(text) && is_new(text))
    }
}

impl<'a> Audit<'a> {
    pub fn new(engine: &'a Engine, rules: &'a [Rule]) -> Self {
        Self {
            engine,
            rules,
            tallies: vec![Tally::default(); rules.len()],
            details: Details::default(),
            cache: VerdictCache::new(rules.len() * 2),
            exempted: Exempted::default(),
            roles: BTreeSet::new(),
            has_nameless_role: false,
            undecided: BTreeMap::new(),
        }
    }

    /// Notes that a policy's role exists, so that a rule may name it.
    pub fn meet(&mut self, policy: &Policy) {
        for (rule, tally) in self.rules.iter().zip(&mut self.tallies) {
            for (index, (pattern, _)) in rule.mentions.scopes.iter().enumerate() {
                if !tally.scopes.contains(&index) && pattern.matches(&policy.subject) != Some(false) {
                    tally.scopes.insert(index);
                }
            }
        }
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
        let (rule, tally) = (&self.rules[index], &mut self.tallies[index]);
        if let Some((first, _, policies)) = &mut tally.first_error
            && first.is_runaway
        {
            *policies += 1;
            return (Verdict::Broken, Vec::new());
        }
        let is_doubtful = match rule.selector.selects(&policy.subject) {
            Some(false) => return (Verdict::NotSelected, Vec::new()),
            selected => selected.is_none(),
        };
        let tree = index * 2 + usize::from(is_doubtful);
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
    pub fn finish(self, was_read_whole: bool) -> (Vec<Diagnostic>, Vec<Diagnostic>) {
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
            if !tally.applied && was_read_whole {
                idle.push(rule.info.id.as_str());
            }
            problems.extend(self.unknown_roles(rule, tally));
            notices.extend(rule.months_for_minutes());
            if was_read_whole {
                notices.extend(self.unmatched(rule, tally));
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
            let help = self.has_nameless_role.then(|| {
                "A list of policy assignments names each role, and a role can be selected by its GUID.".into()
            });
            notices.push(Diagnostic::new("undecided", message).maybe_help(help));
        }
        (problems, notices)
    }

    /// A problem for each role that the rule names, however it does, and that cannot be meant.
    fn unknown_roles(&self, rule: &Rule, tally: &Tally) -> Vec<Diagnostic> {
        let written: Vec<&Mention> = rule.mentions.roles.iter().chain(tally.parameters(rule)).collect();
        let computed = tally.compared.iter().filter(|text| written.iter().all(|(known, _)| known != *text));
        let computed = computed.map(|text| (text, &rule.info.location));
        let named = written.iter().map(|(text, at)| (text, at)).chain(computed.clone());
        let misspelt = named.filter_map(|(text, at)| rule.misspelt_role(text, at, &self.roles));
        // A table that is looked up by name may well have `*` as the key of its default.
        let unwritten =
            tally.parameters(rule).map(|(text, at)| (text, at)).chain(computed.filter(|(text, _)| *text != "*"));
        misspelt.chain(unwritten.filter_map(|(text, at)| rule.not_a_name(text, at))).collect()
    }

    /// A notice for each role and scope that the rule names and the data does not have.
    fn unmatched(&self, rule: &Rule, tally: &Tally) -> Vec<Diagnostic> {
        let notice = |what: &str, text: &str, at: &Location| {
            let message = format!("`{text}`, in the rule `{}`, is the {what} of no policy that was read", rule.info.id);
            Diagnostic::new(format!("unused-{what}"), message).at(at.clone())
        };
        let is_absent =
            |pattern: RolePattern| !self.has_nameless_role && !self.roles.iter().any(|name| pattern.fits(name));
        // A pack names roles of every kind, and a config that overrides its list repeats them.
        let unheard_of = tally.parameters(rule).filter(|(text, _)| {
            let pattern = RolePattern::new(text);
            pattern.is_name() && pattern.known().is_empty()
        });
        let roles = rule.mentions.roles.iter().filter(|_| !rule.is_built_in).chain(unheard_of).filter(|(text, at)| {
            is_absent(RolePattern::new(text)) && rule.misspelt_role(text, at, &self.roles).is_none()
        });
        let scopes = rule.mentions.scopes.iter().enumerate().filter(|(index, _)| !tally.scopes.contains(index));
        let scopes = scopes.map(|(_, (pattern, at))| notice("scope", pattern.text(), at));
        roles.map(|(text, at)| notice("role", text, at)).chain(scopes).collect()
    }
}
