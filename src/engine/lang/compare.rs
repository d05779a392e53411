//! Comparisons that refuse to guess.
//!
//! Left alone, Rhai says that `"PT12H" <= "PT8H"`, that `true != "true"`, and that a
//! closure which gives no bool gave `false`. Each of these would be a silent pass.

use std::cmp::Ordering;

use rhai::{Array, Dynamic, Engine, EvalAltResult, FnPtr, ImmutableString, Map, NativeCallContext};

use super::view::ApproverView;
use crate::policy::Duration;
use crate::source::words::suggest;

pub(super) type Fallible<T> = Result<T, Box<EvalAltResult>>;

/// An error in a rule, with advice.
#[derive(Clone)]
pub(super) struct Mistake {
    pub message: String,
    pub help: String,
}

impl Mistake {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}

impl From<Mistake> for Box<EvalAltResult> {
    fn from(mistake: Mistake) -> Self {
        EvalAltResult::ErrorRuntime(Dynamic::from(mistake), rhai::Position::NONE).into()
    }
}

/// Text from a policy that is one of a closed set, or else a name, which matches in any letter case.
#[derive(Clone)]
pub(super) struct Word {
    pub text: ImmutableString,
    pub set: Option<&'static [&'static str]>,
}

/// The kinds of value that can be compared, each only with its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sort {
    Bool,
    Number,
    Duration,
    Text,
    List,
    Table,
    Approver,
    Nothing,
    Other,
}

impl Sort {
    pub fn of(value: &Dynamic) -> Self {
        match value {
            _ if value.is_bool() => Self::Bool,
            _ if value.is_int() || value.is_float() => Self::Number,
            _ if value.is::<Duration>() => Self::Duration,
            _ if value.is_string() || value.is_char() || value.is::<Word>() => Self::Text,
            _ if value.is_array() => Self::List,
            _ if value.is_map() => Self::Table,
            _ if value.is::<ApproverView>() => Self::Approver,
            _ if value.is_unit() => Self::Nothing,
            _ => Self::Other,
        }
    }

    pub fn name(self) -> &'static str {
        [
            "true or false",
            "a number",
            "a duration",
            "text",
            "a list",
            "a table",
            "an approver",
            "nothing",
            "a group of fields",
        ][self as usize]
    }

    /// Refuses a comparison that has no sound answer.
    pub fn check(self, other: Self, is_ordering: bool) -> Result<(), Mistake> {
        let has = |sort| self == sort || other == sort;
        let help = match () {
            () if self == other
                && self != Self::Other
                && (!is_ordering || has(Self::Number) || has(Self::Duration)) =>
            {
                return Ok(());
            }
            () if has(Self::Duration) && has(Self::Text) => "Write a duration without quotes, such as PT8H.",
            () if has(Self::Duration) && has(Self::Number) => {
                "Give the number a unit, such as PT8H for 8 hours or P90D for 90 days."
            }
            () if has(Self::Bool) && has(Self::Text) => "Write true or false without quotes.",
            () if has(Self::List) && has(Self::Number) => "To count a list, use `.len()`.",
            () if has(Self::List) && has(Self::Text) => "To look in a list, write `\"text\" in list`.",
            () if has(Self::Approver) => "Compare its `id`, `type` or `name`.",
            () if has(Self::Nothing) => "To test whether a field is present, use `has(\"field\")`.",
            () if self == other && is_ordering => {
                "Only numbers and durations have an order. Write a duration without quotes, such as PT8H."
            }
            () => "Both sides must be of one type. `pimlint explain fields` gives each field's.",
        };
        Err(match self == other && is_ordering {
            true => Mistake::new(format!("{} cannot be put in order", self.name()), help),
            false => Mistake::new(format!("{} cannot be compared with {}", self.name(), other.name()), help),
        })
    }
}

/// Refuses a word that a closed set does not have.
pub(super) fn check_member(set: &[&str], text: &str) -> Result<(), Mistake> {
    match set.contains(&text) {
        true => Ok(()),
        false => Err(Mistake::new(format!("\"{text}\" is not one of this field's values"), suggest(text, set))),
    }
}

