//! What costs requests of its own to know of an Azure role: whether it is in use, and privileged.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::{Mutex, OnceCell};

use super::http::Failure;
use super::usage::Usage;
use super::{Document, Session};
use crate::policy::{Kind, Role, RoleId, Scope, ScopeType};
use crate::read::definitions::{Definition, Definitions};
use crate::source::Diagnostic;
use crate::source::words::{count, some_of};

type Fetched<T> = Arc<OnceCell<Result<Arc<T>, Failure>>>;

#[derive(Default)]
pub(super) struct Facts {
    usage: Mutex<HashMap<String, Fetched<Usage>>>,
    definitions: Mutex<Definitions>,
    /// The roles that have been asked for, so that one which has no definition is asked for once.
    asked_for: Mutex<HashSet<RoleId>>,
    /// The names of the scopes that have an eligibility, and whose resource groups are not read.
    unread_below: Mutex<BTreeSet<String>>,
}

impl Session {
    /// The two lists of schedules at a scope, which cover everything below it in its subscription.
    pub(super) async fn usage(&self, scope: &Scope) -> Result<Arc<Usage>, Failure> {
        let cell = self.facts.usage.lock().await.entry(scope.key().into()).or_default().clone();
        cell.get_or_init(|| self.read_usage(scope)).await.clone()
    }

    async fn read_usage(&self, scope: &Scope) -> Result<Arc<Usage>, Failure> {
        let list = |name| self.authorization_list(scope, name, "api-version=2020-10-01");
        let (eligible, active) = tokio::try_join!(list("roleEligibilitySchedules"), list("roleAssignmentSchedules"))?;
        Ok(Arc::new(Usage::of(&eligible, &active)?))
    }

    /// Decides `isInUse`, and names the roles that are in use and have no policy to check.
    pub(super) async fn mark_usage(&self, scope: &Scope, usage: &Usage, documents: &mut [Document]) {
        let (in_use, mut unmet) = (usage.in_use_at(scope), usage.held_at(scope));
        for role in documents.iter_mut().filter_map(|document| document.role.as_mut()) {
            role.is_in_use = Some(in_use.contains(&role.id));
            unmet.remove(&role.id);
        }
        if !unmet.is_empty() && documents.iter().all(|document| document.role.is_some()) {
            let label = |id: &RoleId| Role::new(Kind::Azure, id.clone(), None, None).label().to_owned();
            let mut roles: Vec<String> = unmet.into_iter().map(label).collect();
            roles.sort();
            let message = format!(
                "{scope} lists no policy for {} in use there: {}",
                count(roles.len(), "role"),
                some_of(&roles, 5)
            );
            let notice = Diagnostic::new("role-without-policy", message).help("The role may have been deleted.");
            self.notice(notice.in_scope(scope.id())).await;
        }
    }

    /// Remembers a scope below which someone can activate a role, under policies that this run does not read.
    pub(super) async fn note_unread_below(&self, scope: &Scope, usage: &Usage) {
        let has_groups_below = matches!(scope.ty(), ScopeType::ManagementGroup | ScopeType::Subscription);
        if has_groups_below && !self.request.resource_groups && usage.can_be_activated_at(scope) {
            self.facts.unread_below.lock().await.insert(scope.label().into());
        }
    }

    pub(super) async fn report_unread_below(&self) {
        let labels: Vec<String> = self.facts.unread_below.lock().await.iter().cloned().collect();
        if !labels.is_empty() {
            let message = format!(
                "the resource groups below {} were not all read, though an eligible role can be activated in each, \
                 under that group's own policy",
                some_of(&labels, 3)
            );
            self.notice(Diagnostic::new("unread-below", message).help("To read them, add --resource-groups.")).await;
        }
    }

    /// Decides `isPrivileged` for the roles that the table of built-in ones does not.
    pub(super) async fn define_roles(&self, scope: &Scope, documents: &mut [Document]) {
        let mut roles: Vec<&mut Role> = documents.iter_mut().filter_map(|document| document.role.as_mut()).collect();
        let unknown: Vec<&&mut Role> = {
            let (known, asked_for) = (self.facts.definitions.lock().await, self.facts.asked_for.lock().await);
            let is_new = |role: &Role| !known.has(&role.id) && !asked_for.contains(&role.id);
            roles.iter().filter(|role| role.is_privileged.is_none() && is_new(role)).collect()
        };
        if !unknown.is_empty() {
            let all_custom = unknown.iter().all(|role| role.is_custom == Some(true));
            let filter = if all_custom { "&$filter=type eq 'CustomRole'" } else { "" };
            match self.authorization_list(scope, "roleDefinitions", &format!("api-version=2022-04-01{filter}")).await {
                Ok(nodes) => {
                    self.facts.definitions.lock().await.extend(nodes.iter().filter_map(Definition::of));
                    self.facts.asked_for.lock().await.extend(unknown.iter().map(|role| role.id.clone()));
                }
                Err(failure) => self.lack(failure, "read the custom roles", scope).await,
            }
        }
        let known = self.facts.definitions.lock().await;
        roles.iter_mut().for_each(|role| known.complete(role));
    }
}
