//! Recognises a resource that sets a policy in some way that cannot be judged: a raw request, a template, a script.

use std::sync::LazyLock;

use super::resource::Resource;
use crate::policy::defaults;
use crate::source::{Data, Node};

/// In lower case: the ids and types of Azure's rules, and the cmdlets that write a policy.
static SIGNS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let rules = defaults::RULES.iter().flat_map(|rule| [&rule["id"], &rule["ruleType"]]);
    let cmdlets = [
        "Update-AzRoleManagementPolicy",
        "Update-MgPolicyRoleManagementPolicy",
        "Update-MgBetaPolicyRoleManagementPolicy",
    ];
    let mut signs: Vec<String> = rules.filter_map(|text| text.as_str()).chain(cmdlets).map(str::to_lowercase).collect();
    signs.sort();
    signs.dedup();
    signs
});

pub(super) fn may_set_a_policy(resource: Resource) -> bool {
    let only_reads = resource.text("method").is_some_and(|(method, _)| method.eq_ignore_ascii_case("GET"));
    resource.ty.contains("role_management_policy") || (!only_reads && resource.values.is_some_and(names_a_policy))
}

/// Whether any text in a value, at any depth, names a policy or one of its rules.
pub(super) fn names_a_policy(node: &Node) -> bool {
    match &node.data {
        Data::Text(text) => is_about_a_policy(text),
        Data::List(items) => items.iter().any(names_a_policy),
        Data::Object(members) => {
            members.iter().any(|member| is_about_a_policy(&member.key) || names_a_policy(&member.value))
        }
        Data::Shared(fragment) => names_a_policy(&fragment.root),
        Data::Null | Data::Bool(_) | Data::Number(_) => false,
    }
}

fn is_about_a_policy(text: &str) -> bool {
    // No sign is shorter, and most keys and values are.
    if text.len() < "rolemanagementpolicies".len() {
        return false;
    }
    let text = text.to_ascii_lowercase();
    let names = |collection: &str| text.split(collection).skip(1).any(|rest| !is_operation(rest));
    names("rolemanagementpolicies")
        || names("rolemanagementpolicyassignments")
        || SIGNS.iter().any(|sign| text.contains(sign))
}

/// A custom role or an alert names `roleManagementPolicies/write`, and sets no policy by that.
fn is_operation(rest: &str) -> bool {
    let word = rest.strip_prefix('/').and_then(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '*').next());
    matches!(word, Some("read" | "write" | "delete" | "action" | "approvalrule" | "*"))
}
