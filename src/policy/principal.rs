//! A user, a group or a service principal, and as much of it as rules can read.

use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use crate::source::digest;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PrincipalType {
    User,
    Group,
    ServicePrincipal,
}

impl PrincipalType {
    pub const ALL: [Self; 3] = [Self::User, Self::Group, Self::ServicePrincipal];
    pub const NAMES: [&str; 3] = ["User", "Group", "ServicePrincipal"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|ty| ty.name().eq_ignore_ascii_case(name))
    }
}

/// What the directory said when it was asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Lookup {
    #[default]
    NotAsked,
    /// Whatever is still `None` was withheld.
    Found,
    Deleted,
    /// It is a group of another tenant, whose members cannot be listed.
    Foreign,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Principal {
    /// In lower case.
    pub id: String,
    pub name: Option<String>,
    #[serde(rename = "type")]
    pub ty: Option<PrincipalType>,
    pub lookup: Lookup,
    pub is_guest: Option<bool>,
    pub is_synced: Option<bool>,
    pub is_enabled: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub app_id: Option<String>,
    /// Of a user's principal name, which a config may give and a snapshot need not hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sign_in_digest: Option<String>,
    /// The config lists it.
    #[serde(skip)]
    pub is_emergency: bool,
}

impl Principal {
    pub fn with_id(id: &str) -> Self {
        Self { id: id.trim().to_lowercase(), ..Self::default() }
    }

    pub fn digest_of(sign_in_name: &str) -> String {
        digest(&[&sign_in_name.trim().to_lowercase()], 16)
    }

    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.id)
    }

    /// Whether it has members that can be listed.
    pub fn is_own_group(&self) -> bool {
        self.ty == Some(PrincipalType::Group) && self.lookup != Lookup::Foreign
    }

    /// Adds what another list says of it. What the directory itself said wins.
    pub fn merge(&mut self, mut other: Self) {
        if self.lookup == Lookup::NotAsked && other.lookup != Lookup::NotAsked {
            std::mem::swap(self, &mut other);
        }
        self.name = self.name.take().or(other.name);
        self.ty = self.ty.or(other.ty);
        self.sign_in_digest = self.sign_in_digest.take().or(other.sign_in_digest);
    }
}

/// An id, a user principal name, or a display name or a glob of one.
#[derive(Clone)]
pub struct PrincipalPattern {
    pub text: String,
    digest: String,
    glob: WildMatch,
}

impl PrincipalPattern {
    pub fn new(text: &str) -> Self {
        let text = text.trim();
        Self { text: text.into(), digest: Principal::digest_of(text), glob: WildMatch::new_case_insensitive(text) }
    }

    /// Whether only the directory can say whose it is.
    pub fn is_sign_in_name(&self) -> bool {
        self.text.contains('@')
    }

    /// By what nobody else can take: the id, or the user principal name.
    pub fn identifies(&self, principal: &Principal) -> bool {
        principal.id.eq_ignore_ascii_case(&self.text) || principal.sign_in_digest.as_ref() == Some(&self.digest)
    }

    /// An address is never taken for a display name, since anyone could be given that.
    pub fn matches(&self, principal: &Principal) -> bool {
        let is_a_name = !self.is_sign_in_name() && !super::is_guid(&self.text);
        self.identifies(principal)
            || (is_a_name && principal.name.as_deref().is_some_and(|name| self.glob.matches(name)))
    }
}
