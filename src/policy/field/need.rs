//! What a live run fetches only if some rule or option reads it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Resource Manager's list of policies, which has what its list of assignments leaves out.
    PolicyList,
    /// The definitions of the roles that are not built in.
    Definitions,
    /// The schedules that say which roles are in use.
    Usage,
}

/// A set of [`Need`]s.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs(u32);

impl Needs {
    pub fn of(needs: impl IntoIterator<Item = Need>) -> Self {
        needs.into_iter().collect()
    }

    pub fn add(&mut self, need: Need) {
        self.0 |= 1 << need as u32;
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
