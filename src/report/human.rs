//! The report for a terminal: each distinct finding once, with the value and the assertion underlined.

use std::io::{self, Write};

use super::unknowns::{self, Unknowns};
use super::{Painter, Style, groups, summary};
use crate::finding::{Finding, Outcome};
use crate::source::Diagnostic;
use crate::source::words::some_of;

pub(super) fn write(outcome: &Outcome, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let painter = Painter::new(style);
    for group in groups::of(outcome, |finding| !unknowns::is_one(finding)) {
        let also = group.others(style.verbose).map(|others| style.aside("also", &others)).unwrap_or_default();
        writeln!(out, "{}{also}", finding(&painter, group.first()))?;
    }
    for unknowns in unknowns::of(outcome) {
        writeln!(out, "{}", unknown(&painter, &unknowns))?;
    }
    diagnostics(&painter, &outcome.problems, &outcome.notices, out)?;
    out.write_all(summary::line(outcome, style).as_bytes())
}

pub fn finding(painter: &Painter, finding: &Finding) -> String {
    let detail = &finding.detail;
    let location = finding.location();
    let used_at = detail.used_at.as_deref().map(|place| (place, Some("used here")));
    let places: Vec<_> = [(&location, Some(detail.label.as_str()))]
        .into_iter()
        .chain(used_at)
        .chain([(&detail.assertion, None)])
        .collect();
    let help = detail.help.as_ref().map(|help| painter.style.aside("help", help)).unwrap_or_default();
    let path =
        finding.path_line(painter.style.dash()).map(|path| painter.style.aside("path", &path)).unwrap_or_default();
    [painter.block(detail.severity, &detail.rule.id, &finding.headline(), &places), path, help].concat()
}

fn unknown(painter: &Painter, unknowns: &Unknowns) -> String {
    let (style, first) = (painter.style, unknowns.first());
    if unknowns.0.len() == 1 {
        return finding(painter, first);
    }
    let most = if style.verbose { usize::MAX - 1 } else { 4 };
    let block = painter.block(
        first.detail.severity,
        unknowns.title(),
        &unknowns.headline(),
        &[(&first.location(), Some(&first.detail.label))],
    );
    let reasons: String = unknowns.reasons(most).iter().map(|reason| style.aside("unknown", reason)).collect();
    let help = match first.subject.provenance.root {
        Some(_) => "Give variables with --var or --var-file, or check a plan beside the source.",
        None => {
            "Set them in the configuration. To judge what is left out as Azure's default, put unknown = \"defaults\" in pimlint.toml."
        }
    };
    [block, reasons, style.aside("rules", &some_of(&unknowns.rules(), most)), style.aside("help", help)].concat()
}

/// Notices, then problems, which are what the reader must see last.
pub fn diagnostics(
    painter: &Painter,
    problems: &[Diagnostic],
    notices: &[Diagnostic],
    out: &mut dyn Write,
) -> io::Result<()> {
    let style = painter.style;
    let also = |scopes: &[&str]| match scopes {
        [] => String::new(),
        _ => style.aside("also", &some_of(scopes, if style.verbose { scopes.len() } else { 10 })),
    };
    for (notice, scopes) in groups::problems(notices) {
        write!(out, "{}{}", painter.notice(notice), also(&scopes))?;
    }
    if !notices.is_empty() {
        writeln!(out)?;
    }
    for (problem, scopes) in groups::problems(problems) {
        writeln!(out, "{}{}", painter.problem(problem), also(&scopes))?;
    }
    Ok(())
}