/// A value as plain text.
pub(super) fn show(value: &Dynamic) -> String {
    if let Some(word) = value.read_lock::<Word>() {
        word.text.to_string()
    } else if let Some(duration) = value.read_lock::<Duration>() {
        duration.words()
    } else {
        value.to_string()
    }
}

fn equal(a: &Dynamic, b: &Dynamic) -> Fallible<bool> {
    let sort = Sort::of(a);
    sort.check(Sort::of(b), false)?;
    Ok(match sort {
        Sort::Bool => a.as_bool() == b.as_bool(),
        Sort::Number | Sort::Duration => order(a, b)?.is_eq(),
        Sort::Text => equal_text(a, b)?,
        // Azure keeps no list in any order.
        Sort::List => {
            let (a, b) = (a.clone().cast::<Array>(), b.clone().cast::<Array>());
            let within = |items: &Array, all: &Array| {
                items.iter().try_fold(true, |so_far, item| Fallible::Ok(contains(all, item)? && so_far))
            };
            within(&a, &b)? & within(&b, &a)? & (a.len() == b.len())
        }
        Sort::Table => {
            let (a, b) = (a.clone().cast::<Map>(), b.clone().cast::<Map>());
            a.keys().eq(b.keys())
                && a.values().zip(b.values()).try_fold(true, |so_far, (a, b)| Fallible::Ok(equal(a, b)? && so_far))?
        }
        Sort::Approver => a.clone().cast::<ApproverView>().approver == b.clone().cast::<ApproverView>().approver,
        Sort::Nothing | Sort::Other => true,
    })
}

fn equal_text(a: &Dynamic, b: &Dynamic) -> Fallible<bool> {
    let (x, y) = (show(a), show(b));
    let set_of = |value: &Dynamic| value.read_lock::<Word>().map(|word| word.set);
    match (set_of(a), set_of(b)) {
        (Some(Some(set)), None) => check_member(set, &y)?,
        (None, Some(Some(set))) => check_member(set, &x)?,
        (Some(None), _) | (_, Some(None)) => return Ok(x.to_lowercase() == y.to_lowercase()),
        _ => {}
    }
    Ok(x == y)
}

fn order(a: &Dynamic, b: &Dynamic) -> Fallible<Ordering> {
    Sort::of(a).check(Sort::of(b), true)?;
    let float =
        |value: &Dynamic| value.as_int().map_or_else(|_| value.as_float().unwrap_or(f64::NAN), |whole| whole as f64);
    let ordering = match (a.read_lock::<Duration>(), b.read_lock::<Duration>(), a.as_int(), b.as_int()) {
        (Some(a), Some(b), ..) => Some(a.cmp(&b)),
        (.., Ok(a), Ok(b)) => Some(a.cmp(&b)),
        _ => float(a).partial_cmp(&float(b)),
    };
    Ok(ordering.ok_or_else(|| Mistake::new("this is not a number", "Check for a division by zero."))?)
}

/// Looks at every item, so that a misspelt one is found even after a match.
fn contains(items: &Array, wanted: &Dynamic) -> Fallible<bool> {
    items.iter().try_fold(false, |found, item| Ok(equal(item, wanted)? || found))
}

fn holds(context: &NativeCallContext, test: &FnPtr, item: &Dynamic) -> Fallible<bool> {
    let answer: Dynamic = test.call_within_context(context, (item.clone(),))?;
    Ok(answer.as_bool().map_err(|_| not_a_condition(Sort::of(&answer)))?)
}

pub(super) fn not_a_condition(sort: Sort) -> Mistake {
    Mistake::new(
        format!("this gives {}, not true or false", sort.name()),
        "Compare it with something, as in `maximumDuration <= PT8H`.",
    )
}

