//! The Conditional Access policies that target an authentication context, and whom they bind.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::graph::{Graph, NodeId};
use crate::policy::{Gap, Principal, PrincipalType, RoleId, Scope};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ContextPolicy {
    /// The ids of the contexts, in lower case.
    pub claims: Vec<String>,
    /// It is on, not in report-only mode, and MFA or a strength cannot be avoided under it.
    pub asks_for_mfa: bool,
    /// It holds only for some risks, platforms, places or the like.
    pub has_conditions: bool,
    pub included: Audience,
    pub excluded: Audience,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Audience {
    pub everyone: bool,
    pub guests: bool,
    pub users: Vec<String>,
    pub groups: Vec<String>,
    pub roles: Vec<String>,
}

pub(super) fn enforcement(targeting: &[&ContextPolicy]) -> &'static str {
    let is_for_all = |policy: &ContextPolicy| {
        !policy.has_conditions && policy.included.everyone && policy.excluded == Audience::default()
    };
    match () {
        () if targeting.is_empty() => "none",
        () if targeting.iter().any(|policy| policy.asks_for_mfa && is_for_all(policy)) => "all",
        () if targeting.iter().any(|policy| policy.asks_for_mfa) => "some",
        () => "off",
    }
}

/// Whom one policy always asks for MFA.
#[derive(Debug)]
pub(super) struct Bound {
    policy: ContextPolicy,
    /// Those in an included group for good. One who is only eligible is not yet in it when they activate.
    included: HashSet<NodeId>,
    /// Those who can get into an excluded group or role by any path.
    excluded: HashSet<NodeId>,
}

impl Bound {
    pub fn of(policy: &ContextPolicy, graph: &Graph) -> Result<Self, Gap> {
        let into = |groups: &[String]| -> Result<Vec<usize>, Gap> {
            let links =
                groups.iter().filter_map(|id| graph.find(id)).map(|group| graph.links_into(group).map(<[_]>::to_vec));
            Ok(links.collect::<Result<Vec<_>, _>>()?.concat())
        };
        let is_standing = |link: &usize| !graph.grants[*link].is_eligible() && graph.grants[*link].role == "member";
        let included = if policy.included.everyone { Vec::new() } else { into(&policy.included.groups)? };
        let mut excluded = into(&policy.excluded.groups)?;
        for role in &policy.excluded.roles {
            graph.require_lists(&Scope::entra())?;
            excluded.extend(graph.grants_at(Scope::entra().key(), &RoleId::new(role)));
        }
        Ok(Self {
            policy: policy.clone(),
            included: graph.search(&included, is_standing)?.into_keys().collect(),
            excluded: graph.search(&excluded, |_| true)?.into_keys().collect(),
        })
    }

    /// `None` if it hangs on whether the principal is a guest, and that is not known.
    pub fn binds(&self, node: NodeId, principal: &Principal) -> Option<bool> {
        let ContextPolicy { included, excluded, .. } = &self.policy;
        let is_guest = principal.is_guest.or((principal.ty == Some(PrincipalType::ServicePrincipal)).then_some(false));
        let is_named = |audience: &Audience| audience.everyone || audience.users.contains(&principal.id);
        if is_named(excluded) || self.excluded.contains(&node) || (excluded.guests && is_guest?) {
            return Some(false);
        }
        Some(is_named(included) || self.included.contains(&node) || (included.guests && is_guest?))
    }
}
