//! A policy as a Terraform resource declares it: its attributes as plain values, wherever they were read from.

mod accepted;
mod sent;

use std::sync::Arc;

use crate::policy::{Declaration, Field, FieldValue, Gap, Kind, Reading, Value, field};
use crate::source::Span;

const MFA: &str = "activation.requiresMfa";
const CONTEXT: &str = "activation.authenticationContext.isEnabled";
const CLAIM: &str = "activation.authenticationContext.claimValue";
const APPROVAL: &str = "activation.isApprovalRequired";
const APPROVERS: &str = "activation.approvers";

/// What the provider is about to do with the resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It has no state, so it takes each attribute that is left out for false or empty. A replacement is one too.
    Create,
    /// It has read the policy, as on an import, so what is left out keeps its value. A state is taken for one too.
    Update,
}

#[derive(Clone, Debug)]
pub struct Attribute {
    /// What Terraform expects it to be after the apply.
    pub value: Result<Value, Gap>,
    /// What the state had before an update.
    pub prior: Option<Value>,
    /// Whether the configuration gives it a value, if that can be told.
    pub is_set: Option<bool>,
    pub is_sensitive: bool,
    pub span: Span,
}

impl Attribute {
    fn is_on(&self) -> bool {
        self.value == Ok(Value::Bool(true))
    }

    /// Whether it has a value, and that is not empty.
    fn is_filled(&self) -> bool {
        self.value.as_ref().is_ok_and(|value| !value.is_empty())
    }

    fn is_left_out(&self) -> bool {
        self.is_set == Some(false)
    }
}

/// One resource's attributes, and the policy that applying them gives.
#[derive(Clone, Debug)]
pub struct PolicyResource {
    kind: Kind,
    action: Action,
    /// By [`Field::index`], as are the readings.
    attributes: Vec<Option<Attribute>>,
    readings: Vec<Option<Reading>>,
}

impl PolicyResource {
    /// `attribute` is asked for each field that has one, with its path, such as `activation_rules.require_approval`.
    pub fn new(kind: Kind, action: Action, mut attribute: impl FnMut(&Field, &str) -> Attribute) -> Self {
        let attributes = field::all().iter().map(|field| Some(attribute(field, field.own_attribute()?))).collect();
        Self { kind, action, attributes, readings: Vec::new() }.applied()
    }

    fn changed(&self, changes: &[FieldValue]) -> Self {
        let mut changed = self.clone();
        for (field, value) in changes {
            if let Some(attribute) = &mut changed.attributes[field.index] {
                (attribute.value, attribute.is_set) = (Ok(value.clone()), Some(true));
            }
        }
        changed.applied()
    }

    /// Whether the authentication context is taken to be on only because the state has a claim.
    pub fn may_have_stale_claim(&self) -> bool {
        let is_on = self.reading(field::get(CONTEXT)).is_some_and(|context| context.value == Ok(Value::Bool(true)));
        is_on && self.attribute(field::get(CLAIM)).is_set.is_none()
    }

    fn applied(self) -> Self {
        Self { readings: sent::readings(&self), ..self }
    }

    /// For a field that the code itself names.
    fn attribute(&self, field: &Field) -> &Attribute {
        self.attributes[field.index].as_ref().unwrap_or_else(|| unreachable!("{} has no attribute", field.name))
    }
}

impl Declaration for PolicyResource {
    fn reading(&self, field: &Field) -> Option<&Reading> {
        self.readings[field.index].as_ref()
    }

    fn with(&self, changes: &[FieldValue]) -> Arc<dyn Declaration> {
        Arc::new(self.changed(changes))
    }

    fn adapt(&self, wanted: Vec<FieldValue>) -> Result<Vec<FieldValue>, String> {
        accepted::adapt(self, wanted)
    }
}
