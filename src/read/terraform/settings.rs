//! A Terraform resource's attributes as the fields of a policy.

use crate::policy::field::{self, REQUIREMENTS, Type};
use crate::policy::{Approver, Field, Gap, Reading, Stage, Value};
use crate::source::{Data, Node, Span};

/// A reading for each field that Terraform can set, by the field's index.
pub(super) fn read(values: &Node, unknown: Option<&Node>, anchor: Span) -> Vec<Option<Reading>> {
    let top = Spot { value: Some(values), unknown, span: anchor };
    let mut readings: Vec<Option<Reading>> =
        field::all().iter().map(|field| Some(top.field(field, field.terraform()?))).collect();

    // Azure refuses these two together, and so does the provider. Where one is on, the other is known to be off.
    let [mfa, context] =
        ["activation.requiresMfa", "activation.authenticationContext.isEnabled"].map(|name| field::get(name).index);
    for (on, other) in [(mfa, context), (context, mfa)] {
        if let Some(Reading { value: Ok(Value::Bool(true)), span, .. }) = readings[on]
            && readings[other]
                .as_ref()
                .is_some_and(|reading| matches!(reading.value, Err(Gap::Unknown(_) | Gap::Missing(_))))
        {
            readings[other] = Some(Reading::of(Ok(Value::Bool(false)), span));
        }
    }
    for stage in Stage::ALL {
        let flags: Option<Vec<&Reading>> =
            REQUIREMENTS.iter().map(|entry| readings[field::requirement(stage, entry)?.index].as_ref()).collect();
        let list = flags.map(|flags| {
            let entries = REQUIREMENTS
                .iter()
                .zip(&flags)
                .filter(|(_, flag)| flag.value == Ok(Value::Bool(true)))
                .map(|(entry, _)| (*entry).into());
            let gap = flags.iter().find(|flag| flag.value.is_err());
            gap.map_or_else(|| Reading::of(Ok(Value::list(entries.collect())), flags[0].span), |gap| (*gap).clone())
        });
        readings[field::get(&format!("{}.enabledRules", stage.name())).index] = list;
    }
    readings
}

/// The first block that is text, which is what ConvertTo-Json leaves of one that is too deep.
pub(super) fn flattened_block(node: &Node) -> Option<Span> {
    let is_block = |key: &str| {
        let paths = field::settings().filter_map(Field::terraform);
        key == "primary_approver" || paths.flat_map(|path| path.rsplit('.').skip(1)).any(|block| block == key)
    };
    let mut blocks =
        node.members().iter().filter(|member| is_block(&member.key)).flat_map(|member| member.value.one_or_many());
    blocks.find_map(|block| block.text().map(|_| block.span).or_else(|| flattened_block(block)))
}

/// Whether anything in a part of `after_unknown` is true.
pub(super) fn has_unknown(node: &Node) -> bool {
    node.bool() == Some(true)
        || node.list().unwrap_or_default().iter().any(has_unknown)
        || node.members().iter().any(|member| has_unknown(&member.value))
}

/// One place in `after`, the same place in `after_unknown`, and the nearest thing to point at.
#[derive(Clone, Copy)]
struct Spot<'a> {
    value: Option<&'a Node>,
    unknown: Option<&'a Node>,
    span: Span,
}

impl<'a> Spot<'a> {
    fn is_unknown(self) -> bool {
        self.unknown.and_then(Node::bool) == Some(true)
    }

    fn step(self, into: impl Fn(&'a Node) -> Option<&'a Node>) -> Self {
        let unknown = if self.is_unknown() { self.unknown } else { self.unknown.and_then(&into) };
        let value = self.value.and_then(into);
        let is_small = |node: &&Node| node.list().is_none_or(<[_]>::is_empty) && !node.is_object();
        Self { value, unknown, span: value.filter(is_small).map_or(self.span, |node| node.span) }
    }

    fn key(self, key: &str) -> Self {
        self.step(|node| Some(&node.member(key)?.value))
    }

    /// A block is a list of at most one.
    fn item(self, index: usize) -> Self {
        self.step(|node| node.one_or_many().get(index))
    }

    fn field(self, field: &Field, attribute: &str) -> Reading {
        let names: Vec<&str> = attribute.split('.').collect();
        let block = |names: &[&str]| names.iter().fold(self, |spot, name| spot.key(name).item(0));
        let (parents, last) = names.split_at(names.len() - 1);
        let spot = block(parents).key(last[0]);
        if let Some(mark) =
            spot.unknown.filter(|mark| spot.is_unknown() || (field.ty != Type::Approvers && has_unknown(mark)))
        {
            return Reading::of(Err(Gap::Unknown(attribute.into())), mark.span);
        }
        let is_context = field.name.contains(".authenticationContext.");
        let ty = if is_context { Type::Text } else { field.ty };
        // Unset text in a state is "". In a block that is there, what may be empty is.
        let node = spot.value.filter(|node| !matches!(node.data, Data::Null) && node.text() != Some(""));
        let owner = block(if ty == Type::Approvers { &parents[..1] } else { parents });
        let value = match (node, ty.empty().filter(|_| owner.value.is_some_and(Node::is_object))) {
            (Some(node), _) if ty == Type::Approvers => spot.approvers(node),
            (Some(node), _) => ty.parse(node).map_err(Gap::Malformed),
            (None, Some(empty)) => Ok(empty),
            (None, None) => Err(Gap::Missing("it is not set".into())),
        };
        let value = value
            .map(|value| if is_context && field.ty == Type::Bool { Value::Bool(!value.is_empty()) } else { value });
        Reading::of(value, node.map_or(spot.span, |node| node.span))
    }

    /// An approver that the same plan creates has no id yet, but it can be counted.
    fn approvers(self, list: &Node) -> Result<Value, Gap> {
        let approver = |(index, node): (usize, &Node)| match self.item(index).key("object_id").is_unknown() {
            true => Some(Approver::pending(node, index)),
            false => Approver::parse(node),
        };
        let approvers = list.list().and_then(|items| items.iter().enumerate().map(approver).collect());
        approvers.map(Value::approvers).ok_or_else(|| Gap::Malformed("a list of approvers, each with an id".into()))
    }
}
