//! The policies of one scope as they came, each ready to be a file of its own.

use std::collections::HashMap;
use std::sync::Arc;

use crate::policy::{Role, Scope};
use crate::read::{Item, Scopes};
use crate::source::{Diagnostic, Node};

pub struct Document {
    /// An assignment, a policy, or a list of a policy and its assignment.
    pub node: Node,
    pub scope: Arc<Scope>,
    /// With the facts that other requests gave.
    pub role: Option<Role>,
    pub policy_id: Box<str>,
}

impl Document {
    pub(super) fn of(item: Item, node: Node) -> Self {
        Self { node, scope: item.scope, role: item.role, policy_id: item.policy_id }
    }
}

pub(super) fn items(nodes: Vec<Node>) -> Result<Vec<(Item, Node)>, Diagnostic> {
    let mut scopes = Scopes::default();
    nodes
        .into_iter()
        .map(|node| Ok((Item::of(&node, &mut scopes).map_err(|flaw| flaw.about("the response"))?, node)))
        .collect()
}

/// Drops what two pages both had, and refuses a list that is not this scope's.
pub(super) fn tidy(scope: &Scope, documents: Vec<Document>) -> Result<Vec<Document>, Diagnostic> {
    let Some(first) = documents.first() else {
        return Err(Diagnostic::new("no-policies", "it lists no policies")
            .help("Every scope has some. Check the id, and the identity's access."));
    };
    if documents.iter().all(|document| document.scope.key() != scope.key()) {
        return Err(Diagnostic::new(
            "wrong-scope",
            format!("the policies that came back are those of {}", first.scope),
        )
        .help("Settings are not inherited, so these say nothing of the scope that was asked for."));
    }
    let mut kept: Vec<Document> = Vec::with_capacity(documents.len());
    let mut places = HashMap::with_capacity(documents.len());
    // Another scope's policies are checked when that scope is asked for, and must not be counted twice.
    for document in documents.into_iter().filter(|document| document.scope.key() == scope.key()) {
        let key = document.role.as_ref().map_or_else(|| document.policy_id.to_lowercase(), |role| role.id.to_string());
        match kept.get(*places.entry(key).or_insert(kept.len())) {
            None => kept.push(document),
            Some(earlier) if earlier.node.to_json() == document.node.to_json() => {}
            Some(earlier) => {
                let which = earlier.role.as_ref().map_or(&*earlier.policy_id, Role::label);
                return Err(Diagnostic::new(
                    "conflicting-duplicate",
                    format!("it lists {which} twice, with different contents"),
                )
                .help("The policy may have been edited between two pages. Try again."));
            }
        }
    }
    Ok(kept)
}
