//! The policies of directory roles and of groups, from Microsoft Graph.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::discovery::{Job, listed_scope};
use super::http::HttpError;
use super::listing::items;
use super::{FetchedPolicy, Fetcher};
use crate::estate::Definitions;
use crate::policy::{Scope, is_guid};
use crate::read::definitions;
use crate::source::Diagnostic;

impl HttpError {
    /// Names the permission, if it is one that Graph says is lacking.
    pub(super) fn needing(mut self, permission: &str) -> Self {
        if self.is(&[403]) || self.problem.message.contains("PermissionScopeNotGranted") {
            self.problem = self.problem.help(format!(
                "Grant the identity the Microsoft Graph permission {permission}, with admin consent. \
                 A token from `az login` may lack it: sign in as an app."
            ));
        }
        self
    }
}

impl Fetcher {
    pub(super) async fn graph_policies(
        &self,
        id: &str,
        ty: &str,
        permission: &str,
    ) -> Result<Vec<FetchedPolicy>, HttpError> {
        let query = format!("$filter=scopeId eq '{id}' and scopeType eq '{ty}'&$expand=policy($expand=rules)");
        let nodes = self.graph.list(self.graph.url("v1.0/policies/roleManagementPolicyAssignments", &query)).await;
        let items = items(nodes.map_err(|error| error.needing(permission))?)?;
        Ok(items.into_iter().map(|(item, node)| FetchedPolicy::of(item, node)).collect())
    }

    pub(super) async fn directory_policies(&self) -> Result<Vec<FetchedPolicy>, HttpError> {
        self.graph_policies("/", "DirectoryRole", "RoleManagementPolicy.Read.Directory").await
    }

    pub(super) async fn directory_definitions(&self) -> Definitions {
        let mut found = Definitions::default();
        match self.graph.list(self.graph.url("v1.0/roleManagement/directory/roleDefinitions", "")).await {
            Ok(nodes) => found.extend(nodes.iter().filter_map(definitions::parse)),
            Err(error) => {
                let error = error.needing("RoleManagement.Read.Directory");
                self.lack(error, "read the definitions of roles", &Scope::entra()).await
            }
        }
        found
    }

    pub(super) async fn group_policies(&self, group: &Scope) -> Result<Vec<FetchedPolicy>, HttpError> {
        let id = group.last_segment();
        let policies = self.graph_policies(id, "Group", "RoleManagementPolicy.Read.AzureADGroup").await;
        if policies.as_ref().is_err_and(|error| !error.is(&[400, 404]))
            || self.group_names_refused.load(Ordering::Relaxed)
        {
            return policies;
        }
        let has_policies = policies.as_ref().is_ok_and(|fetched| !fetched.is_empty());
        let name = match self.graph.one(self.graph.url(&format!("v1.0/groups/{id}"), "$select=id,displayName")).await {
            // The group is there, so whatever went wrong with its policies, it is not that it was deleted.
            Ok(_) if policies.is_err() => return policies.map_err(HttpError::of_what_exists),
            Ok(node) => node.text_at("displayName").map(str::to_owned),
            Err(error) if error.is(&[404]) && !has_policies => return Err(error),
            Err(error) => {
                // Without the permission every group would be refused alike.
                if !(error.is(&[403]) && self.group_names_refused.swap(true, Ordering::Relaxed)) {
                    self.lack(error.needing("GroupMember.Read.All"), "look up the name", group).await;
                }
                None
            }
        };
        let mut fetched = policies?;
        for policy in &mut fetched {
            policy.scope = Arc::new(Scope::clone(&policy.scope).named(name.as_deref()));
        }
        Ok(fetched)
    }

    pub(super) async fn pim_groups(&self) -> Result<Vec<Job>, HttpError> {
        let url = self.graph.url("beta/identityGovernance/privilegedAccess/group/resources", "");
        let nodes = self.graph.list(url).await.map_err(|error| error.needing("PrivilegedAccess.Read.AzureADGroup"))?;
        if nodes.is_empty() {
            return Err(Diagnostic::new("no-policies", "there are none")
                .help("Remove `groups` from the scopes.")
                .into());
        }
        // The id goes into a filter, so it must be a GUID and nothing more.
        let scope =
            |id: Option<&str>| listed_scope(id.filter(|id| is_guid(id)).map(|id| format!("groups/{id}")).as_deref());
        nodes.iter().map(|node| Ok(Job { may_be_gone: true, ..Job::of(scope(node.text_at("id"))?) })).collect()
    }
}
