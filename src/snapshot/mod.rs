//! A snapshot: one file for each scope and role, and a manifest with what the files do not say.
//!
//! Live policies are checked by way of the same text that `fetch` would write, which is
//! why a snapshot gives the same findings, fingerprints and locations as the live check.

mod layout;
mod lock;
mod manifest;
mod writer;

use std::sync::Arc;

pub use layout::path;
pub use manifest::{Index, MANIFEST};
pub use writer::Writer;

use crate::policy::{Role, Scope, Subject};
use crate::read::{Contents, Reader};
use crate::source::{Diagnostic, Node, Source, pretty};

/// The folder that a finding in live data points into.
const LIVE_FOLDER: &str = "pim";

/// What is known of a policy besides its text.
#[derive(Clone)]
pub struct Facts {
    pub scope: Arc<Scope>,
    pub role: Option<Role>,
}

impl Facts {
    /// Reads a policy as it came from the service.
    pub fn read_live(&self, reader: &mut Reader, node: &Node, policy_id: &str) -> Contents {
        let path = format!("{LIVE_FOLDER}/{}", path(&self.scope, self.role.as_ref(), policy_id));
        self.read(reader, Source::new(path, pretty::print(node)))
    }

    /// Reads the one policy in a file of a snapshot.
    pub fn read(&self, reader: &mut Reader, source: Source) -> Contents {
        let name = source.name().clone();
        reader.add(source);
        let mut contents = reader.finish();
        let role_id = |role: &Option<Role>| role.as_ref().map(|role| role.id.clone());
        for policy in &mut contents.policies {
            let subject = &policy.subject;
            if subject.scope_key() == Some(self.scope.key()) && role_id(&subject.role) == role_id(&self.role) {
                policy.subject = Arc::new(Subject {
                    scope: Some(self.scope.clone()),
                    role: self.role.clone(),
                    ..Subject::clone(subject)
                });
            } else {
                let problem = Diagnostic::new(
                    "invalid-snapshot",
                    format!("{name} holds {}, not the policy that the manifest lists", subject.label()),
                );
                contents.problems.push(problem.help("Fetch the snapshot again."));
            }
        }
        contents
    }
}
