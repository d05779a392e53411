//! The model: scope, role, stage, duration, and where each value came from.

mod azure;
mod declaration;
pub mod defaults;
mod duration;
mod exemption;
pub mod field;
pub mod known_roles;
mod patch;
mod pattern;
mod provenance;
mod role;
mod scope;
mod stage;
mod value;

use std::sync::Arc;

pub use azure::{AzureRule, AzureRules};
pub use declaration::{Declaration, FieldValue, in_terraform};
pub use duration::Duration;
pub use exemption::Exemption;
pub use field::Field;
pub use patch::Draft;
pub use pattern::{RolePattern, ScopePattern, any_of};
pub use provenance::Provenance;
pub use role::{Role, RoleId};
pub use scope::{Kind, Scope, ScopeType, is_guid};
pub use stage::Stage;
pub use value::{Approver, Gap, Reading, Remark, Strength, Value};

use crate::source::{Node, Source, Span};
use field::{Fact, Origin};

/// Azure's id for a policy, empty where a plan does not know it. It is in two parts so that an estate can share them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PolicyId {
    /// Up to and including the last slash.
    pub parent: Arc<str>,
    pub name: Arc<str>,
}

impl From<&str> for PolicyId {
    fn from(id: &str) -> Self {
        let (parent, name) = id.split_at(id.rfind('/').map_or(0, |slash| slash + 1));
        Self { parent: parent.into(), name: name.into() }
    }
}

impl std::fmt::Display for PolicyId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.parent, self.name)
    }
}

/// Which policy this is. Findings keep this much of a policy after its text is gone.
#[derive(Clone, Debug)]
pub struct Subject {
    pub kind: Kind,
    /// Unknown only in a Terraform plan, or in the body of a request.
    pub scope: Option<Arc<Scope>>,
    pub role: Option<Role>,
    pub policy_id: PolicyId,
    /// The Terraform resource that declares it.
    pub address: Option<Box<str>>,
    pub provenance: Provenance,
    /// The file that its spans point into.
    pub path: Arc<str>,
}

impl Subject {
    /// What stays the same when Azure renames the policy, in lower case.
    pub fn identity(&self) -> String {
        let whole = self.unredacted();
        match (&whole.scope, &whole.role, &self.address) {
            (Some(scope), Some(role), _) => format!("{}|{}", scope.key(), role.key()),
            (_, role, Some(address)) => {
                // One module may serve several stacks, so whichever of the two is known counts too.
                let known = role.as_ref().map(Role::key).or(whole.scope_key());
                format!("terraform|{address}|{}", known.unwrap_or_default())
            }
            (None, None, None) if self.policy_name().is_empty() => format!("body|{}", self.path.to_lowercase()),
            (_, _, None) => {
                format!("{}|policy|{}", self.scope_key().unwrap_or_default(), self.policy_name().to_lowercase())
            }
        }
    }

    /// Graph's rules alone do not say whether they are a directory role's or a group's.
    pub fn is_kind(&self, kind: Kind) -> Option<bool> {
        let is_either = self.kind != Kind::Azure && self.scope.is_none() && self.address.is_none();
        (!is_either || kind == Kind::Azure).then_some(kind == self.kind)
    }

    /// Scope by scope, with the privileged roles first.
    pub fn report_order(&self) -> impl Ord + '_ {
        (self.scope_key(), Role::report_order(self.role.as_ref()), &self.address, &self.policy_id)
    }

    pub fn policy_name(&self) -> &str {
        &self.policy_id.name
    }

    pub fn scope_key(&self) -> Option<&str> {
        self.scope.as_ref().map(|scope| scope.key())
    }

    pub fn scope_id(&self) -> Option<&str> {
        self.scope.as_ref().map(|scope| scope.id())
    }

    pub fn role_label(&self) -> String {
        match (&self.role, &self.address) {
            (Some(role), _) => role.label().to_owned(),
            (None, Some(address)) => address.to_string(),
            (None, None) if self.policy_name().is_empty() => self.path.to_string(),
            (None, None) => format!("policy {}", self.policy_name()),
        }
    }

    /// `Owner on Production`.
    pub fn label(&self) -> String {
        match (&self.address, &self.role, &self.scope) {
            (Some(address), Some(role), _) => format!("{address} ({})", role.label()),
            (None, _, Some(scope)) => format!("{} on {}", self.role_label(), scope.label()),
            _ => self.role_label(),
        }
    }
}

/// How a role may be held at a scope.
#[derive(Clone, Debug)]
pub struct Policy {
    pub subject: Arc<Subject>,
    pub source: Arc<Source>,
    /// Stands for the whole policy: its id, or its Terraform address.
    pub anchor: Span,
    pub role_span: Span,
    pub scope_span: Span,
    /// An object with those of `displayName`, `lastModifiedBy` and the like that it has.
    pub about: Node,
    pub settings: Settings,
}

#[derive(Clone, Debug)]
pub enum Settings {
    Azure(AzureRules),
    Declared(Arc<dyn Declaration>),
}

