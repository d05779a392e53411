//! Applies changes in memory and runs every rule again.

use std::rc::Rc;

use crate::diff::Settings;
use crate::engine::{Engine, Rule, vet};
use crate::finding::{Change, Detail, Finding, FindingKind};
use crate::policy::{Policy, Strength};

/// Turning a switch on can bring a stale value to life, which then needs a fix of its own.
const MAX_FOLLOW_UPS: usize = 3;

pub(super) struct Trial<'a> {
    engine: &'a Engine,
    rules: &'a [Rule],
    policy: &'a Rc<Policy>,
    /// Those that have been accepted.
    pub changes: Vec<Change>,
    /// What the rules find once the accepted changes are made, hidden findings too.
    remaining: Result<Vec<Detail>, String>,
}

fn is_same(a: &Detail, b: &Detail) -> bool {
    (&a.rule.id, a.stage, &a.distinction) == (&b.rule.id, b.stage, &b.distinction)
}

impl<'a> Trial<'a> {
    pub fn new(engine: &'a Engine, rules: &'a [Rule], policy: &'a Rc<Policy>) -> Self {
        let mut trial = Self { engine, rules, policy, changes: Vec::new(), remaining: Ok(Vec::new()) };
        trial.remaining = trial.judge(policy);
        trial
    }

    /// A script's report is told apart by its words, so one that is merely reworded has not been cleared.
    pub fn has_cleared(&self, finding: &Finding) -> bool {
        let of_its_rule =
            |detail: &Detail| (&detail.rule.id, detail.stage) == (&finding.detail.rule.id, finding.detail.stage);
        self.remaining.as_ref().is_ok_and(|remaining| !remaining.iter().any(of_its_rule))
    }

    /// Accepts a finding's fix if it clears the finding, raises no other and weakens nothing.
    pub fn attempt(&mut self, finding: &Finding) -> Result<(), String> {
        let before = self.remaining.as_ref().map_err(Clone::clone)?;
        if self.has_cleared(finding) {
            return Ok(());
        }
        let mut changes = merged(self.changes.clone(), finding.detail.fix.as_ref().map_err(Clone::clone)?)?;
        for round in 0..=MAX_FOLLOW_UPS {
            vet(&changes, self.policy)?;
            let patched = self.apply(&changes)?;
            let after = self.judge(&patched)?;
            if after.iter().any(|detail| is_same(detail, &finding.detail)) {
                return Err("the fix would not clear it".into());
            }
            let is_known =
                |new: &Detail| before.iter().any(|old| is_same(old, new) && new.failed.len() <= old.failed.len());
            // What a plan does not yet know is no fault of the fix.
            let Some(raised) = after.iter().find(|detail| !is_known(detail) && detail.kind != FindingKind::Unknown)
            else {
                (self.changes, self.remaining) = (changes, Ok(after));
                return Ok(());
            };
            let breaks = || format!("the fix would break {}: {}", raised.rule.id, raised.message);
            let follow_up = raised.fix.as_ref().ok().filter(|_| round < MAX_FOLLOW_UPS).ok_or_else(breaks)?;
            changes = merged(changes, follow_up).map_err(|_| breaks())?;
        }
        Err("the fix would break another rule".into())
    }

    fn apply(&self, changes: &[Change]) -> Result<Rc<Policy>, String> {
        let patched = self.policy.with(changes.iter().map(|change| (change.field, &change.value)))?;
        let differences = Settings::of(self.policy).changes(&Settings::of(&patched));
        match differences.iter().find(|difference| difference.strength == Strength::Weaker) {
            Some(weaker) => Err(format!("the fix would weaken {}", weaker.field)),
            None => Ok(Rc::new(patched)),
        }
    }

    fn judge(&self, policy: &Rc<Policy>) -> Result<Vec<Detail>, String> {
        let mut details = Vec::new();
        for rule in self.rules {
            let found = self.engine.findings(rule, policy);
            details.extend(
                found.map_err(|fault| format!("{} could not judge the result: {}", rule.info.id, fault.message))?,
            );
        }
        Ok(details)
    }
}

/// Where two fixes set one field, the stronger value serves both.
fn merged(mut changes: Vec<Change>, more: &[Change]) -> Result<Vec<Change>, String> {
    for change in more {
        match changes.iter_mut().find(|known| known.field == change.field) {
            None => changes.push(change.clone()),
            Some(known) if known == change => {}
            Some(known) => match change.field.strength(&known.value, &change.value) {
                Strength::Stronger => *known = change.clone(),
                Strength::Weaker => {}
                Strength::Neither => {
                    return Err(format!("another rule's fix sets {} to {}", known.field.name, known.spelled()));
                }
            },
        }
    }
    changes.sort_by_key(|change| change.field.index);
    Ok(changes)
}
