//! Who holds each role: assignments, the groups that lead to them, and what guards each step.

mod conditional;
mod graph;
mod guards;
mod holders;
mod records;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub use conditional::{Audience, ContextPolicy};
pub use records::{Grant, GrantState, Listed, PERMANENT, ROOT, Records};

use crate::policy::{
    Access, Assignment, Duration, Gap, Holding, HoldingFacts, HoldingKind, JudgedAt, Kind, Lookup, Policy, Principal,
    PrincipalPattern, PrincipalType, RoleId, Scope, Subject, Written, any_of,
};
use conditional::Bound;
use graph::{Graph, NodeId};
use guards::Guards;

const GROUPS: &str = "/providers/microsoft.management/managementgroups/";

#[derive(Debug)]
struct Directory {
    graph: Graph,
    /// Each with whom it binds, once that has been asked.
    context_policies: Vec<(ContextPolicy, OnceLock<Option<Bound>>)>,
    /// Those of `member`, then of `owner`.
    group_guards: [HashMap<NodeId, Guards>; 2],
}

impl Directory {
    fn group_guards(&self, group: NodeId, role: &str) -> Option<&Guards> {
        self.group_guards[usize::from(role == "owner")].get(&group)
    }

    fn targeting<'a>(&'a self, claim: &'a str) -> impl Iterator<Item = &'a (ContextPolicy, OnceLock<Option<Bound>>)> {
        self.context_policies
            .iter()
            .filter(|(policy, _)| policy.claims.iter().any(|own| own.eq_ignore_ascii_case(claim)))
    }

    /// Whether a context makes this principal use MFA. If no policy targets it, PIM asks for MFA itself.
    fn is_enforced(&self, claim: &str, node: NodeId) -> Option<bool> {
        self.graph.listed.contains(&Listed::ConditionalAccess).then_some(())?;
        if self.targeting(claim).next().is_none() {
            return Some(true);
        }
        let asking = self.targeting(claim).filter(|(policy, _)| policy.asks_for_mfa && !policy.has_conditions);
        any_of(asking.map(|(policy, bound)| {
            bound
                .get_or_init(|| Bound::of(policy, &self.graph).ok())
                .as_ref()?
                .binds(node, &self.graph.principals[node])
        }))
    }
}

/// The answers for every policy of one source of data.
#[derive(Debug)]
pub struct AccessIndex {
    directory: Arc<Directory>,
    /// The holders of the policy that is being judged, for each set of assignments that its rules have asked about.
    recent: Mutex<Vec<RecentHolders>>,
}

type RecentHolders = (Arc<Subject>, Vec<usize>, Arc<[Holding]>);

impl AccessIndex {
    pub fn new(mut records: Records, group_policies: Vec<Policy>, emergency_accounts: &[PrincipalPattern]) -> Self {
        for principal in records.principals.values_mut() {
            principal.is_emergency = emergency_accounts.iter().any(|account| account.identifies(principal));
        }
        let context_policies = records.context_policies.drain(..).map(|policy| (policy, OnceLock::new())).collect();
        let mut directory =
            Directory { graph: Graph::new(records), context_policies, group_guards: Default::default() };
        for policy in group_policies {
            let Subject { scope: Some(scope), role: Some(role), .. } = &*policy.subject else { continue };
            let by_group = &mut directory.group_guards[usize::from(role.id.as_str() == "owner")];
            by_group
                .extend(directory.graph.find(scope.last_segment()).map(|group| (group, Guards::of(Arc::new(policy)))));
        }
        Self { directory: Arc::new(directory), recent: Mutex::default() }
    }

    /// The grants of a role at a scope, and those above it that are not judged further up. They are in order.
    fn grants(&self, scope: &Scope, role: &RoleId, judged_at: JudgedAt) -> Vec<usize> {
        let graph = &self.directory.graph;
        let above: Vec<&str> = scope.lineage().skip(1).map(Scope::key).collect();
        let mut keys: Vec<&str> =
            std::iter::once(scope.key()).chain(above.iter().copied().take_while(|key| !judged_at(key))).collect();
        if scope.kind() == Kind::Azure && keys.len() > above.len() {
            // Where the tree is not known, any management group may be above.
            let may_be_above =
                |key: &&str| !scope.has_whole_lineage() && key.starts_with(GROUPS) && !keys.contains(key);
            let others: Vec<&str> = graph.scopes_of(role).filter(may_be_above).filter(|key| !judged_at(key)).collect();
            keys.extend(others.into_iter().chain([ROOT]));
        }
        let mut grants: Vec<usize> = keys.iter().flat_map(|key| graph.grants_at(key, role)).copied().collect();
        grants.sort_unstable();
        grants
    }

    fn assignment(&self, index: usize, policy: &Policy) -> Holding {
        let graph = &self.directory.graph;
        let (grant, (node, _)) = (&graph.grants[index], graph.ends[index]);
        let is_permanent = grant.duration.as_deref() == Some(PERMANENT);
        let own_scope = if grant.scope == "entra" { ROOT } else { &grant.scope };
        let assignment = Assignment {
            is_eligible: grant.is_eligible(),
            is_permanent,
            duration: if is_permanent {
                Some(Duration::UNLIMITED)
            } else {
                grant.duration.as_deref().and_then(Duration::parse)
            },
            is_outside_pim: grant.outside_pim,
            is_inherited: policy.subject.scope_key().is_none_or(|key| !key.eq_ignore_ascii_case(&grant.scope)),
            has_condition: grant.has_condition,
            made_at: grant.limited_to.as_deref().unwrap_or(own_scope).into(),
            member_policy: self.member_policy(node).transpose(),
            written: grant
                .written
                .clone()
                .unwrap_or_else(|| Written { source: policy.source.clone(), span: policy.anchor }),
        };
        Holding { principal: graph.principals[node].clone(), facts: HoldingFacts::Assignment(Arc::new(assignment)) }
    }

