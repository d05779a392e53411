//! A file's text: encodings, size limits, spans, lines and columns.

mod decode;
mod diagnostic;
mod digest;
mod embedded;
mod excerpt;
pub mod files;
pub mod json;
pub mod json_writer;
mod node;
pub mod pretty;
pub mod stored;
mod table;
pub mod toml;
pub mod words;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub use decode::Limit;
pub use diagnostic::Diagnostic;
pub use digest::digest;
pub use embedded::StringMap;
pub use excerpt::Excerpt;
pub use node::{Data, Fragment, Member, Node, same_key};
pub use table::Checker;

/// What is printed in place of a value that its file marks as a secret. These are Terraform's words.
pub const SENSITIVE: &str = "(sensitive value)";

/// A range of bytes in a [`Source`]'s text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub fn shifted(self, by: usize) -> Self {
        Self::new(self.start + by, self.end + by)
    }

    pub fn to(self, last: Self) -> Self {
        Self::new(self.start, last.end)
    }

    pub fn of(self, text: &str) -> &str {
        text.get(self.start..self.end).unwrap_or_default()
    }
}

impl From<std::ops::Range<usize>> for Span {
    fn from(range: std::ops::Range<usize>) -> Self {
        Self::new(range.start, range.end)
    }
}

/// Lines and columns count characters from 1; `end_column` is one past the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Region {
    pub line: u32,
    pub column: u32,
    pub end_line: u32,
    pub end_column: u32,
}

/// A place in a file, with enough of its text to be shown once the file is gone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub path: Arc<str>,
    pub region: Region,
    pub excerpt: Excerpt,
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.path, self.region.line, self.region.column)
    }
}

/// Decoded text and the name that reports give it.
#[derive(Debug)]
pub struct Source {
    name: Arc<str>,
    text: String,
    /// It was not Unicode, and was taken for Windows-1252.
    is_guessed: bool,
    /// Set when this text is the content of a string in another file.
    outer: Option<(Arc<Source>, StringMap)>,
    checkpoints: OnceLock<Vec<Cursor>>,
    /// Values that no excerpt may show.
    hidden: Mutex<Vec<Span>>,
}

/// Exports are often one line of many megabytes, so an index of line starts would
/// not bound the cost of counting columns. A cursor every so many bytes does.
const CHECKPOINT_BYTES: usize = 4096;

/// From this many bytes, a file is worth a second thread.
const LARGE: u64 = 8 << 20;

#[derive(Clone, Copy, Debug)]
struct Cursor {
    offset: usize,
    line: usize,
    column: usize,
}

impl Cursor {
    const START: Self = Self { offset: 0, line: 1, column: 1 };

    fn advance(self, text: &str, offset: usize) -> Self {
        let passed = &text[self.offset..offset];
        let width = |text: &str| if text.is_ascii() { text.len() } else { text.chars().count() };
        match memchr::memchr_iter(b'\n', passed.as_bytes()).count() {
            0 => Self { offset, line: self.line, column: self.column + width(passed) },
            lines => {
                let last = passed.rsplit('\n').next().unwrap_or_default();
                Self { offset, line: self.line + lines, column: 1 + width(last) }
            }
        }
    }
}

impl Source {
    pub fn new(name: impl Into<Arc<str>>, text: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            text: text.into(),
            is_guessed: false,
            outer: None,
            checkpoints: OnceLock::new(),
            hidden: Mutex::default(),
        }
    }

    /// The content of the JSON string at `literal` in `outer`. Its locations are those of `outer`.
    pub fn embedded(outer: &Arc<Self>, literal: Span, text: &str) -> Self {
        let map = StringMap::new(outer.text(), literal, text);
        Self { outer: Some((outer.clone(), map)), ..Self::new(outer.name.clone(), text) }
    }

    /// Shares the text. If it is large, its lines are counted on another core while it is being parsed.
    pub fn shared(self) -> Arc<Self> {
        let source = Arc::new(self);
        if source.text.len() as u64 >= LARGE {
            let copy = source.clone();
            // Without the thread, they are counted when they are first needed.
            let _ = std::thread::Builder::new().spawn(move || copy.cursor(0));
        }
        source
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn region(&self, span: Span) -> Region {
        if let Some((outer, map)) = &self.outer {
            return outer.region(map.span(span));
        }
        let (start, end) = (self.cursor(span.start), self.cursor(span.end));
        let narrow = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
        Region {
            line: narrow(start.line),
            column: narrow(start.column),
            end_line: narrow(end.line),
            end_column: narrow(end.column),
        }
    }

    /// The place of `span`, shown with the rest of its line.
    pub fn locate(&self, span: Span) -> Location {
        self.location(span, Excerpt::of_line(&self.text, span))
    }

    /// The place of a JSON value, shown with its key and none of its neighbours.
    pub fn locate_value(&self, span: Span) -> Location {
        let overlaps = |hidden: &Span| hidden.start < span.end && span.start < hidden.end;
        let is_hidden = self.hidden.lock().unwrap_or_else(PoisonError::into_inner).iter().any(overlaps);
        self.location(span, Excerpt::of_value(&self.text, span, is_hidden))
    }

    /// Keeps values out of every excerpt that [`Self::locate_value`] gives from now on.
    pub fn hide(&self, values: impl IntoIterator<Item = Span>) {
        self.hidden.lock().unwrap_or_else(PoisonError::into_inner).extend(values);
    }

    fn location(&self, span: Span, excerpt: Excerpt) -> Location {
        Location { path: self.name.clone(), region: self.region(span), excerpt }
    }

    fn cursor(&self, offset: usize) -> Cursor {
        let text = &self.text;
        let checkpoints = self.checkpoints.get_or_init(|| {
            let mut cursor = Cursor::START;
            (0..=text.len() / CHECKPOINT_BYTES)
                .map(|block| {
                    cursor = cursor.advance(text, text.floor_char_boundary(block * CHECKPOINT_BYTES));
                    cursor
                })
                .collect()
        });
        let offset = text.floor_char_boundary(offset);
        checkpoints[offset / CHECKPOINT_BYTES].advance(text, offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters_across_checkpoints() {
        let text = format!("first\r\n{}value", "é".repeat(5000));
        let source = Source::new("a", text.clone());
        let region = source.region(Span::new(text.len() - 5, text.len()));
        assert_eq!(region, Region { line: 2, column: 5001, end_line: 2, end_column: 5006 });
    }
}
