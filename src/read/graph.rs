//! Microsoft Graph's policies and policy assignments, for directory roles and groups.

use std::sync::Arc;

use super::{Flaw, Item, Scopes};
use crate::policy::{Role, RoleId};
use crate::source::{Data, Fragment, Member, Node, Span};

pub(super) const EXPORT: &str = "Export /policies/roleManagementPolicyAssignments with `$expand=policy($expand=rules)`, \
    or run `pimlint fetch --scope entra`.";

pub(super) fn item(node: &Node, scopes: &mut Scopes) -> Option<Result<Item, Flaw>> {
    let (ty, scope_id) = (node.get("scopeType")?, node.get("scopeId")?);
    let mut read = || {
        let scope = match (ty.text().unwrap_or_default().to_lowercase().as_str(), scope_id.text()) {
            ("directory" | "directoryrole", Some("/")) => scopes.get("entra", None),
            ("group", Some(id)) => scopes.get(&format!("groups/{id}"), None),
            _ => None,
        };
        let scope = scope.ok_or_else(|| {
            Flaw::new(ty.span, "malformed", "has a policy that is for neither the directory nor a group")
        })?;
        let role = node.get("roleDefinitionId").filter(|id| id.text().is_some_and(|id| !id.trim().is_empty()));
        let policy = if role.is_some() { node.get("policy") } else { Some(node) };
        let id = node.get("policyId").or(policy.and_then(|policy| policy.get("id"))).filter(|id| id.text().is_some());
        let id = id.ok_or_else(|| Flaw::new(scope_id.span, "malformed", "has a policy without an id"))?;

        let mut item = Item::new(scope, id, policy)?;
        item.scope_span = scope_id.span;
        if let Some(role) = role {
            item.role = Some(Role::new(item.scope.kind(), RoleId::new(role.text().unwrap_or_default()), None, None));
            item.role_span = role.span;
        }
        Ok(item)
    };
    Some(read().map_err(|flaw: Flaw| if flaw.code == "malformed" { flaw.help(EXPORT) } else { flaw }))
}

pub(super) fn is_rule(node: &Node) -> bool {
    node.get("target").is_some() && node.get("id").is_some()
}

/// A policy made of the answer to `…/roleManagementPolicies/ID/rules`, whose context names it.
pub(super) fn policy_of_rules(envelope: &Node, rules: Vec<Node>) -> Result<Node, Flaw> {
    let named =
        envelope.get("@odata.context").and_then(|context| Some((context.span, context.text()?.split('\'').nth(1)?)));
    let (span, id) = named.ok_or_else(|| {
        Flaw::new(Span::default(), "unknown-shape", "is a list of rules that names no policy").help(EXPORT)
    })?;
    let mut parts = id.split('_');
    let ty = parts.next().unwrap_or_default();
    let scope = if ty.eq_ignore_ascii_case("Group") { parts.next().unwrap_or_default() } else { "/" };
    // These rules' spans count from the start of the file, so each stands at offset 0.
    let rules = rules.into_iter().map(|rule| Data::Shared(Arc::new(Fragment::new(rule))).into()).collect();
    let text = |text: &str| Data::Text(text.into());
    let members = [("id", text(id)), ("scopeType", text(ty)), ("scopeId", text(scope)), ("rules", Data::List(rules))];
    let members = members.map(|(key, data)| Member { key: key.into(), key_span: span, value: Node { span, data } });
    Ok(Data::Object(members.into()).into())
}
