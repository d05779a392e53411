//! What surrounds a policy, as plain data. Live data, snapshots and files all fill this one model.
//!
//! Each fact is known or not. What is not known stays `None` in the policy, and is never taken for harmless.

pub mod access;
mod census;
mod definitions;
mod parents;
mod tree;
mod usage;

use std::sync::Arc;

pub use census::Census;
pub use definitions::{Definition, Definitions};
pub use parents::Parents;
pub use tree::{Tree, TreeNode};
pub use usage::Usage;

use crate::policy::{Access, Policy};

#[derive(Default)]
pub struct Estate {
    pub definitions: Definitions,
    pub usage: Usage,
    pub tree: Tree,
    /// This and the next are filled only for a run that reads them.
    pub parents: Parents,
    pub access: Option<Arc<dyn Access>>,
}

impl Estate {
    /// Adds what further requests told.
    pub fn merge(&mut self, other: Self) {
        self.definitions.merge(other.definitions);
        self.usage.merge(other.usage);
        self.tree.merge(other.tree);
    }

    /// Tells a policy what its own text does not. No fact reaches a policy by another way.
    pub fn describe(&mut self, policy: &mut Policy) {
        let subject = Arc::make_mut(&mut policy.subject);
        subject.replace_scope(|scope| self.tree.place(scope));
        if let Some(role) = &mut subject.role {
            self.definitions.complete(role);
            role.is_in_use = subject.scope.as_ref().and_then(|scope| self.usage.is_in_use(scope, &role.id));
        }
        policy.surroundings.parent = self.parents.of(subject);
        if policy.surroundings.access.is_none() {
            policy.surroundings.access.clone_from(&self.access);
        }
    }
}
