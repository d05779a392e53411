//! One resource of a plan or a state, as a policy.

use std::sync::Arc;

use super::configuration::Block;
use super::resource::Resource;
use super::roles::Roles;
use super::{SHOW, attributes};
use crate::policy::{Declaration, Kind, Policy, Provenance, Settings, Subject, field};
use crate::read::{InputError, Scopes, damage};
use crate::source::{Node, Source, Span};

pub(super) fn kind_of(resource: Resource) -> Option<Kind> {
    match resource.ty {
        "azurerm_role_management_policy" => Some(Kind::Azure),
        "azuread_group_role_management_policy" => Some(Kind::Group),
        _ => None,
    }
}

fn malformed(span: Span, cause: &str) -> InputError {
    InputError::new(span, "malformed", cause).help(SHOW)
}

/// Where a resource's address is, which stands for all of it.
pub(super) fn anchor(resource: Resource) -> Result<Span, InputError> {
    // What is left of a value that was too deep may hold a secret, so it is not pointed at.
    let parts = [Some(resource.node), resource.node.get("change"), resource.values];
    if parts.into_iter().flatten().any(|part| damage::flattened(part).is_some()) {
        return Err(damage::too_shallow(Span::default()));
    }
    let address = resource.node.get("address").filter(|node| node.text().is_some() && !resource.ty.is_empty());
    address
        .map(|node| node.span)
        .ok_or_else(|| malformed(Span::default(), "has a resource without an address or a type"))
}

/// What the policies of one document share.
pub(super) struct PolicyReader<'a> {
    pub source: &'a Arc<Source>,
    pub scopes: &'a mut Scopes,
    pub roles: Roles<'a>,
    /// The labels of the policies whose context is taken to be on only because the state has a claim.
    pub unconfirmed_claims: Vec<String>,
}

impl PolicyReader<'_> {
    pub fn read(&mut self, resource: Resource, kind: Kind, block: Option<&Block>) -> Result<Policy, InputError> {
        let anchor = anchor(resource)?;
        let values = resource
            .values
            .filter(|values| values.is_object())
            .ok_or_else(|| malformed(anchor, "has a policy without values"))?;
        if let Some(marks) = resource.sensitive {
            self.source.hide(attributes::sensitive_spans(values, marks));
        }
        // Marks that were cut off no longer say what is sensitive.
        let trees = [Some(values), resource.sensitive].into_iter().flatten();
        if trees
            .into_iter()
            .any(|tree| damage::flattened(tree).is_some() || attributes::flattened_block(tree).is_some())
        {
            return Err(damage::too_shallow(anchor));
        }
        damage::inspect(values)?;

        let declaration = attributes::read(resource, kind, block, anchor);
        let readings = field::settings()
            .filter(|field| field.terraform().is_some())
            .filter_map(|field| declaration.reading(field));
        self.source.hide(
            readings.filter(|reading| reading.is_sensitive && reading.span != anchor).map(|reading| reading.span),
        );
        let [scope_span, role_span] =
            kind.terraform_keys().map(|key| resource.text(key).map_or(anchor, |(_, span)| span));
        let subject = self.subject(resource, kind, block)?;
        self.unconfirmed_claims.extend(declaration.may_have_stale_claim().then(|| subject.label()));
        Ok(Policy {
            subject: Arc::new(subject),
            source: self.source.clone(),
            anchor,
            scope_span,
            role_span,
            about: Node::object([]),
            settings: Settings::Declared(Arc::new(declaration)),
            surroundings: Default::default(),
        })
    }

    fn subject(&mut self, resource: Resource, kind: Kind, block: Option<&Block>) -> Result<Subject, InputError> {
        let [scope_key, role_key] = kind.terraform_keys();
        let (scope, role_id) = (resource.text(scope_key), resource.text(role_key));
        let found = match role_id {
            Some((id, _)) => Some(self.roles.with_id(kind, id)),
            None => block.and_then(|block| self.roles.at(&block.role_definition(role_key)?)),
        };
        let hides_scope = resource.is_sensitive(scope_key);
        let hides_role = resource.is_sensitive(role_key) || found.as_ref().is_some_and(|found| found.is_sensitive);
        // A role's id starts with its scope's.
        let hidden = [scope.filter(|_| hides_scope), role_id.filter(|_| hides_scope || hides_role)];
        self.source.hide(hidden.into_iter().flatten().map(|(_, span)| span));

        let scope = scope.map(|(id, span)| {
            let id =
                if kind == Kind::Group { format!("groups/{}", id.trim_start_matches("/groups/")) } else { id.into() };
            self.scopes.get(&id, None).ok_or_else(|| malformed(span, "has a policy whose scope cannot be told"))
        });
        // An id with a bar in it is one that the provider made up, and not Azure's.
        let policy_id =
            resource.text("id").map(|(id, _)| id).filter(|id| !id.contains('|') && !resource.is_sensitive("id"));
        let subject = Subject {
            kind,
            scope: scope.transpose()?,
            provenance: Provenance::of_role(role_id.is_none() && found.is_some()),
            role: found.map(|found| found.role),
            policy_id: policy_id.unwrap_or_default().into(),
            address: Some(resource.address().into()),
            path: self.source.name().clone(),
        };
        Ok(subject.redacted(hides_scope, hides_role))
    }
}
