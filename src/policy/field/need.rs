//! What a live run fetches only if some rule or option reads it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Resource Manager's list of policies, which has what its list of assignments leaves out.
    PolicyList,
    /// The definitions of the roles that are not built in.
    Definitions,
    /// The schedules that say which roles are in use.
    Usage,
    /// Which management group each subscription and management group is in.
    Tree,
    /// The list of subscriptions, with their names and tags.
    Subscriptions,
    /// The policies of the scope one level up.
    Parents,
    /// The instances of assignments and eligibilities. This and all that follow are about access.
    Assignments,
    /// The members and owners of each group on a path.
    GroupMembers,
    /// The policies of those groups.
    GroupPolicies,
    ConditionalAccess,
    /// Each principal's entry in the directory.
    Principals,
    /// Each principal's user principal name, if the config gives any.
    SignInNames,
    /// The users among the approvers, and in their groups.
    Approvers,
}

/// A set of [`Need`]s.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs(u32);

impl Needs {
    /// All that is about who holds a role.
    pub const ACCESS: Self = Self(!0 << Need::Assignments as u32);

    pub fn of_access(self) -> Self {
        Self(self.0 & Self::ACCESS.0)
    }

    pub fn of(needs: impl IntoIterator<Item = Need>) -> Self {
        needs.into_iter().collect()
    }

    pub fn add(&mut self, need: Need) {
        self.0 |= 1 << need as u32;
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// How to give saved data what it lacks.
    pub fn advice(self) -> Option<&'static str> {
        let all = [
            (
                Need::Parents,
                "Check it live, save it with `pimlint fetch --parents`, or give the parent's policies too.",
            ),
            (Need::Subscriptions, "Check it live or from a snapshot, or give the saved list of subscriptions too."),
        ];
        all.into_iter().find(|(need, _)| self.has(*need)).map(|(_, advice)| advice)
    }

    pub fn has(self, need: Need) -> bool {
        self.0 & (1 << need as u32) != 0
    }
}

impl FromIterator<Need> for Needs {
    fn from_iter<T: IntoIterator<Item = Need>>(needs: T) -> Self {
        let mut set = Self::default();
        needs.into_iter().for_each(|need| set.add(need));
        set
    }
}
