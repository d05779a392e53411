//! The holders of one role. Each question about a holder is one of reachability, with some steps closed.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use super::Directory;
use super::graph::{NodeId, SearchTree};
use super::guards::{Authentication, Guards};
use crate::policy::{Gap, Guard, Holder, Holding, HoldingFacts, Lookup, Path, Policy, Principal, Routes, Step};

/// For each context on the paths, whether it is enforced on some principal.
type Enforced = Vec<Option<bool>>;

/// Who gets past one guard.
#[derive(Debug, Default)]
struct Past {
    surely: SearchTree,
    /// If some step's guard is not known, who would get past without it.
    perhaps: Option<SearchTree>,
}

impl Past {
    fn is_guarded(&self, node: NodeId) -> Option<bool> {
        match self.surely.contains_key(&node) {
            true => Some(false),
            false => (!self.perhaps.as_ref().is_some_and(|tree| tree.contains_key(&node))).then_some(true),
        }
    }
}

#[derive(Debug)]
pub(super) struct RoleRoutes {
    directory: Arc<Directory>,
    /// The role's own assignments.
    goals: Vec<usize>,
    own_guards: Guards,
    claims: Vec<String>,
    all: SearchTree,
    standing: SearchTree,
    approval: Past,
    authentication: HashMap<Enforced, Past>,
    /// By the tree's address, the guard, how contexts are enforced and the first step, which is all that a path depends on.
    paths: Mutex<HashMap<PathKey, Arc<Path>>>,
}

type PathKey = (usize, Option<Guard>, Enforced, Step);

pub(super) fn of(directory: &Arc<Directory>, policy: &Policy, goals: Vec<usize>) -> Result<Vec<Holding>, Gap> {
    let graph = &directory.graph;
    let mut routes = RoleRoutes {
        all: graph.search(&goals, |_| true)?,
        standing: graph.search(&goals, |grant| !graph.grants[*grant].is_eligible())?,
        directory: directory.clone(),
        own_guards: Guards::of(Arc::new(Policy { surroundings: Default::default(), ..policy.clone() })),
        goals,
        claims: Vec::new(),
        approval: Past::default(),
        authentication: HashMap::new(),
        paths: Mutex::default(),
    };
    routes.claims = routes.claims_on_paths();
    routes.approval = routes.past(|grant| routes.asks_for_approval(grant))?;

    let is_holder =
        |node: &NodeId| !graph.principals[*node].is_own_group() && graph.principals[*node].lookup != Lookup::Deleted;
    let mut nodes: Vec<NodeId> = routes.all.keys().copied().filter(is_holder).collect();
    nodes.sort_unstable();
    let mut strong = Vec::with_capacity(nodes.len());
    for node in &nodes {
        let enforced = routes.enforced_on(*node);
        if !routes.authentication.contains_key(&enforced) {
            let past = routes.past(|grant| routes.asks_for_mfa(grant, &enforced))?;
            routes.authentication.insert(enforced.clone(), past);
        }
        strong.push(routes.authentication[&enforced].is_guarded(*node));
    }
    let direct: HashSet<NodeId> = routes.goals.iter().map(|grant| graph.ends[*grant].0).collect();
    let routes = Arc::new(routes);
    let holding = |(node, needs_strong_authentication): (NodeId, Option<bool>)| Holding {
        principal: graph.principals[node].clone(),
        facts: HoldingFacts::Holder(Holder {
            is_standing: routes.standing.contains_key(&node),
            is_direct: direct.contains(&node),
            needs_approval: routes.approval.is_guarded(node),
            needs_strong_authentication,
            routes: routes.clone(),
        }),
    };
    Ok(nodes.into_iter().zip(strong).map(holding).collect())
}

impl RoleRoutes {
    /// The policy that governs an eligible step: that of the group's `member` or `owner`, or the role's own.
    fn guards(&self, grant: usize) -> Option<&Guards> {
        let (written, subject) = (&self.directory.graph.grants[grant], &self.own_guards.policy.subject);
        let is_own = subject.scope_key() == Some(&written.scope)
            && subject.role.as_ref().is_some_and(|role| role.id.as_str() == written.role);
        match self.directory.graph.ends[grant].1 {
            Some(group) if !is_own => self.directory.group_guards(group, &written.role),
            _ => Some(&self.own_guards),
        }
    }

    fn steps(&self) -> impl Iterator<Item = usize> {
        let links = self.all.keys().flat_map(|node| self.directory.graph.known_links_into(*node));
        self.goals.iter().chain(links).copied()
    }

    fn claims_on_paths(&self) -> Vec<String> {
        let eligible = self.steps().filter(|grant| self.directory.graph.grants[*grant].is_eligible());
        let claims = eligible.filter_map(|grant| match &self.guards(grant)?.authentication {
            Some(Authentication::Context(claim)) => Some(claim),
            _ => None,
        });
        claims.collect::<BTreeSet<_>>().into_iter().cloned().collect()
    }

    fn enforced_on(&self, node: NodeId) -> Enforced {
        self.claims.iter().map(|claim| self.directory.is_enforced(claim, node)).collect()
    }

