//! Walks a long list on two cores.
//!
//! Where an item starts cannot be known without reading all that is before it. So the second core starts at a
//! guess, and its work counts only if the first core arrives at that very byte, ready for an item.

use std::thread;

use super::{Interner, Node, Parsed, Parser};
use crate::source::Span;

/// From this many bytes, a list is worth a second thread.
const LARGE: usize = 8 << 20;
/// How far past the middle an item's start is looked for.
const SEARCH_BYTES: usize = 256 << 10;

pub enum Element<'a, T> {
    Parsed(Node, &'a mut Interner),
    /// What the second core made of it.
    Prepared(T),
}

impl Parser<'_> {
    /// Gives `each` the items of an array, in order. Some may have gone through `prepare` on another core, which
    /// stops at the first that it cannot parse or that `prepare` declines. So every error is found in order too.
    pub fn items<T: Send>(
        &mut self,
        prepare: impl FnMut(&Node) -> Option<T> + Send,
        each: impl FnMut(Element<T>) -> Parsed<()>,
    ) -> Parsed<()> {
        // The second core may walk the rest of the text, so a guess for each of many lists would be quadratic.
        let is_worth_it = self.source.len() - self.at >= LARGE && !std::mem::replace(&mut self.has_guessed, true);
        self.items_split_at(is_worth_it.then(|| self.guess()).flatten(), prepare, each)
    }

    /// The first place in the second half of the text that opens as the list's first item does, after a comma.
    fn guess(&self) -> Option<usize> {
        let head = self.source.text_at(Span::new(self.at, self.at + 256));
        let opening = head.get(1..=head.find(':')?)?;
        let middle = self.at.midpoint(self.source.len());
        // The middle may be inside a character.
        let start = self.source.cursor(middle).offset;
        let text = self.source.text_at(Span::new(start, start + SEARCH_BYTES));
        let (place, _) =
            text.match_indices(opening).find(|(place, _)| text[..*place].trim_ascii_end().ends_with(','))?;
        Some(start + place + opening.len() - opening.trim_ascii_start().len())
    }

    fn items_split_at<T: Send>(
        &mut self,
        guess: Option<usize>,
        prepare: impl FnMut(&Node) -> Option<T> + Send,
        mut each: impl FnMut(Element<T>) -> Parsed<()>,
    ) -> Parsed<()> {
        let (source, depth) = (self.source, self.depth + 1);
        thread::scope(|scope| {
            let mut helper = guess.and_then(|start| {
                let work =
                    move || Parser { depth, ..Parser::new(source, &mut Interner::default(), start) }.run(prepare);
                thread::Builder::new().spawn_scoped(scope, work).ok()
            });
            self.elements(|parser| {
                let reached = helper.take_if(|_| guess == Some(parser.at));
                match reached.and_then(|helper| helper.join().ok()).filter(|(items, _)| !items.is_empty()) {
                    Some((items, end)) => {
                        parser.at = end;
                        items.into_iter().map(Element::Prepared).try_for_each(&mut each)
                    }
                    None => each(Element::Parsed(parser.item()?, parser.interner)),
                }
            })
        })
    }

    /// The items from here on that `prepare` takes, and where the last of them ends.
    fn run<T>(mut self, mut prepare: impl FnMut(&Node) -> Option<T>) -> (Vec<T>, usize) {
        let (mut items, mut end) = (Vec::new(), self.at);
        while let Some(item) = self.item().ok().and_then(|node| prepare(&node)) {
            items.push(item);
            end = self.at;
            if self.peek() != Some(b',') {
                break;
            }
            self.at += 1;
        }
        (items, end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;

    /// The span of each item, or the error, and how many items came from the second core.
    fn walk(text: &str, guess: impl Fn(&Parser) -> Option<usize>) -> (Parsed<Vec<Span>>, usize) {
        let (source, mut interner) = (Source::new("a.json", text), Interner::default());
        let mut parser = Parser::new(&source, &mut interner, 0);
        let (mut spans, mut prepared) = (Vec::new(), 0);
        let prepare = |node: &Node| node.get("odd").is_none().then_some(node.span);
        let result = parser.items_split_at(guess(&parser), prepare, |element| {
            prepared += usize::from(matches!(element, Element::Prepared(_)));
            spans.push(match element {
                Element::Parsed(node, _) => node.span,
                Element::Prepared(span) => span,
            });
            Ok(())
        });
        (result.map(|()| spans), prepared)
    }

    #[test]
    fn no_guess_changes_the_items_or_the_error() {
        let deep = format!("[1, {}{}]", "[".repeat(128), "]".repeat(128));
        for text in [
            r#"[{"a": [{"a": 1}, {"a": 2}]}, {"a": ",{},{}"}, {"odd": 1}, {"a": 3} , 4], {"a": 5}"#,
            r#"[{"a": 1}, {"a": 2}, {"a": 3},]"#,
            r#"[{"a": 1}, {"a": 2} {"a": 3}]"#,
            r#"[{"a": x}, {"a": 2}, {"a": y}]"#,
            r#"[{"a": 1}, {"a": 2}, {"a": "#,
            &deep,
        ] {
            let alone = walk(text, |_| None).0;
            (0..=text.len()).for_each(|start| assert_eq!(walk(text, |_| Some(start)).0, alone, "{text} from {start}"));
        }
    }

    #[test]
    fn the_guess_is_right_however_the_list_is_laid_out() {
        let list = serde_json::json!(vec![serde_json::json!({ "a": { "a": [1, 2] } }); 11]);
        let pretty = format!("{list:#}");
        for text in [list.to_string(), list.to_string().replace(',', ", "), pretty.replace('\n', "\r\n"), pretty] {
            assert_eq!(walk(&text, |parser| parser.guess()).1, 5, "{text}");
        }
    }
}
