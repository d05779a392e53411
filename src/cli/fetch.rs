//! `pimlint fetch`: saves live policies as a snapshot.

use std::collections::HashSet;
use std::path::PathBuf;

use super::shared::args::{ConfigArgs, ConnectionArgs, ScopeArgs};
use super::shared::selection::{Selection, SelectionArgs};
use super::shared::supply::Supply;
use super::shared::terminal::Terminal;
use super::shared::{Exit, Problems};
use crate::fetch::Request;
use crate::policy::Policy;
use crate::snapshot::Writer;
use crate::source::words::{count, thousands};
use crate::source::{Diagnostic, files};

const EXAMPLES: &str = "\
Examples:
  pimlint fetch --scope Production --output pim
  pimlint fetch --scope subscriptions --scope entra --privileged --output pim

The snapshot holds exactly what this fetch read. If any scope cannot be read, the old one is left as it was.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The snapshot's folder
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    #[command(flatten)]
    scopes: ScopeArgs,

    #[command(flatten)]
    selection: SelectionArgs,

    #[command(flatten)]
    config: ConfigArgs,

    #[command(flatten)]
    connection: ConnectionArgs,
}

pub fn run(args: Args, terminal: &Terminal) -> Exit {
    let (config, mut problems) = args.config.load();
    terminal.diagnostics(&[], &config.notices);
    let request = args.scopes.request(&config, true, &mut problems);
    Problems::unless_empty(problems)?;
    if request.targets.is_empty() {
        let help = "Name a scope, as in `--scope /subscriptions/ID`, or list `scopes` in pimlint.toml.";
        return Err(Diagnostic::new("nothing-to-check", "there is nothing to fetch").help(help).into());
    }
    let mut selection = Selection::new(&args.selection, &config);
    // A snapshot must answer for any rule, so it has every fact.
    let request = Request { in_use_only: selection.in_use, wants_usage: true, wants_privilege: true, ..request };
    let mut writer = Writer::open(&args.output, !selection.limits().is_empty())?;
    let (mut scopes, mut policies, mut failure) = (HashSet::new(), 0, None);
    let mut supply = Supply::default();
    supply.live(&args.connection.connection(&config, terminal.is_verbose), request, &mut |policy: Policy| {
        // The config's view of a group decides what is kept, but it is no fact to store.
        let mut seen_as = policy.clone();
        selection.classify(&mut seen_as);
        if let Some(scope) =
            policy.subject.scope.as_ref().filter(|_| selection.keeps(&seen_as.subject) && failure.is_none())
        {
            failure = writer.add(scope, &policy).err();
            scopes.insert(scope.key().to_owned());
            policies += 1;
        }
    });

    let Supply { mut problems, mut notices, .. } = supply;
    problems.extend(failure);
    selection.finish(&mut problems, &mut notices);
    if policies == 0 && problems.is_empty() {
        problems.push(Diagnostic::new("no-policies", "there was no policy to save"));
    }
    problems.sort_by(|a, b| a.scope.cmp(&b.scope));
    terminal.diagnostics(&problems, &notices);
    let folder = files::display(&args.output);
    if !problems.is_empty() {
        terminal.log(|_, out| writeln!(out, "Nothing was saved: {folder} is as it was."));
        return Ok(super::INCOMPLETE);
    }
    let changed = thousands(writer.changed);
    let removed = thousands(writer.commit()?);
    let saved = format!("{} of {}", count(policies, "policy"), count(scopes.len(), "scope"));
    terminal.print(|style, out| {
        writeln!(out, "{} {saved} in {folder}: {changed} written, {removed} removed.", style.good("Saved"))
    })?;
    Ok(0)
}
