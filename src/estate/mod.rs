//! What surrounds a policy, as plain data. Live data, snapshots and files all fill this one model.
//!
//! Each fact is known or not. What is not known stays `None` in the policy, and is never taken for harmless.

mod definitions;
mod usage;

use std::sync::Arc;

pub use definitions::{Definition, Definitions};
pub use usage::Usage;

use crate::policy::Policy;

#[derive(Default)]
pub struct Estate {
    pub definitions: Definitions,
    pub usage: Usage,
}

impl Estate {
    pub fn merge(&mut self, other: Self) {
        self.definitions.merge(other.definitions);
        self.usage.merge(other.usage);
    }

    /// Tells a policy what its own text does not. No fact reaches a policy by another way.
    pub fn describe(&self, policy: &mut Policy) {
        let subject = Arc::make_mut(&mut policy.subject);
        if let Some(role) = &mut subject.role {
            self.definitions.complete(role);
            role.is_in_use = subject.scope.as_ref().and_then(|scope| self.usage.is_in_use(scope, &role.id));
        }
    }
}