impl Policy {
    /// What a field means, given the switch that it may stand behind.
    pub fn read(&self, field: &Field) -> Reading {
        let Some((switch, when_off)) = field.switch() else { return self.written(field) };
        match self.written(switch) {
            off @ Reading { value: Ok(Value::Bool(false)), .. } => {
                Reading { value: Ok(when_off), switch: Some(switch), ..off }
            }
            Reading { value: Ok(_), .. } => self.written(field),
            undecided => Reading { switch: Some(switch), ..undecided },
        }
    }

    /// A field as it is written, stale or not.
    pub fn written(&self, field: &Field) -> Reading {
        match (&field.origin, &self.settings) {
            (Origin::Setting(setting), Settings::Azure(rules)) => rules.read(field.ty, setting),
            (Origin::Setting(_), Settings::Declared(resource)) => resource
                .reading(field)
                .cloned()
                .unwrap_or_else(|| Reading::missing("Terraform has no attribute for it", self.anchor)),
            (Origin::About(path), _) => self.about(field, path),
            (Origin::Fact(fact), _) => self.fact(*fact),
        }
    }

    /// The policy as Azure's rules, which a Terraform resource is not.
    pub fn azure_rules(&self) -> Option<&AzureRules> {
        match &self.settings {
            Settings::Azure(rules) => Some(rules),
            Settings::Declared(_) => None,
        }
    }

    /// The policy as it would be with some settings changed. The error says why one cannot be.
    pub fn with(&self, changes: &[FieldValue]) -> Result<Self, String> {
        let Some(mut draft) = Draft::of(self) else {
            let mut patched = self.clone();
            if let Settings::Declared(resource) = &mut patched.settings {
                *resource = resource.with(changes);
            }
            return Ok(patched);
        };
        for (field, value) in changes {
            if !draft.set(field, value) {
                return Err(format!("the policy lacks the Azure rule that holds {}", field.name));
            }
        }
        let mut patched = draft.into_policy(self.subject.clone()).map_err(|problem| problem.message)?;
        if let (Settings::Azure(now), Some(was)) = (&mut patched.settings, self.azure_rules()) {
            now.is_partial = was.is_partial;
        }
        Ok(patched)
    }

    /// Whether every setting means the same in both.
    pub fn same_settings(&self, other: &Self) -> bool {
        field::settings().all(|field| self.read(field).value.ok() == other.read(field).value.ok())
            && self.azure_rules().zip(other.azure_rules()).is_none_or(|(a, b)| a.extras() == b.extras())
    }

    fn about(&self, field: &Field, path: &[&str]) -> Reading {
        let Some(node) = self.about.at(path) else {
            let cause = match path {
                [_] if field.need == Some(field::Need::PolicyList) => {
                    "it is not set, or the data is not from `--arm-api policies`"
                }
                _ => "the policy does not have it",
            };
            return Reading::missing(cause, self.anchor);
        };
        Reading::of(field.ty.parse(node).map_err(Gap::Malformed), node.span)
    }

    fn fact(&self, fact: Fact) -> Reading {
        let Subject { role, kind, .. } = &*self.subject;
        let is_sensitive = match fact {
            Fact::RoleId | Fact::RoleName => self.subject.hides_role(),
            Fact::ScopeId | Fact::ScopeName => self.subject.hides_scope(),
            _ => false,
        };
        let whole = self.subject.unredacted();
        let role = if is_sensitive { whole.role.as_ref() } else { role.as_ref() };
        // A role that a plan only names has no id yet.
        let role = role.filter(|role| fact != Fact::RoleId || role.id.is_known());
        let scope = whole.scope.as_deref();
        let text = |text: &str| Value::Text(text.into());
        let (value, span) = match fact {
            Fact::Kind => (self.subject.is_kind(*kind).map(|_| text(kind.name())), self.scope_span),
            Fact::RoleId => (role.map(|role| text(role.id.as_str())), self.role_span),
            Fact::RoleName => (role.and_then(|role| role.name.as_deref()).map(text), self.role_span),
            Fact::IsCustom => (role.and_then(|role| role.is_custom).map(Value::Bool), self.role_span),
            Fact::IsPrivileged => (role.and_then(|role| role.is_privileged).map(Value::Bool), self.role_span),
            Fact::IsInUse => (role.and_then(|role| role.is_in_use).map(Value::Bool), self.role_span),
            Fact::ScopeId => (scope.filter(|scope| scope.has_id()).map(|scope| text(scope.id())), self.scope_span),
            Fact::ScopeName => (scope.and_then(Scope::name).map(text), self.scope_span),
            Fact::ScopeType => (scope.map(|scope| text(scope.ty().name())), self.scope_span),
        };
        let of_scope = matches!(fact, Fact::ScopeId | Fact::ScopeName | Fact::ScopeType);
        let gap = || match (&self.settings, of_scope) {
            (Settings::Declared(_), true) if scope.is_none() => Gap::Unknown(kind.terraform_keys()[0].into()),
            (Settings::Declared(_), false) if role.is_none() => Gap::Unknown(kind.terraform_keys()[1].into()),
            (_, false) if role.is_none() => Gap::Missing("the data does not say which role the policy is for".into()),
            _ => Gap::Missing("the data does not say".into()),
        };
        Reading { is_sensitive, ..Reading::of(value.ok_or_else(gap), span) }
    }
}
