//! Drift: what changed between two sets of policies, field by field, and whether for the worse.

mod extras;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde_json::Value as Json;

use crate::policy::field::{self, REQUIREMENTS, Type};
use crate::policy::{Field, Gap, Policy, Strength, Subject, Value};
use crate::source::{Diagnostic, SENSITIVE};
use extras::Extras;

const STAGES: &str = "activation.approvalStages";

/// A policy's settings without its text. An estate has few distinct ones.
#[derive(PartialEq, Eq, Hash)]
pub struct ComparedSettings {
    /// In the order of [`compared`]. `None` is a value that is absent or malformed.
    values: Vec<Option<Value>>,
    /// The fields whose values may not be printed.
    sensitive: Vec<&'static Field>,
    /// How many stages of approval there are, if approval is required.
    stages: Option<usize>,
    /// What no field stands for. A Terraform resource has none.
    extras: Option<Extras>,
}

#[derive(Clone, PartialEq)]
pub struct Difference {
    pub field: String,
    pub old: Option<Value>,
    pub new: Option<Value>,
    pub strength: Strength,
}

/// `approvalStages` is compared by its parts: how many there are, the approvers, and the rest as extras.
fn compared() -> impl Iterator<Item = &'static Field> {
    field::settings().filter(|field| field.ty != Type::Objects)
}

/// Where a plan does not know a switch, the value behind it is the best that can come of it.
fn known(policy: &Policy, field: &Field) -> Option<Value> {
    match policy.read(field).value {
        Err(Gap::Unknown(_)) => policy.written(field).value.ok(),
        value => value.ok(),
    }
}

impl ComparedSettings {
    pub fn of(policy: &Policy) -> Self {
        let value = |field: &Field| match (known(policy, field)?, field.ty) {
            // The three entries that are known have flags of their own.
            (Value::List(entries), Type::Requirements) => {
                Some(Value::List(entries.into_iter().filter(|entry| !REQUIREMENTS.contains(&entry.as_str())).collect()))
            }
            (Value::List(addresses), _) => {
                Some(Value::list(addresses.iter().map(|address| address.to_lowercase()).collect()))
            }
            (value, _) => Some(value),
        };
        let read = |name| policy.read(field::get(name)).value;
        let stages = match (read("activation.isApprovalRequired"), read(STAGES)) {
            (Ok(Value::Bool(true)), Ok(Value::Json(Json::Array(stages)))) => Some(stages.len()),
            _ => None,
        };
        Self {
            values: compared().map(value).collect(),
            sensitive: compared()
                .filter(|field| policy.azure_rules().is_none() && policy.read(field).is_sensitive)
                .collect(),
            stages,
            extras: policy.azure_rules().map(Extras::of),
        }
    }

    pub fn changes(&self, new: &Self) -> Vec<Difference> {
        let mut changes = Vec::new();
        for (field, (was, now)) in compared().zip(self.values.iter().zip(&new.values)) {
            // What Terraform does not set or know cannot be said to have changed.
            let is_undeclared = (was.is_none() && self.extras.is_none()) || (now.is_none() && new.extras.is_none());
            let strength = match (was, now) {
                _ if was == now || is_undeclared => continue,
                (Some(Value::Text(a)), Some(Value::Text(b))) if field.ty == Type::Name && a.eq_ignore_ascii_case(b) => {
                    continue;
                }
                (Some(was), Some(now)) => field.strength(was, now),
                (Some(_), None) => Strength::Weaker,
                (None, _) => Strength::Neither,
            };
            if strength != Strength::Weaker
                && field.switch().is_some_and(|(switch, _)| now.is_some() && new.value(&switch.name).is_none())
            {
                continue;
            }
            let is_sensitive = self.sensitive.contains(&field) || new.sensitive.contains(&field);
            let shown = |value: &Value| if is_sensitive { Value::Text(SENSITIVE.into()) } else { value.clone() };
            let [old, new] = [was, now].map(|value| value.as_ref().map(shown));
            changes.push(Difference { field: field.name.clone(), old, new, strength });
        }
        // Between none and one, it is the approvers that tell.
        if let Some((was, now)) = self.stages.zip(new.stages).filter(|(was, now)| was.max(&1) != now.max(&1)) {
            let [old, new] = [was, now].map(|count| Some(Value::Json(count.into())));
            changes.push(Difference {
                field: format!("{STAGES}.len()"),
                old,
                new,
                strength: Strength::of_growth(now.cmp(&was)),
            });
        }
        if self.is_strongly_authenticated() && new.is_strongly_authenticated() {
            // Azure allows MFA or a context, never both, so going from one to the other loses nothing.
            let is_part = |change: &&mut Difference| {
                change.field == "activation.requiresMfa" || change.field.contains(".authenticationContext.")
            };
            changes.iter_mut().filter(is_part).for_each(|change| change.strength = Strength::Neither);
        }
        if let Some((old, new)) = self.extras.as_ref().zip(new.extras.as_ref()) {
            changes.extend(old.changes(new));
        }
        changes.sort_by_key(|change| change.strength);
        changes
    }

    fn value(&self, name: &str) -> Option<&Value> {
        compared().zip(&self.values).find(|(field, _)| field.name == name)?.1.as_ref()
    }

