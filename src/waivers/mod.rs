//! What hides a finding: a waiver, with its reason and expiry, or the baseline.

pub mod baseline;
mod entry;

use jiff::civil::Date;
use wildmatch::WildMatch;

use crate::finding::{Finding, WaiverUse};
use crate::policy::{RolePattern, ScopePattern, any_of};
use crate::source::words::count;
use crate::source::{Diagnostic, Location, Node, Validator};

/// A waiver that ends within this many days is a notice.
const WARNING_DAYS: i32 = 14;

pub struct Waiver {
    pub rule: String,
    /// The value of `rule`.
    pub location: Location,
    glob: WildMatch,
    scopes: Vec<ScopePattern>,
    roles: Vec<RolePattern>,
    reason: String,
    /// The last day on which it holds, in UTC.
    expires: Option<Date>,
    /// How many findings it matched, whether or not it still holds.
    matched: usize,
}

impl Waiver {
    pub fn of(table: &Node, validator: &mut Validator) -> Option<Self> {
        validator.keys(table, &["rule", "scope", "role", "reason", "expires"]);
        for (key, help) in
            [("rule", "Add the id of the rule that it waives."), ("reason", "Say why, for whoever reviews it.")]
        {
            if table.get(key).is_none() {
                validator.error(table.span, format!("this waiver has no `{key}`"), help);
            }
        }
        for node in
            ["scope", "role"].iter().filter_map(|key| table.get(key)).filter(|node| node.one_or_many().is_empty())
        {
            validator.error(node.span, "this list is empty", "Name what is waived. To waive all, remove the key.");
        }
        let scopes = validator.texts_at(table, "scope").into_iter().map(|(text, _)| ScopePattern::new(text)).collect();
        let roles = validator.texts_at(table, "role").into_iter().map(|(text, _)| RolePattern::new(text)).collect();
        let expires = table.get("expires").and_then(|node| {
            let date = node.text().filter(|text| text.len() == 10).and_then(|text| text.parse().ok());
            if date.is_none() {
                validator.error(
                    node.span,
                    "this is not a date",
                    "Write the last day on which it holds, as in expires = 2027-03-31.",
                );
            }
            date
        });
        let (rule, reason) = (validator.text_at(table, "rule"), validator.text_at(table, "reason"));
        Some(Self {
            glob: WildMatch::new_case_insensitive(rule?),
            rule: rule?.into(),
            location: validator.locate(table.get("rule")?.span),
            scopes,
            roles,
            reason: reason?.into(),
            expires,
            matched: 0,
        })
    }

    pub fn is_for(&self, rule: &str) -> bool {
        self.glob.matches(rule)
    }

    /// Where it cannot be told whether the scope or the role is the one named, it is not.
    fn covers(&self, finding: &Finding) -> bool {
        let subject = &finding.subject;
        self.is_for(&finding.detail.rule.id)
            && (self.scopes.is_empty() || any_of(self.scopes.iter().map(|scope| scope.matches(subject))) == Some(true))
            && (self.roles.is_empty() || any_of(self.roles.iter().map(|role| role.matches(subject))) == Some(true))
    }

    fn days_left(&self, today: Date) -> Option<i32> {
        Some(today.until(self.expires?).ok()?.get_days())
    }

    fn is_expired(&self, today: Date) -> bool {
        self.expires.is_some_and(|last| last < today)
    }

    fn notices(&self, today: Date, is_complete: bool) -> Vec<Diagnostic> {
        let notice = |code, what: String, help| {
            Diagnostic::new(code, format!("the waiver of `{}` {what}", self.rule)).help(help).at(self.location.clone())
        };
        let ending = self.expires.zip(self.days_left(today));
        let mut notices = Vec::new();
        match ending {
            Some((last, ..0)) => {
                let what = format!("expired on {last}, and no longer hides {}", count(self.matched, "finding"));
                return vec![notice("expired-waiver", what, "Mend the policy, or renew the waiver.")];
            }
            Some((last, days @ ..=WARNING_DAYS)) => {
                let when = if days == 0 {
                    "today".into()
                } else {
                    format!("in {}", count(days.unsigned_abs() as usize, "day"))
                };
                notices.push(notice(
                    "expiring-waiver",
                    format!("ends {when}, on {last}"),
                    "Mend the policy before then.",
                ));
            }
            _ => {}
        }
        if self.matched == 0 && is_complete {
            notices.push(notice(
                "unused-waiver",
                "matched no finding".into(),
                "Remove it, unless it is for a scope that this run did not read.",
            ));
        }
        notices
    }
}

/// The waivers of one run.
pub struct Waivers {
    all: Vec<Waiver>,
    pub today: Date,
}

impl Waivers {
    pub fn new(all: Vec<Waiver>) -> Self {
        Self { all, today: jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date() }
    }

    pub fn waive(&mut self, finding: &Finding) -> bool {
        let mut is_waived = false;
        for waiver in self.all.iter_mut().filter(|waiver| waiver.covers(finding)) {
            waiver.matched += 1;
            is_waived |= !waiver.is_expired(self.today);
        }
        is_waived
    }

    /// What each did, and the notices about them. A waiver of a rule that did not run is left alone.
    pub fn finish(self, rules: &[&str], is_complete: bool) -> (Vec<WaiverUse>, Vec<Diagnostic>) {
        let ran = |waiver: &Waiver| rules.iter().any(|rule| waiver.is_for(rule));
        let notices =
            self.all.iter().flat_map(|waiver| waiver.notices(self.today, is_complete && ran(waiver))).collect();
        let uses = self.all.iter().map(|waiver| WaiverUse {
            rule: waiver.rule.clone(),
            scope: waiver.scopes.iter().map(|scope| scope.text().into()).collect(),
            role: waiver.roles.iter().map(|role| role.text().into()).collect(),
            reason: waiver.reason.clone(),
            expires: waiver.expires.map(|date| date.to_string()),
            is_expired: waiver.is_expired(self.today),
            findings: waiver.matched,
        });
        (uses.collect(), notices)
    }
}
