//! Text from a policy that compares in a way of its own: a name, or a word of a closed set.
//!
//! It is an ordinary Rhai string, so every string method works on it. What sort it is, is remembered
//! by its address, which copies share. Rhai's tags would not do: `let` drops them.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};

use rhai::{Array, Dynamic, Engine, ImmutableString, Map};

use super::compare::{Fallible, Mistake};
use super::texts::{TextKind, WILDCARDS, is_glob};
use crate::source::words::suggest;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Word {
    Plain,
    /// Matches in its own letter case, and is no prose, so it is never meant to equal a glob.
    Exact,
    /// Matches in any letter case.
    Name,
    /// A name too, and what it is compared with is checked for typos.
    RoleName,
    OneOf(&'static [&'static str]),
}

// Comparison has no other way to reach the run that it is part of.
thread_local! {
    /// The words of the current run. Holding each keeps its address from being used again.
    static WORDS: RefCell<HashMap<*const u8, (ImmutableString, Word)>> = RefCell::default();
    static HANDLES_GLOBS: Cell<bool> = const { Cell::new(false) };
    static ROLE_NAMES: RefCell<BTreeSet<ImmutableString>> = RefCell::default();
}

/// The texts that a role's name has been compared with since the last call.
pub fn compared_role_names() -> BTreeSet<ImmutableString> {
    ROLE_NAMES.take()
}

pub(super) fn begin_run(handles_globs: bool) {
    HANDLES_GLOBS.set(handles_globs);
}

pub(super) fn end_run() {
    WORDS.with_borrow_mut(HashMap::clear);
}

impl Word {
    pub fn make(self, text: &str) -> Dynamic {
        let text = ImmutableString::from(text);
        WORDS.with_borrow_mut(|words| words.insert(text.as_ptr(), (text.clone(), self)));
        text.into()
    }

    fn of(value: &Dynamic) -> Self {
        let address = value.read_lock::<ImmutableString>().map(|text| text.as_ptr());
        WORDS.with_borrow(|words| Some(words.get(&address?)?.1)).unwrap_or(Self::Plain)
    }
}

/// Refuses a word that a closed set does not have.
pub(super) fn check_member(set: &[&str], text: &str) -> Result<(), Mistake> {
    match set.contains(&text) {
        true => Ok(()),
        false => Err(Mistake::new(format!("\"{text}\" is not one of this field's values"), suggest(text, set))),
    }
}

/// Refuses a glob that reached a comparison with a policy's text by a way that loading could not follow.
fn check_glob(word: &Dynamic, other: &Dynamic) -> Result<(), Mistake> {
    let Some(text) = other.read_lock::<ImmutableString>().filter(|text| is_glob(text)) else { return Ok(()) };
    // A text that was made from one of the policy's is no glob, whatever is in it.
    let may_be_the_policys = WORDS.with_borrow(|words| words.values().any(|(read, _)| read.contains(WILDCARDS)));
    match Word::of(word) == Word::Plain || HANDLES_GLOBS.get() || may_be_the_policys {
        true => Ok(()),
        false => Err(TextKind::Name.glob_mistake(&text)),
    }
}

/// Two texts as they should be compared: in lower case if either is a name.
fn folded(a: &Dynamic, b: &Dynamic) -> [String; 2] {
    let is_name = [a, b].iter().any(|value| matches!(Word::of(value), Word::Name | Word::RoleName));
    [a, b].map(|value| if is_name { value.to_string().to_lowercase() } else { value.to_string() })
}

pub(super) fn equal(a: &Dynamic, b: &Dynamic) -> Fallible<bool> {
    for (word, other) in [(a, b), (b, a)].into_iter().filter(|(_, other)| Word::of(other) == Word::Plain) {
        match Word::of(word) {
            Word::OneOf(set) => check_member(set, &other.to_string())?,
            Word::RoleName => ROLE_NAMES.with_borrow_mut(|names| names.extend(other.clone().into_immutable_string())),
            Word::Exact | Word::Name => check_glob(word, other)?,
            Word::Plain => {}
        }
    }
    let [a, b] = folded(a, b);
    Ok(a == b)
}

fn lookup(table: &Dynamic, key: &Dynamic) -> Fallible<Option<Dynamic>> {
    let mut found = None;
    for (own, value) in table.read_lock::<Map>().iter().flat_map(|table| table.iter()) {
        if equal(&own.as_str().into(), key)? {
            found = Some(value.clone());
        }
    }
    Ok(found)
}

/// These replace Rhai's own, which know nothing of words.
pub(super) fn register(engine: &mut Engine) {
    // Interning would swap a word for an equal text at another address.
    engine.set_max_strings_interned(0);
    let (text, table) = (TypeId::of::<ImmutableString>(), TypeId::of::<Map>());
    type Search = fn(&str, &str) -> bool;
    let searches: [(_, Search); 3] = [
        ("contains", |text, part| text.contains(part)),
        ("starts_with", |text, part| text.starts_with(part)),
        ("ends_with", |text, part| text.ends_with(part)),
    ];
    for (name, search) in searches {
        engine.register_raw_fn(name, [text, text], move |_, arguments| {
            check_glob(arguments[0], arguments[1])?;
            let [text, part] = folded(arguments[0], arguments[1]);
            Ok(search(&text, &part))
        });
    }
    for separator in [text, TypeId::of::<char>()] {
        engine.register_raw_fn("split", [text, separator], |_, arguments| {
            let sort = match Word::of(arguments[0]) {
                own @ (Word::Plain | Word::Exact) => own,
                _ => Word::Name,
            };
            Ok(arguments[0].to_string().split(&arguments[1].to_string()).map(|part| sort.make(part)).collect::<Array>())
        });
    }
    engine.register_raw_fn("contains", [table, text], |_, arguments| Ok(lookup(arguments[0], arguments[1])?.is_some()));
    engine.register_raw_fn("get", [table, text], |_, arguments| {
        Ok(lookup(arguments[0], arguments[1])?.unwrap_or_default())
    });
}
