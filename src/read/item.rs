//! A policy or an assignment, from either service, before the two are joined.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Flaw, arm, graph};
use crate::policy::{AzureRules, Role, Scope};
use crate::source::{Data, Node, Span, same_key};

#[derive(Clone)]
pub struct Item {
    pub scope: Arc<Scope>,
    pub policy_id: Box<str>,
    /// Only an assignment names its role.
    pub role: Option<Role>,
    pub rules: Option<AzureRules>,
    /// Whether `rules` came from `effectiveRules`.
    pub(super) is_effective: bool,
    pub(super) about: Node,
    pub(super) anchor: Span,
    pub(super) role_span: Span,
    pub(super) scope_span: Span,
}

/// The scopes met so far, so that the items of one scope share it.
#[derive(Default)]
pub struct Scopes(HashMap<(Box<str>, Box<str>), Arc<Scope>>);

impl Scopes {
    pub(super) fn get(&mut self, id: &str, name: Option<&str>) -> Option<Arc<Scope>> {
        let key = (id.into(), name.unwrap_or_default().into());
        if let Some(known) = self.0.get(&key) {
            return Some(known.clone());
        }
        let scope = Arc::new(Scope::parse(id).or_else(|| Scope::of_resource(id))?.named(name));
        self.0.insert(key, scope.clone());
        Some(scope)
    }
}

impl Item {
    pub fn of(node: &Node, scopes: &mut Scopes) -> Result<Self, Flaw> {
        let shapes = [graph::item, arm::item];
        shapes.iter().find_map(|shape| shape(node, scopes)).unwrap_or_else(|| {
            if ["findings", "runs", "changed"].iter().any(|key| node.get(key).is_some()) {
                let flaw = Flaw::new(Span::default(), "unknown-shape", "is a report, not policies");
                return Err(flaw.help("Write reports outside the folder that is checked."));
            }
            let cause = match node.text_at("type").and_then(|ty| ty.strip_prefix("Microsoft.")) {
                Some(ty) => format!("holds Microsoft.{ty}, not PIM policies or their assignments"),
                None => "holds something that is not a PIM policy or a policy assignment".into(),
            };
            Err(Flaw::new(Span::default(), "unknown-shape", cause))
        })
    }

    /// An item whose rules and description are members of `properties`.
    pub(super) fn new(scope: Arc<Scope>, id: &Node, properties: Option<&Node>) -> Result<Self, Flaw> {
        let mut item = Self {
            scope,
            policy_id: id.text().unwrap_or_default().into(),
            role: None,
            rules: None,
            is_effective: false,
            about: about(properties),
            anchor: id.span,
            role_span: id.span,
            scope_span: id.span,
        };
        for key in ["effectiveRules", "rules"] {
            let Some(member) = properties.and_then(|properties| properties.member(key)) else { continue };
            match &member.value.data {
                Data::Null => {}
                Data::List(rules) if rules.is_empty() => {}
                Data::List(rules)
                    if rules.iter().all(|rule| matches!(&rule.data, Data::Shared(rule) if !rule.id.is_empty())) =>
                {
                    item.rules = Some(AzureRules::of(member));
                    item.is_effective = key == "effectiveRules";
                    break;
                }
                _ => {
                    let cause = format!("has `{key}` that is not a list of rules, each with an id");
                    return Err(super::damage::flattened(&member.value).unwrap_or(Flaw::new(
                        member.key_span,
                        "malformed",
                        cause,
                    )));
                }
            }
        }
        Ok(item)
    }

    /// What a policy and its assignments have in common, though they spell the scope differently.
    pub fn policy_key(&self) -> String {
        format!("{}|{}", self.scope.key(), self.policy_id.rsplit('/').next().unwrap_or_default().to_lowercase())
    }
}

fn about(properties: Option<&Node>) -> Node {
    const KEYS: [&str; 5] =
        ["isOrganizationDefault", "displayName", "description", "lastModifiedDateTime", "lastModifiedBy"];
    let members = properties.map(Node::members).unwrap_or_default().iter();
    let wanted = members
        .filter(|member| !matches!(member.value.data, Data::Null) && KEYS.iter().any(|key| same_key(&member.key, key)));
    Data::Object(wanted.cloned().collect()).into()
}

/// Describes an assignment's policy by the summary that the assignment carries.
pub(super) fn describe(item: &mut Item, summary: Option<&Node>) {
    item.about = about(summary);
}
