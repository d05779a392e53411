//! Text to policies: shape detection, one file per shape.

mod arm;
mod content;
mod damage;
pub mod definitions;
mod graph;
mod item;
mod join;
mod paging;
mod preamble;
pub mod service_error;
mod terraform;

use std::sync::Arc;

pub use item::{Item, Scopes};
pub use paging::Page;

use crate::policy::Policy;
use crate::source::json::{Element, Interner, Parser};
use crate::source::{Data, Diagnostic, Member, Node, Source, Span};
use content::Content;
use definitions::Definition;
use join::Entry;
use paging::Ledger;
use service_error::ServiceError;

/// How to save policies so that nothing is lost.
const EXPORT: &str = "Export it with `az rest --url \"https://management.azure.com/SCOPE/providers/Microsoft.Authorization/\
    roleManagementPolicyAssignments?api-version=2020-10-01\" --output-file policies.json`, or with `pimlint fetch`.";

const MAX_PAGES: usize = 10_000;

/// Everything that some files held.
#[derive(Default)]
pub struct Contents {
    pub policies: Vec<Policy>,
    pub problems: Vec<Diagnostic>,
    pub notices: Vec<Diagnostic>,
    /// A Terraform plan or state was read that rightly has no policy in it.
    pub declares_none: bool,
}

/// Reads any number of files, then joins what they held.
#[derive(Default)]
pub struct Reader {
    interner: Interner,
    gathered: Gathered,
}

#[derive(Default)]
struct Gathered {
    scopes: Scopes,
    entries: Vec<Entry>,
    definitions: Vec<Definition>,
    ledger: Ledger,
    /// How many pages and plans the current file has had.
    pages: usize,
    contents: Contents,
}

/// What is wrong with a value, before it is known which file to name.
pub struct Flaw {
    span: Span,
    code: &'static str,
    cause: String,
    help: &'static str,
}

impl Flaw {
    fn new(span: Span, code: &'static str, cause: impl Into<String>) -> Self {
        Self { span, code, cause: cause.into(), help: EXPORT }
    }

    fn help(self, help: &'static str) -> Self {
        Self { help, ..self }
    }

    /// The flaw as a problem with `name`, for text that the user has no file of.
    pub fn about(&self, name: &str) -> Diagnostic {
        Diagnostic::new(self.code, format!("{name} {}", self.cause))
    }

    fn in_file(self, source: &Source) -> Diagnostic {
        let problem = self.about(source.name()).help(self.help);
        // An unknown file may hold anything, so only what is known to be part of a policy is shown.
        if self.span == Span::default() { problem } else { problem.at(source.locate_value(self.span)) }
    }
}

impl Reader {
    pub fn add(&mut self, source: Source) {
        self.gathered.pages = 0;
        if let Err(problem) = self.gathered.documents(&source.shared(), &mut self.interner) {
            self.gathered.contents.problems.push(problem);
        }
    }

    /// What was added since the last call. Rule objects stay shared with what is added later.
    pub fn finish(&mut self) -> Contents {
        let Gathered { entries, definitions, ledger, contents, .. } = &mut self.gathered;
        let mut contents = std::mem::take(contents);
        std::mem::take(ledger).settle(&mut contents);
        contents.problems.dedup();
        contents.notices.dedup();
        join::join(std::mem::take(entries), &std::mem::take(definitions), &mut contents);
        contents
    }
}

impl Gathered {
    /// Reads JSON values that stand one after another.
    fn documents(&mut self, source: &Arc<Source>, interner: &mut Interner) -> Result<(), Diagnostic> {
        let mut parser = Parser::new(source, interner, 0);
        let mut any = false;
        while let Some(start) = preamble::skip(source, parser.offset())? {
            parser.jump(start);
            self.document(source, &mut parser, true)?;
            any = true;
        }
        if any { Ok(()) } else { Err(preamble::no_json(source)) }
    }

