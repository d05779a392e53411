//! Finds the manifest above a file or a folder, so that a part of a snapshot can be checked by itself.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::manifest::Listing;
use super::{ListedPolicy, MANIFEST, writer};
use crate::estate::Estate;
use crate::policy::Scope;
use crate::source::words::count;
use crate::source::{Diagnostic, files};

#[derive(Default)]
pub struct Index {
    /// By real path. A folder without a manifest, or with a broken one, has `None`.
    listings: HashMap<PathBuf, Option<Listing>>,
    real_folders: HashMap<PathBuf, Option<PathBuf>>,
    pub problems: Vec<Diagnostic>,
    pub notices: Vec<Diagnostic>,
    /// These matter only to a run that asks which roles are in use.
    pub usage_notices: Vec<Diagnostic>,
}

impl Index {
    /// The snapshot that a folder is in, its root, and the folder's path below that.
    fn above(&mut self, folder: &Path) -> Option<(&Listing, PathBuf, PathBuf)> {
        let real = || dunce::canonicalize(Path::new(".").join(folder)).ok();
        let real = self.real_folders.entry(folder.into()).or_insert_with(real).clone()?;
        // No scope's folder is deeper than this.
        let root = real.ancestors().take(5).find(|root| {
            let (problems, notices) = (&mut self.problems, &mut self.notices);
            let listing = self.listings.entry(root.into()).or_insert_with(|| {
                problems.extend(writer::unfinished(root));
                let path = Some(root.join(MANIFEST)).filter(|path| path.is_file())?;
                let listing = Listing::read(&path).map_err(|problem| problems.push(problem)).ok()?;
                if listing.narrowed {
                    let message = format!(
                        "the snapshot {} has only some roles: it was fetched with --role, --privileged or --in-use",
                        files::display(root)
                    );
                    notices.push(Diagnostic::new("narrowed-snapshot", message));
                }
                if !listing.in_use_counts_above {
                    let message = format!(
                        "the snapshot {} does not record eligibilities above its scopes, so more roles may be in use",
                        files::display(root)
                    );
                    self.usage_notices.push(Diagnostic::new("old-snapshot", message).help("Fetch it again."));
                }
                Some(listing)
            });
            listing.is_some()
        })?;
        Some((self.listings.get(root)?.as_ref()?, root.into(), real.strip_prefix(root).ok()?.into()))
    }

    /// What a file must hold if it is part of a snapshot, and what that snapshot knows of its surroundings.
    pub fn find(&mut self, file: &Path) -> Option<(&ListedPolicy, &Estate)> {
        let (listing, _, below) = self.above(file.parent()?)?;
        Some((listing.files.get(&below.join(file.file_name()?))?, &listing.estate))
    }

    /// Checks that a folder has every file that a manifest lists in it. Gives the scopes that it holds whole.
    pub fn verify(&mut self, folder: &Path) -> Vec<Arc<Scope>> {
        let Some((listing, root, below)) = self.above(folder) else { return Vec::new() };
        let listed = || listing.files.iter().filter(|(path, _)| path.starts_with(&below));
        let mut scopes: Vec<Arc<Scope>> =
            listed().filter(|_| !listing.narrowed).map(|(_, policy)| policy.scope.clone()).collect();
        scopes.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let lost: Vec<PathBuf> = listed().map(|(path, _)| root.join(path)).filter(|path| !path.is_file()).collect();
        if let Some(first) = lost.first() {
            let message = format!(
                "the snapshot lacks {} that its manifest lists, such as {}",
                count(lost.len(), "file"),
                files::display(first)
            );
            let problem =
                Diagnostic::new("invalid-snapshot", message).help("Restore them, or fetch the snapshot again.");
            if !self.problems.contains(&problem) {
                self.problems.push(problem);
            }
        }
        scopes
    }
}