pub(super) fn register(engine: &mut Engine) {
    engine.set_fast_operators(false);
    for (operator, wanted) in [("==", true), ("!=", false)] {
        let test = move |a: Dynamic, b: Dynamic| Fallible::Ok(equal(&a, &b)? == wanted);
        engine.register_fn(operator, test);
        // Rhai's own overloads for these two would win over the general one.
        engine.register_fn(operator, move |a: Array, b: Array| test(a.into(), b.into()));
        engine.register_fn(operator, move |a: Map, b: Map| test(a.into(), b.into()));
    }
    type Test = fn(Ordering) -> bool;
    let orderings: [(_, Test); 4] =
        [("<", Ordering::is_lt), ("<=", Ordering::is_le), (">", Ordering::is_gt), (">=", Ordering::is_ge)];
    for (operator, test) in orderings {
        engine.register_fn(operator, move |a: Dynamic, b: Dynamic| order(&a, &b).map(test));
    }
    register_lists(engine);
    register_words(engine);
    engine
        .register_type_with_name::<Duration>("duration")
        .register_fn("to_string", |duration: Duration| duration.words())
        .register_fn("to_debug", |duration: Duration| duration.words())
        .register_fn("duration", |duration: Duration| duration)
        .register_fn("duration", |text: &str| Fallible::Ok(parse_duration(text)?));
}

pub(super) fn parse_duration(text: &str) -> Result<Duration, Mistake> {
    Duration::parse(text).ok_or_else(|| {
        Mistake::new(format!("\"{text}\" is not a duration"), "Use ISO 8601, such as PT30M, PT8H or P90D.")
    })
}

fn register_lists(engine: &mut Engine) {
    engine.register_fn("contains", |items: Array, wanted: Dynamic| contains(&items, &wanted));
    engine.register_fn("contains", |table: Map, key: Word| table.keys().any(|own| own.eq_ignore_ascii_case(&key.text)));
    let first = |context: &NativeCallContext, items: Array, test: &FnPtr, wanted: bool| {
        for item in items {
            if holds(context, test, &item)? == wanted {
                return Fallible::Ok(Some(item));
            }
        }
        Ok(None)
    };
    for (name, wanted) in [("all", false), ("some", true), ("any", true)] {
        engine.register_fn(name, move |context: NativeCallContext, items: Array, test: FnPtr| {
            first(&context, items, &test, wanted).map(|found| found.is_some() == wanted)
        });
    }
    engine.register_fn("find", move |context: NativeCallContext, items: Array, test: FnPtr| {
        first(&context, items, &test, true).map(Option::unwrap_or_default)
    });
    engine.register_fn("filter", |context: NativeCallContext, items: Array, test: FnPtr| {
        let kept = items
            .into_iter()
            .filter_map(|item| holds(&context, &test, &item).map(|keep| keep.then_some(item)).transpose());
        kept.collect::<Fallible<Array>>()
    });
}

fn register_words(engine: &mut Engine) {
    let length = |word: &mut Word| i64::try_from(word.text.chars().count()).unwrap_or(i64::MAX);
    engine
        .register_type_with_name::<Word>("text")
        .register_fn("to_string", |word: Word| word.text)
        .register_fn("to_debug", |word: Word| word.text)
        .register_fn("to_lower", |word: Word| word.text.to_lowercase())
        .register_fn("to_upper", |word: Word| word.text.to_uppercase())
        .register_fn("is_empty", |word: Word| word.text.is_empty())
        .register_fn("split", |word: Word, by: &str| {
            word.text.split(by).map(|part| Dynamic::from(part.to_owned())).collect::<Array>()
        })
        .register_fn("len", length)
        .register_get("len", length);
    type Search = fn(&str, &str) -> bool;
    let searches: [(_, Search); 3] = [
        ("contains", |text, part| text.contains(part)),
        ("starts_with", |text, part| text.starts_with(part)),
        ("ends_with", |text, part| text.ends_with(part)),
    ];
    for (name, search) in searches {
        engine.register_fn(name, move |word: Word, part: &str| search(&word.text.to_lowercase(), &part.to_lowercase()));
    }
}