    /// Reads a list, a page or an item. Lists are streamed, so that only one item is a tree at a time.
    fn document(&mut self, source: &Arc<Source>, parser: &mut Parser, is_top: bool) -> Result<(), Diagnostic> {
        let before = (self.entries.len(), self.definitions.len(), self.ledger.len());
        let mut loose_rules = Vec::new();
        let envelope = match parser.peek() {
            Some(b'[') => {
                parser.elements(|parser| self.document(source, parser, false))?;
                Node::object([])
            }
            Some(b'{') => {
                let start = parser.offset();
                let (mut members, mut is_page) = (Vec::new(), false);
                let mut terraform = terraform::Document::default();
                parser.restart_count();
                parser.members(|parser, key, key_span| {
                    if key.eq_ignore_ascii_case("value") && parser.peek() == Some(b'[') {
                        is_page = true;
                        return self.list(source, parser, &mut loose_rules);
                    }
                    if !terraform.take(&key, parser)? {
                        members.push(Member { value: parser.value_of(&key)?, key, key_span });
                    }
                    Ok(())
                })?;
                let node = Node { span: Span::new(start, parser.offset()), data: Data::Object(members) };
                if terraform::Document::claims(&node) {
                    self.count_page(source)?;
                    return terraform
                        .finish(&node, source, &mut self.scopes, &mut self.contents)
                        .map_err(|flaw| flaw.in_file(source));
                }
                if !is_page {
                    return self.item(source, node, parser.interner());
                }
                node
            }
            _ => {
                let node = parser.item()?;
                return match node.text() {
                    Some(text) if is_top && !text.trim_start().starts_with(['{', '[']) => {
                        Err(ServiceError { code: None, message: text.into() }.saved_in(source.name()))
                    }
                    _ => self.item(source, node, parser.interner()),
                };
            }
        };
        self.count_page(source)?;
        if let Some(error) = envelope.get("error").and_then(|_| ServiceError::of(&envelope)) {
            return Err(error.saved_in(source.name()));
        }
        if !loose_rules.is_empty() {
            let policy = graph::policy_of_rules(&envelope, loose_rules).map_err(|flaw| flaw.in_file(source))?;
            self.item(source, policy, parser.interner())?;
        }
        // A list of pages is not itself a page.
        if self.ledger.len() == before.2 {
            let first = self.entries.get(before.0).map(|entry| &entry.item);
            self.ledger.record(source, &envelope, first, self.definitions.len() > before.1)?;
        }
        Ok(())
    }

    /// Reads the `value` of a page. Azure rules that stand in it with no policy around them go to `rules`.
    fn list(&mut self, source: &Arc<Source>, parser: &mut Parser, rules: &mut Vec<Node>) -> Result<(), Diagnostic> {
        let mut scopes = Scopes::default();
        let prepare = |node: &Node| match Content::of(node, source, &mut scopes) {
            Ok(Content::Item(item)) if !graph::is_rule(node) => Some(Entry { item, source: source.clone() }),
            _ => None,
        };
        parser.items(prepare, |element| {
            match element {
                Element::Prepared(entry) => self.entries.push(entry),
                Element::Parsed(node, _) if graph::is_rule(&node) => rules.push(node),
                Element::Parsed(node, interner) => self.item(source, node, interner)?,
            }
            Ok(())
        })
    }

    fn count_page(&mut self, source: &Source) -> Result<(), Diagnostic> {
        self.pages += 1;
        let too_many =
            || Diagnostic::new("too-large", format!("{} is over the limit of 10,000 pages in one file", source.name()));
        if self.pages > MAX_PAGES { Err(too_many().help("Split it into several.")) } else { Ok(()) }
    }

    fn item(&mut self, source: &Arc<Source>, node: Node, interner: &mut Interner) -> Result<(), Diagnostic> {
        match Content::of(&node, source, &mut self.scopes)? {
            Content::Body(span, text) => self.documents(&Arc::new(Source::embedded(source, span, text)), interner)?,
            Content::Definition(definition) => self.definitions.push(definition),
            Content::Item(item) => self.entries.push(Entry { item, source: source.clone() }),
        }
        Ok(())
    }
}
