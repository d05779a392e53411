//! Tells what one JSON value is, and refuses it if it is an error or damaged.

use super::definitions::Definition;
use super::service_error::ServiceError;
use super::{Flaw, Item, Scopes, damage};
use crate::source::{Diagnostic, Node, Source, Span};

pub(super) enum Content<'a> {
    /// A whole response in a string, as `Invoke-AzRestMethod` gives it.
    Body(Span, &'a str),
    Definition(Definition),
    Item(Item),
}

impl<'a> Content<'a> {
    pub fn of(node: &'a Node, source: &Source, scopes: &mut Scopes) -> Result<Self, Diagnostic> {
        let body = node.get("Content").unwrap_or(node);
        if let Some(text) = body.text().filter(|text| text.trim_start().starts_with(['{', '[', '<'])) {
            return Ok(Self::Body(body.span, text));
        }
        let status = node.get("StatusCode").and_then(Node::integer).filter(|status| *status != 200);
        let bare = status.map(|status| ServiceError { code: None, message: format!("HTTP status {status}") });
        if let Some(error) = ServiceError::of(node).or(bare) {
            return Err(error.saved_in(source.name()));
        }
        let in_file = |flaw: Flaw| flaw.in_file(source);
        damage::lossy_export(node).map_err(in_file)?;
        if let Some(definition) = Definition::of(node) {
            return Ok(Self::Definition(definition));
        }
        let item = Item::of(node, scopes).map_err(in_file)?;
        damage::inspect(node).map_err(in_file)?;
        Ok(Self::Item(item))
    }
}
