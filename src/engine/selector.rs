//! The keys that say which policies a rule is for.

use super::Mentions;
use crate::policy::{Kind, RolePattern, Scope, ScopePattern, Subject, any_of};
use crate::source::{Node, Span, Validator};

#[derive(Clone)]
pub(super) struct Selector {
    roles: Vec<RolePattern>,
    exclude_roles: Vec<RolePattern>,
    pub scopes: Vec<ScopePattern>,
    exclude_scopes: Vec<ScopePattern>,
    kinds: Vec<Kind>,
}

impl Selector {
    pub fn of(table: &Node, validator: &mut Validator, mentions: &mut Mentions) -> Self {
        for key in ["roles", "scopes", "kinds"] {
            if let Some(node) = table.get(key).filter(|node| node.list().is_some_and(<[_]>::is_empty)) {
                validator.error(
                    node.span,
                    format!("`{key}` is empty, so the rule would check nothing"),
                    "To select all, remove the key.",
                );
            }
        }
        let [roles, exclude_roles] = ["roles", "exclude-roles"].map(|key| {
            let texts = validator.texts_at(table, key);
            mentions.roles.extend(texts.iter().map(|(text, span)| ((*text).into(), validator.locate(*span))));
            texts.into_iter().map(|(text, _)| RolePattern::new(text)).collect()
        });
        let [scopes, exclude_scopes] = ["scopes", "exclude-scopes"].map(|key| {
            let texts = validator.texts_at(table, key);
            let pattern = |(text, span)| {
                let pattern = scope_pattern(text, span, validator);
                mentions.scopes.push((pattern.clone(), validator.locate(span)));
                pattern
            };
            texts.into_iter().map(pattern).collect()
        });
        let choices = Kind::ALL.map(|kind| (kind.name(), kind));
        let kinds = table.get("kinds").map(Node::one_or_many).unwrap_or_default();
        let kinds = kinds.iter().filter_map(|node| validator.choice(node, "kind", &choices)).collect();
        Self { roles, exclude_roles, scopes, exclude_scopes, kinds }
    }

    /// `None` where the data cannot tell. An exclusion that cannot be decided does not exclude.
    pub fn selects(&self, subject: &Subject) -> Option<bool> {
        let role = |patterns: &[RolePattern]| any_of(patterns.iter().map(|pattern| pattern.matches(subject)));
        let scope = |patterns: &[ScopePattern]| any_of(patterns.iter().map(|pattern| pattern.matches(subject)));
        let kind = |kinds: &[Kind]| any_of(kinds.iter().map(|kind| subject.is_kind(*kind)));
        let objections = [
            if self.kinds.is_empty() { Some(false) } else { kind(&self.kinds).map(|found| !found) },
            if self.roles.is_empty() { Some(false) } else { role(&self.roles).map(|found| !found) },
            if self.scopes.is_empty() { Some(false) } else { scope(&self.scopes).map(|found| !found) },
            role(&self.exclude_roles),
            scope(&self.exclude_scopes),
        ];
        any_of(objections).map(|objected| !objected)
    }

    pub fn listed(&self) -> Vec<(&'static str, String)> {
        let keys: [(_, Vec<&str>); 5] = [
            ("kinds", self.kinds.iter().map(|kind| kind.name()).collect()),
            ("roles", self.roles.iter().map(RolePattern::text).collect()),
            ("exclude-roles", self.exclude_roles.iter().map(RolePattern::text).collect()),
            ("scopes", self.scopes.iter().map(ScopePattern::text).collect()),
            ("exclude-scopes", self.exclude_scopes.iter().map(ScopePattern::text).collect()),
        ];
        keys.into_iter()
            .filter(|(_, values)| !values.is_empty())
            .map(|(key, values)| (key, values.join(", ")))
            .collect()
    }
}

fn scope_pattern(text: &str, span: Span, validator: &mut Validator) -> ScopePattern {
    if text.starts_with('/') && !text.contains(['*', '?']) && Scope::parse(text).is_none() {
        validator.error(
            span,
            format!("`{text}` is not a scope"),
            "Use an id such as /subscriptions/ID, a display name, or a glob of either.",
        );
    }
    ScopePattern::new(text)
}
