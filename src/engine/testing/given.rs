//! A test's `given`: values for fields, and for keys of Azure's rules.

use compact_str::CompactString;
use serde_json::json;

use crate::engine::lang::{CompileContext, FieldPath, Target};
use crate::policy::field::{Fact, Origin};
use crate::policy::{Draft, Field, Kind, Scope, Value};
use crate::source::Node;

#[derive(Clone, Default)]
pub(super) struct Given {
    fields: Vec<(&'static Field, Value)>,
    /// An Azure rule's id, a path in it, and the value there.
    raw: Vec<(CompactString, Vec<CompactString>, serde_json::Value)>,
}

impl Given {
    pub fn of(table: &Node, context: &mut CompileContext) -> Self {
        let mut given = Self::default();
        context.validator.table(table);
        for (path, key_span, node) in table.leaves() {
            let path = if path == "role" { "role.name".into() } else { path };
            for target in context.targets {
                match FieldPath::parse_value(target, &path) {
                    Ok(place) => given.add(place, node, context),
                    Err(help) => {
                        context.validator.error(key_span, format!("unknown field `{path}`"), help_for(target, help))
                    }
                }
            }
        }
        given
    }

    fn add(&mut self, place: FieldPath, node: &Node, context: &mut CompileContext) {
        match place {
            FieldPath::Field(field) => match field.ty.parse(node) {
                Ok(Value::Text(id))
                    if matches!(field.origin, Origin::Fact(Fact::ScopeId)) && Scope::parse(&id).is_none() =>
                {
                    context.validator.error(node.span, "this is not a scope", "Give an id such as /subscriptions/ID.");
                }
                Ok(value) => self.fields.push((field, value)),
                Err(expected) => context.validator.error(
                    node.span,
                    format!("this is not a value for `{}`", field.name),
                    format!("Give {expected}."),
                ),
            },
            FieldPath::Raw { rule, path } if !path.is_empty() => self.raw.push((rule, path, node.to_json())),
            _ => context.validator.expected(node, "a table", "Give the keys of the Azure rule."),
        }
    }

    pub fn fact(&self, fact: Fact) -> Option<&Value> {
        self.fields
            .iter()
            .find(|(field, _)| matches!(field.origin, Origin::Fact(own) if own == fact))
            .map(|(_, value)| value)
    }

    pub fn text(&self, fact: Fact) -> Option<&str> {
        if let Some(Value::Text(text)) = self.fact(fact) { Some(text) } else { None }
    }

    pub fn flag(&self, fact: Fact) -> Option<bool> {
        self.fact(fact).map(|value| *value == Value::Bool(true))
    }

    pub fn draft(&self, kind: Kind) -> Draft {
        let mut draft = Draft::untouched(kind);
        for (field, value) in &self.fields {
            draft.set(field, value);
        }
        for (id, path, value) in &self.raw {
            let index = draft.position(id).unwrap_or_else(|| {
                draft.rules.push(json!({ "id": id.as_str() }));
                draft.rules.len() - 1
            });
            draft.set_raw(index, &path.iter().map(CompactString::as_str).collect::<Vec<_>>(), value.clone());
        }
        draft
    }
}

fn help_for(target: &Target, help: String) -> String {
    match help.split_once(" Add the line ") {
        Some((whose, _)) if *target == Target::None => format!("{whose} Put the stage before it."),
        _ => help,
    }
}
