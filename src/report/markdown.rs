//! Markdown for a job summary or a comment on a pull request.

use std::io::{self, Write};

use super::groups::{self, Group};
use super::{Style, summary};
use crate::finding::Outcome;
use crate::source::Diagnostic;
use crate::source::words::{clip, count, inert, some_of, visible};

/// GitHub's limit for a comment is 65,536 characters, the lowest of the places that this goes to.
const MAX_BYTES: usize = 60_000;

/// Text that grows until it is full, and then counts what it had to leave out.
pub(super) struct Page {
    text: String,
    left_out: usize,
}

impl Page {
    pub fn new(text: String) -> Self {
        Self { text, left_out: 0 }
    }

    /// A heading, which is left out with them if there are no items.
    pub fn section(&mut self, heading: &str, items: impl Iterator<Item = String>) {
        // One section may not crowd out the rest.
        let limit = self.text.len() + (MAX_BYTES.saturating_sub(self.text.len())) * 3 / 4;
        let mut heading = Some(format!("\n{heading}"));
        let mut is_full = false;
        for item in items {
            is_full |= self.text.len() + heading.as_ref().map_or(0, String::len) + item.len() > limit;
            if is_full {
                self.left_out += 1;
            } else {
                self.text.extend([heading.take().unwrap_or_default(), item]);
            }
        }
    }

    pub fn finish(self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(inert(&self.text).as_bytes())?;
        match self.left_out {
            0 => Ok(()),
            entries => {
                writeln!(out, "\n**{} did not fit.** The JSON report has them all.", count(entries, "more entry"))
            }
        }
    }
}

/// Text that stays text: no markup, HTML, table cell, link, mention or issue reference comes of it.
pub(super) fn text(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in visible(&clip(text, 1000)).chars() {
        match character {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            // GitHub finds these after it has undone escapes, so an invisible character parts them from what follows.
            '@' | '#' => out.extend(["\\", character.encode_utf8(&mut [0; 4]), "&#8203;"]),
            '/' if out.ends_with(":/") => out.push_str("&#8203;/"),
            '.' if out.ends_with("www") => out.push_str("&#8203;."),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    out
}

pub(super) fn diagnostics(page: &mut Page, heading: &str, diagnostics: &[Diagnostic]) {
    let items = groups::problems(diagnostics).into_iter().map(|(first, scopes)| {
        let place = first.location.as_ref().map(|location| format!(" ({location})")).unwrap_or_default();
        let also = if scopes.is_empty() { String::new() } else { format!(" Also: {}.", some_of(&scopes, 5)) };
        format!("- {}{}\n", text(&first.scoped_text()), text(&format!("{place}{also}")))
    });
    page.section(&format!("### {heading}\n\n"), items);
}

pub(super) fn write(outcome: &Outcome, _: Style, out: &mut dyn Write) -> io::Result<()> {
    let mut page =
        Page::new(format!("## pimlint: {}\n\n{}\n", summary::verdict(outcome), summary::capitalised(outcome)));
    diagnostics(&mut page, "Problems", &outcome.problems);
    page.section("### Findings\n", groups::of(outcome, |_| true).iter().map(finding));
    diagnostics(&mut page, "Notices", &outcome.notices);
    page.finish(out)
}

fn finding(group: &Group) -> String {
    let first = group.first();
    let detail = &first.detail;
    let lines = [
        first.path_line('─').map(|path| format!("Path: {path}")),
        Some(format!("Value: {}", first.location())),
        Some(format!("Rule: {}", detail.assertion)),
        detail.help.as_ref().map(|help| format!("Help: {help}")),
        group.others(false).map(|others| format!("Also: {others}")),
    ];
    let lines: String = lines.into_iter().flatten().map(|line| format!("- {}\n", text(&line))).collect();
    let excerpts = [&detail.excerpt.text, &detail.assertion.excerpt.text];
    // The fence is longer than any run of backticks inside it.
    let fence = "`"
        .repeat(excerpts.iter().flat_map(|text| text.split(|c| c != '`')).map(str::len).max().unwrap_or(0).max(2) + 1);
    let (severity, rule) = (detail.severity.name(), text(&detail.rule.id));
    format!(
        "\n**{severity}: {rule}**: {}\n\n{fence}\n{}\n\n{}\n{fence}\n\n{lines}",
        text(&first.headline()),
        excerpts[0],
        excerpts[1]
    )
}
