//! The manifest: which files a snapshot has, and the facts about each role.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Facts, layout, writer};
use crate::policy::{Kind, Role, RoleId, Scope, ScopeType};
use crate::source::words::count;
use crate::source::{Diagnostic, files, stored};

pub const MANIFEST: &str = "pimlint-snapshot.json";
pub(super) const FORMAT: stored::Format = stored::Format { what: "snapshot manifest", version: 1 };

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Manifest {
    /// It was fetched with `--role`, `--privileged` or `--in-use`, so its scopes have other policies too.
    pub narrowed: bool,
    /// `isInUse` counts eligibilities above the scope. The first release counted only those at it.
    #[serde(default)]
    pub in_use_counts_above: bool,
    /// By the scope's id.
    pub scopes: BTreeMap<String, ScopeEntry>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ScopeEntry {
    pub name: Option<String>,
    /// By file name. A policy whose role is unknown has `null`.
    pub files: BTreeMap<String, Option<RoleEntry>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct RoleEntry {
    id: String,
    name: Option<Arc<str>>,
    is_custom: Option<bool>,
    is_privileged: Option<bool>,
    is_in_use: Option<bool>,
}

impl From<&Role> for RoleEntry {
    fn from(Role { id, name, is_custom, is_privileged, is_in_use }: &Role) -> Self {
        Self {
            id: id.to_string(),
            name: name.clone(),
            is_custom: *is_custom,
            is_privileged: *is_privileged,
            is_in_use: *is_in_use,
        }
    }
}

impl RoleEntry {
    /// Today's table of built-in roles may know more than the one that the snapshot was fetched with.
    fn into_role(self, kind: Kind) -> Role {
        let role = Role::new(kind, RoleId::new(&self.id), self.name.as_deref(), self.is_custom);
        // The first release wrote `false` for a directory role of which it knew nothing.
        let stored = self.is_privileged.filter(|is_privileged| *is_privileged || role.is_custom.is_some());
        let is_privileged = if role.is_privileged == Some(true) { Some(true) } else { stored.or(role.is_privileged) };
        Role { is_privileged, is_in_use: self.is_in_use, ..role }
    }
}

/// A manifest as it is used: facts by the path below the snapshot's folder.
#[derive(Default)]
pub(super) struct Listing {
    narrowed: bool,
    in_use_counts_above: bool,
    pub files: BTreeMap<PathBuf, Facts>,
}

impl Listing {
    /// Paths are worked out from the scopes, never taken from the file, so none can lead outside the snapshot.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let manifest: Manifest = FORMAT.read(path)?;
        let invalid = |entry: &str| {
            Diagnostic::new(
                "invalid-snapshot",
                format!("{} lists `{entry}`, which pimlint did not write", files::display(path)),
            )
            .help("Restore it from version control, or fetch into an empty folder.")
        };
        let mut files = BTreeMap::new();
        for (id, entry) in manifest.scopes {
            let scope = Arc::new(Scope::parse(&id).ok_or_else(|| invalid(&id))?.named(entry.name.as_deref()));
            let folder = PathBuf::from(layout::folder(&scope));
            for (name, role) in entry.files {
                if !layout::is_file_name(&name) {
                    return Err(invalid(&name));
                }
                let role = role.map(|entry| entry.into_role(scope.kind()));
                files.insert(folder.join(name), Facts { scope: scope.clone(), role });
            }
        }
        if !manifest.in_use_counts_above {
            spread_use_downward(&mut files);
        }
        Ok(Self { narrowed: manifest.narrowed, in_use_counts_above: manifest.in_use_counts_above, files })
    }
}

/// Marks a role as in use below each scope where it is. Any management group may be above any other scope.
fn spread_use_downward(files: &mut BTreeMap<PathBuf, Facts>) {
    let mut in_use: HashMap<RoleId, Vec<Arc<Scope>>> = HashMap::new();
    for Facts { scope, role } in files.values() {
        if let Some(role) = role.as_ref().filter(|role| role.is_in_use == Some(true)) {
            in_use.entry(role.id.clone()).or_default().push(scope.clone());
        }
    }
    for Facts { scope, role } in files.values_mut() {
        let is_above = |other: &Arc<Scope>| other.contains(scope) || other.ty() == ScopeType::ManagementGroup;
        if let Some(role) = role
            && in_use.get(&role.id).is_some_and(|scopes| scopes.iter().any(is_above))
        {
            role.is_in_use = Some(true);
        }
    }
}

/// Finds the manifest above a file or a folder, so that a part of a snapshot can be checked by itself.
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

    pub fn facts(&mut self, file: &Path) -> Option<Facts> {
        let (listing, _, below) = self.above(file.parent()?)?;
        listing.files.get(&below.join(file.file_name()?)).cloned()
    }

    /// Checks that a folder has every file that a manifest lists in it. Gives the scopes that it holds whole.
    pub fn verify(&mut self, folder: &Path) -> Vec<Arc<Scope>> {
        let Some((listing, root, below)) = self.above(folder) else { return Vec::new() };
        let listed = || listing.files.iter().filter(|(path, _)| path.starts_with(&below));
        let mut scopes: Vec<Arc<Scope>> =
            listed().filter(|_| !listing.narrowed).map(|(_, facts)| facts.scope.clone()).collect();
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