    fn member_policy(&self, node: NodeId) -> Result<Option<Arc<Policy>>, Gap> {
        let graph = &self.directory.graph;
        if !graph
            .links_into(node)?
            .iter()
            .any(|link| graph.grants[*link].is_eligible() && graph.grants[*link].role == "member")
        {
            return Ok(None);
        }
        let guards = self.directory.group_guards(node, "member");
        guards
            .map(|guards| Some(guards.policy.clone()))
            .ok_or_else(|| Gap::Unread("the policy of some group was not read".into()))
    }

    fn holders(&self, policy: &Policy, goals: Vec<usize>) -> Result<Arc<[Holding]>, Gap> {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        recent.retain(|(subject, ..)| Arc::ptr_eq(subject, &policy.subject));
        if let Some((.., holders)) = recent.iter().find(|(_, known, _)| *known == goals) {
            return Ok(holders.clone());
        }
        let holders: Arc<[Holding]> = holders::of(&self.directory, policy, goals.clone())?.into();
        recent.push((policy.subject.clone(), goals, holders.clone()));
        Ok(holders)
    }
}

fn place(policy: &Policy) -> Result<(&Scope, &RoleId), Gap> {
    match &*policy.subject {
        Subject { scope: Some(scope), role: Some(role), address: None, .. } => Ok((scope, &role.id)),
        Subject { address: None, .. } => {
            Err(Gap::Unread("the data does not say which role and scope some policy is for".into()))
        }
        _ => Err(Gap::Unread("Terraform does not say who holds a role".into())),
    }
}

impl Access for AccessIndex {
    fn holdings(&self, policy: &Policy, kind: HoldingKind, judged_at: JudgedAt) -> Result<Arc<[Holding]>, Gap> {
        let (scope, role) = place(policy)?;
        let mut grants = self.grants(scope, role, judged_at);
        if kind == HoldingKind::Assignment {
            return Ok(grants.into_iter().map(|grant| self.assignment(grant, policy)).collect());
        }
        let graph = &self.directory.graph;
        graph.require_lists(scope)?;
        if scope.kind() == Kind::Group {
            graph.find(scope.last_segment()).map_or(Ok(&[][..]), |group| graph.links_into(group))?;
            // An owner can make themselves a member.
            grants.extend(
                graph.grants_at(scope.key(), &RoleId::new("owner")).iter().filter(|_| role.as_str() == "member"),
            );
            grants.sort_unstable();
        }
        if grants.is_empty() { Ok(Arc::default()) } else { self.holders(policy, grants) }
    }

    fn has_list(&self, policy: &Policy, is_eligible: bool) -> bool {
        place(policy).is_ok_and(|(scope, _)| self.directory.graph.has_list(scope, is_eligible))
    }

    fn holders_of(&self, policy: &Policy, roles: &[RoleId]) -> Result<Vec<Arc<Principal>>, Gap> {
        let (graph, (scope, _)) = (&self.directory.graph, place(policy)?);
        graph.require_lists(scope)?;
        let goals: Vec<usize> = roles.iter().flat_map(|role| self.grants(scope, role, &|_| false)).collect();
        let mut nodes: Vec<NodeId> = graph.search(&goals, |_| true)?.into_keys().collect();
        nodes.sort_unstable();
        let principals = nodes.into_iter().map(|node| graph.principals[node].clone());
        Ok(principals.filter(|principal| !principal.is_own_group() && principal.lookup != Lookup::Deleted).collect())
    }

    fn approver_count(&self, policy: &Policy) -> Result<usize, Gap> {
        let graph = &self.directory.graph;
        let unread = || Gap::Unread("some approvers were not read".into());
        let mut waiting =
            policy.approvers().iter().map(|it| graph.find(&it.id).ok_or_else(unread)).collect::<Result<Vec<_>, _>>()?;
        let (mut seen, mut count) = (HashSet::new(), 0);
        while let Some(node) = waiting.pop() {
            let principal = &graph.principals[node];
            match (principal.ty, principal.lookup) {
                _ if !seen.insert(node) => {}
                (_, Lookup::Deleted) | (Some(PrincipalType::ServicePrincipal), _) => {}
                (Some(PrincipalType::Group), _) if graph.listed.contains(&Listed::Members(principal.id.clone())) => {
                    let is_member =
                        |link: &&usize| !graph.grants[**link].is_eligible() && graph.grants[**link].role == "member";
                    waiting
                        .extend(graph.known_links_into(node).iter().filter(is_member).map(|link| graph.ends[*link].0));
                }
                (Some(PrincipalType::User), Lookup::Found) => {
                    let withheld = || Gap::Missing("the directory withholds whether an approver is enabled".into());
                    count += usize::from(principal.is_enabled.ok_or_else(withheld)?);
                }
                _ => return Err(unread()),
            }
        }
        Ok(count)
    }

    fn enforcement(&self, claim: &str) -> Result<&'static str, Gap> {
        if !self.directory.graph.listed.contains(&Listed::ConditionalAccess) {
            return Err(Gap::Unread("the Conditional Access policies were not read".into()));
        }
        Ok(conditional::enforcement(&self.directory.targeting(claim).map(|(policy, _)| policy).collect::<Vec<_>>()))
    }
}
