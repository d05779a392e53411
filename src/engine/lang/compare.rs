//! Comparisons that refuse to guess.
//!
//! Left alone, Rhai says that `"PT12H" <= "PT8H"` and that `true != "true"`. Each would be a silent pass.

use std::cmp::Ordering;

use rhai::{Array, Dynamic, Engine, EvalAltResult, Map};

use super::view::ApproverView;
use super::word;
use crate::policy::Duration;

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

/// What `()` is where a rule compares with it in so many words, as in `found != ()`.
#[derive(Clone)]
pub(super) struct Absence;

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
            _ if value.is_string() || value.is_char() => Self::Text,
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
            () if has(Self::Duration) && has(Self::Text) => {
                "Write a duration without quotes, such as PT8H. In `params`, it is \"PT8H\"."
            }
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

/// A value as plain text.
pub(super) fn show(value: &Dynamic) -> String {
    value.read_lock::<Duration>().map_or_else(|| value.to_string(), |duration| duration.words())
}

fn equal(a: &Dynamic, b: &Dynamic) -> Fallible<bool> {
    if b.is::<Absence>() {
        return Ok(a.is_unit());
    }
    let sort = Sort::of(a);
    sort.check(Sort::of(b), false)?;
    Ok(match sort {
        Sort::Bool => a.as_bool() == b.as_bool(),
        Sort::Number | Sort::Duration => order(a, b)?.is_eq(),
        Sort::Text => word::equal(a, b)?,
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
    engine.register_fn("contains", |items: Array, wanted: Dynamic| contains(&items, &wanted));
    engine
        .register_type_with_name::<Duration>("duration")
        .register_fn("to_string", |duration: Duration| duration.words())
        .register_fn("to_debug", |duration: Duration| duration.words())
        .register_fn("+", |a: Duration, b: Duration| a.plus(b))
        .register_fn("min", |a: Duration, b: Duration| a.min(b))
        .register_fn("max", |a: Duration, b: Duration| a.max(b))
        .register_fn("duration", |duration: Duration| duration)
        .register_fn("duration", |text: &str| Fallible::Ok(parse_duration(text)?));
}

pub(super) fn parse_duration(text: &str) -> Result<Duration, Mistake> {
    Duration::parse(text).ok_or_else(|| {
        Mistake::new(format!("\"{text}\" is not a duration"), "Use ISO 8601, such as PT30M, PT8H or P90D.")
    })
}
