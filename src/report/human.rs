//! The report for a terminal: each distinct finding once, with the value and the assertion underlined.

use std::io::{self, Write};

use super::{Painter, Style, groups, summary};
use crate::finding::{Finding, Outcome};
use crate::source::Diagnostic;
use crate::source::words::some_of;

pub(super) fn write(outcome: &Outcome, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let painter = Painter::new(style);
    for group in groups::of(outcome) {
        let also = group.others(style.verbose).map(|others| style.aside("also", &others)).unwrap_or_default();
        writeln!(out, "{}{also}", finding(&painter, group.first()))?;
    }
    diagnostics(&painter, &outcome.problems, &outcome.notices, out)?;
    out.write_all(summary::line(outcome, style).as_bytes())
}

pub fn finding(painter: &Painter, finding: &Finding) -> String {
    let detail = &finding.detail;
    let places = [(&finding.location(), Some(detail.label.as_str())), (&detail.assertion, None)];
    let help = detail.help.as_ref().map(|help| painter.style.aside("help", help)).unwrap_or_default();
    let path =
        finding.path_line(painter.style.dash()).map(|path| painter.style.aside("path", &path)).unwrap_or_default();
    [painter.block(detail.severity, &detail.rule.id, &finding.headline(), &places), path, help].concat()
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
