//! Role definitions: a role's name, and whether its actions make it privileged.

use std::sync::Arc;

use wildmatch::WildMatch;

use super::arm;
use crate::policy::{Role, RoleId};
use crate::source::Node;

/// Whoever may do one of these can grant access, to themselves too.
const GRANTS_ACCESS: [&str; 6] = [
    "Microsoft.Authorization/roleAssignments/write",
    "Microsoft.Authorization/roleAssignments/delete",
    "Microsoft.Authorization/roleDefinitions/write",
    "Microsoft.Authorization/roleDefinitions/delete",
    "Microsoft.Authorization/denyAssignments/write",
    "Microsoft.Authorization/denyAssignments/delete",
];

#[derive(Clone)]
pub struct Definition {
    pub id: RoleId,
    name: Option<Arc<str>>,
    is_custom: Option<bool>,
    is_privileged: Option<bool>,
}

impl Definition {
    pub fn of(node: &Node) -> Option<Self> {
        let properties = node.get("properties").unwrap_or(node);
        if let Some(name) = properties.text_at("roleName") {
            let is_custom = ["roleType", "type"].iter().find_map(|key| arm::is_custom(properties.text_at(key)?));
            let permissions = properties.get("permissions").and_then(Node::list);
            return Some(Self::azure(node.text_at("id").or(node.text_at("name"))?, Some(name), is_custom, permissions));
        }
        let is_built_in = node.get("isBuiltIn").and_then(Node::bool);
        (is_built_in.is_some() || node.get("templateId").is_some()).then_some(Self {
            id: RoleId::new(node.text_at("id")?),
            name: node.text_at("displayName").map(Into::into),
            is_custom: is_built_in.map(|built_in| !built_in),
            is_privileged: node
                .get("isPrivileged")
                .and_then(Node::bool)
                .or(is_built_in.filter(|built_in| *built_in).map(|_| false)),
        })
    }

    pub(super) fn azure(id: &str, name: Option<&str>, is_custom: Option<bool>, permissions: Option<&[Node]>) -> Self {
        let by_actions = || permissions.map(|blocks| blocks.iter().any(is_privileged));
        let is_privileged = if is_custom == Some(false) { Some(false) } else { by_actions() };
        Self { id: RoleId::new(id), name: name.map(Into::into), is_custom, is_privileged }
    }

    /// Fills in what is not yet known of the role.
    pub fn complete(&self, role: &mut Role) {
        role.name = role.name.take().or_else(|| self.name.clone());
        role.is_custom = role.is_custom.or(self.is_custom);
        if role.is_privileged != Some(true) {
            role.is_privileged = self.is_privileged.or(role.is_privileged.filter(|_| self.is_custom != Some(true)));
        }
    }
}

/// Judges one block of `actions` less its `notActions`.
fn is_privileged(permission: &Node) -> bool {
    let patterns = |key| permission.items_at(key).iter().filter_map(Node::text).map(str::trim);
    let covers =
        |key, action: &str| patterns(key).any(|pattern| WildMatch::new_case_insensitive(pattern).matches(action));
    // Asked as if it were an action, `*/write` is covered only by a pattern that is as broad.
    ["*/write", "*/delete"]
        .iter()
        .chain(&GRANTS_ACCESS)
        .any(|action| covers("actions", action) && !covers("notActions", action))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{Source, json};

    #[test]
    fn a_custom_role_is_judged_by_its_actions_less_its_not_actions() {
        for (actions, not_actions, expected) in [
            ("*", "", true),
            ("*", "Microsoft.Authorization/*", true),
            ("*/DELETE", "", true),
            ("*/write", "*/write", false),
            ("*/read", "", false),
            ("Microsoft.Compute/*", "", false),
            ("microsoft.authorization/*", "", true),
            ("Microsoft.Authorization/*/write", "Microsoft.Authorization/role*", true),
            ("Microsoft.Authorization/roleAssignments/*", "*/roleAssignments/*", false),
        ] {
            let text = format!(r#"{{"actions": ["{actions}"], "notActions": ["{not_actions}"]}}"#);
            let node = json::parse(&Source::new("a", text), &mut json::Interner::default()).unwrap();
            assert_eq!(is_privileged(&node), expected, "{actions} less {not_actions}");
        }
    }
}