    fn is_strongly_authenticated(&self) -> bool {
        let is_on = |name| self.value(name) == Some(&Value::Bool(true));
        let has_claim =
            self.value("activation.authenticationContext.claimValue").is_some_and(|claim| !claim.is_empty());
        is_on("activation.requiresMfa") || (is_on("activation.authenticationContext.isEnabled") && has_claim)
    }
}

/// One policy of one side.
#[derive(Clone)]
pub struct Entry {
    pub subject: Arc<Subject>,
    pub modified_by: Option<String>,
    pub modified_at: Option<String>,
    settings: Arc<ComparedSettings>,
}

/// The policies of the old side or the new, by identity.
#[derive(Default)]
pub struct Side {
    entries: BTreeMap<String, Entry>,
    distinct: HashSet<Arc<ComparedSettings>>,
    pub problems: Vec<Diagnostic>,
}

impl Side {
    pub fn add(&mut self, policy: &Policy) {
        let text = |name: &str| match policy.read(field::get(name)).value {
            Ok(Value::Text(text)) if !text.is_empty() => Some(text.to_string()),
            _ => None,
        };
        for (field, reading) in compared().map(|field| (field, policy.read(field))) {
            if let Err(Gap::Malformed(expected)) = &reading.value {
                let message =
                    format!("{} of {} cannot be compared: it is not {expected}", field.name, policy.subject.label());
                self.problems.push(Diagnostic::new("malformed", message).at(policy.source.locate_value(reading.span)));
                break;
            }
        }
        let settings = ComparedSettings::of(policy);
        let settings = self.distinct.get(&settings).cloned().unwrap_or_else(|| Arc::new(settings));
        self.distinct.insert(settings.clone());
        let entry = Entry {
            subject: policy.subject.clone(),
            modified_by: ["displayName", "email", "id"].iter().find_map(|key| text(&format!("lastModifiedBy.{key}"))),
            modified_at: text("lastModifiedDateTime"),
            settings: settings.clone(),
        };
        if self.entries.insert(policy.subject.identity(), entry).is_some_and(|earlier| earlier.settings != settings) {
            let message =
                format!("{} has {} twice, with different settings", policy.subject.path, policy.subject.label());
            self.problems
                .push(Diagnostic::new("conflicting-duplicate", message).help("Give one version on each side."));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

#[derive(Default)]
pub struct Drift {
    /// How many policies both sides have.
    pub compared: usize,
    /// The new side's entry, and its changes, the weaker first.
    pub changed: Vec<(Entry, Vec<Difference>)>,
    pub added: Vec<Entry>,
    pub removed: Vec<Entry>,
    pub problems: Vec<Diagnostic>,
    pub notices: Vec<Diagnostic>,
}

impl Drift {
    pub fn between(mut old: Side, new: Side) -> Self {
        let mut drift = Self { problems: [old.problems, new.problems].concat(), ..Self::default() };
        let mut has_declared = false;
        let identities: HashSet<String> = new.entries.keys().cloned().collect();
        for (identity, entry) in new.entries {
            // A plan may not know the scope or the role, and then the address is all that the two have in common.
            let is_vague = |subject: &Subject| {
                let whole = subject.unredacted();
                whole.scope.is_none() || whole.role.is_none() || whole.provenance.is_role_inferred
            };
            let is_twin = |(key, other): &(&String, &Entry)| {
                other.subject.address == entry.subject.address
                    && !identities.contains(*key)
                    && (is_vague(&other.subject) || is_vague(&entry.subject))
            };
            let may_have_twin = entry.subject.address.is_some() && !old.entries.contains_key(&identity);
            let twin = may_have_twin.then(|| old.entries.iter().find(is_twin)).flatten().map(|(key, _)| key.clone());
            let Some(before) = old.entries.remove(&twin.unwrap_or(identity)) else {
                drift.added.push(entry);
                continue;
            };
            drift.compared += 1;
            has_declared |= before.settings.extras.is_none() || entry.settings.extras.is_none();
            let changes =
                if before.settings == entry.settings { Vec::new() } else { before.settings.changes(&entry.settings) };
            if !changes.is_empty() {
                drift.changed.push((entry, changes));
            }
        }
        drift.changed.sort_by_key(|(_, changes)| changes[0].strength);
        drift.removed = old.entries.into_values().collect();

        if has_declared {
            drift.notices.push(Diagnostic::new(
                "undeclared",
                "what Terraform does not set, or does not yet know, was not compared",
            ));
        }
        // Azure renames a policy when it is edited, so without its role an edit looks like a removal and an addition.
        let is_nameless = |entry: &Entry| entry.subject.role.is_none() && entry.subject.address.is_none();
        if !drift.added.is_empty()
            && !drift.removed.is_empty()
            && drift.added.iter().chain(&drift.removed).any(is_nameless)
        {
            let problem = Diagnostic::new(
                "roles-unknown",
                "some policies name no role, so an edited one cannot be told from a new one",
            );
            drift.problems.push(problem.help("Compare lists of policy assignments, or snapshots."));
        }
        drift
    }

    pub fn count(&self, strength: Strength) -> usize {
        self.changed.iter().flat_map(|(_, changes)| changes).filter(|change| change.strength == strength).count()
    }

    pub fn is_empty(&self) -> bool {
        self.changed.is_empty() && self.added.is_empty() && self.removed.is_empty()
    }
}
