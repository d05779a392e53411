//! A run that saves live policies as a snapshot, and judges none.

use std::collections::HashSet;
use std::path::Path;

use super::inputs::Inputs;
use super::live;
use super::selection::Selection;
use crate::config::Config;
use crate::fetch::{Connection, Request};
use crate::policy::Policy;
use crate::policy::field::{Need, Needs};
use crate::snapshot::Writer;
use crate::source::Diagnostic;

pub struct SnapshotFetch {
    request: Request,
    selection: Selection,
    writer: Writer,
}

/// Every scope was read. The old snapshot stands until the writer commits.
pub struct Fetched {
    pub writer: Writer,
    pub policies: usize,
    pub scopes: usize,
}

impl SnapshotFetch {
    /// `problems` are those found so far, and any of them stops it.
    pub fn new(config: &Config, folder: &Path, mut problems: Vec<Diagnostic>) -> Result<Self, Vec<Diagnostic>> {
        // A snapshot must answer for any rule, so it has every fact about a role.
        let request = live::request(config, Needs::of([Need::Usage, Need::Definitions]), &mut problems);
        if problems.is_empty() && request.scopes.is_empty() {
            let help = "Name a scope, as in `--scope /subscriptions/ID`, or list `scopes` in pimlint.toml.";
            problems.push(Diagnostic::new("nothing-to-check", "there is nothing to fetch").help(help));
        }
        if !problems.is_empty() {
            return Err(problems);
        }
        let selection = Selection::new(config);
        let writer = Writer::open(folder, !selection.limits().is_empty()).map_err(|problem| vec![problem])?;
        Ok(Self { request, selection, writer })
    }

    /// What was fetched or else the problems, and the notices.
    pub fn run(self, connection: &Connection) -> (Result<Fetched, Vec<Diagnostic>>, Vec<Diagnostic>) {
        let Self { request, mut selection, mut writer } = self;
        let (mut scopes, mut policies, mut unwritten) = (HashSet::new(), 0, None);
        let mut inputs = Inputs::default();
        inputs.read_live(connection, request, &mut |policy: Policy| {
            // The config's view of a role decides what is kept, but it is no fact to store.
            let mut subject = policy.subject.clone();
            selection.classify(&mut subject);
            let is_kept = selection.keeps(&subject) && unwritten.is_none();
            if let Some(scope) = subject.scope.as_ref().filter(|_| is_kept) {
                unwritten = writer.add(scope, &policy).err();
                scopes.insert(scope.key().to_owned());
                policies += 1;
            }
        });

        let Inputs { mut problems, mut notices, .. } = inputs;
        problems.extend(unwritten);
        selection.finish(&mut problems, &mut notices);
        if policies == 0 && problems.is_empty() {
            problems.push(Diagnostic::new("no-policies", "there was no policy to save"));
        }
        problems.sort_by(|a, b| a.scope.cmp(&b.scope));
        let fetched = Fetched { writer, policies, scopes: scopes.len() };
        (if problems.is_empty() { Ok(fetched) } else { Err(problems) }, notices)
    }
}