    fn asks_for_approval(&self, grant: usize) -> Option<bool> {
        if self.directory.graph.grants[grant].is_eligible() { self.guards(grant)?.approval } else { Some(false) }
    }

    fn asks_for_mfa(&self, grant: usize, enforced: &[Option<bool>]) -> Option<bool> {
        if !self.directory.graph.grants[grant].is_eligible() {
            return Some(false);
        }
        match self.guards(grant)?.authentication.as_ref()? {
            Authentication::Password => Some(false),
            Authentication::Mfa => Some(true),
            Authentication::Context(claim) => enforced[self.claims.iter().position(|known| known == claim)?],
        }
    }

    fn past(&self, asks: impl Fn(usize) -> Option<bool>) -> Result<Past, Gap> {
        let (graph, has_doubt) = (&self.directory.graph, std::cell::Cell::new(false));
        let surely = graph.search(&self.goals, |grant| {
            let asks = asks(*grant);
            has_doubt.set(has_doubt.get() || asks.is_none());
            asks == Some(false)
        })?;
        let perhaps =
            has_doubt.get().then(|| graph.search(&self.goals, |grant| asks(*grant) != Some(true))).transpose()?;
        Ok(Past { surely, perhaps })
    }

    fn step(&self, grant: usize, enforced: &[Option<bool>]) -> Step {
        let graph = &self.directory.graph;
        let group = graph.ends[grant].1.filter(|_| !self.is_goal(grant)).map(|group| &graph.principals[group]);
        Step {
            link: ["member", "owner"]
                .into_iter()
                .find(|link| *link == graph.grants[grant].role)
                .unwrap_or("assignment"),
            group: group.map(|group| (group.id.clone(), group.label().into())),
            is_eligible: graph.grants[grant].is_eligible(),
            needs_approval: self.asks_for_approval(grant),
            needs_strong_authentication: self.asks_for_mfa(grant, enforced),
        }
    }

    fn is_goal(&self, grant: usize) -> bool {
        self.goals.binary_search(&grant).is_ok()
    }

    /// The path that starts with `first`. `lacking` is the guard that it was chosen for lacking.
    fn path(&self, first: usize, tree: &SearchTree, lacking: Option<Guard>, enforced: &[Option<bool>]) -> Path {
        let graph = &self.directory.graph;
        let next = |grant: &usize| tree.get(&graph.ends[*grant].1.filter(|_| !self.is_goal(*grant))?).copied();
        let grants: Vec<usize> = std::iter::successors(Some(first), next).collect();
        let last_eligible = grants.iter().rfind(|grant| graph.grants[**grant].is_eligible());
        let in_a_policy =
            lacking.zip(last_eligible).and_then(|(guard, grant)| Some(self.guards(*grant)?.weak_spot(guard)));
        let assignment = &graph.grants[grants[grants.len() - 1]];
        let at_the_assignment = || {
            let policy = &self.own_guards.policy;
            let location = assignment
                .written
                .as_ref()
                .map_or_else(|| policy.source.locate_value(policy.anchor), |it| it.source.locate_value(it.span));
            (location, if assignment.is_eligible() { "an eligible assignment" } else { "an active assignment" })
        };
        Path {
            weak_spot: in_a_policy.unwrap_or_else(at_the_assignment),
            steps: grants.iter().map(|grant| self.step(*grant, enforced)).collect(),
        }
    }
}

impl Routes for RoleRoutes {
    fn weakest(&self, principal: &Principal, guard: Option<Guard>) -> Arc<Path> {
        let node = self.directory.graph.find(&principal.id).unwrap_or_else(|| unreachable!("a holder is in the graph"));
        let enforced = self.enforced_on(node);
        let unauthenticated = &self.authentication[&enforced].surely;
        let asked = guard.map(|guard| match guard {
            Guard::Activation => &self.standing,
            Guard::Approval => &self.approval.surely,
            Guard::StrongAuthentication => unauthenticated,
        });
        // A standing path lacks every guard, and is the one to mend first.
        let trees = [Some(&self.standing), asked, Some(&self.approval.surely), Some(unauthenticated)];
        let tree = trees.into_iter().flatten().find(|tree| tree.contains_key(&node)).unwrap_or(&self.all);
        let lacking = guard.filter(|_| asked.is_some_and(|asked| std::ptr::eq(asked, tree)));
        let first = tree[&node];
        if self.is_goal(first) {
            return Arc::new(self.path(first, tree, lacking, &enforced));
        }
        let key = (std::ptr::from_ref(tree).addr(), lacking, enforced.clone(), self.step(first, &enforced));
        let mut paths = self.paths.lock().unwrap_or_else(PoisonError::into_inner);
        paths.entry(key).or_insert_with(|| Arc::new(self.path(first, tree, lacking, &enforced))).clone()
    }

    fn groups(&self, principal: &Principal) -> Vec<Arc<Principal>> {
        let graph = &self.directory.graph;
        let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(graph.find(&principal.id)));
        while let Some(node) = waiting.pop() {
            waiting.extend(graph.groups_of(node).filter(|group| self.all.contains_key(group) && found.insert(*group)));
        }
        found.into_iter().map(|group| graph.principals[group].clone()).collect()
    }
}
