//! A whole check, from arguments to an outcome. `check` reports it, and `fix` mends it.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::args::{ConfigArgs, ConnectionArgs, ScopeArgs};
use super::rule_set::{self, RuleArgs, RuleSet};
use super::selection::{Selection, SelectionArgs};
use super::supply::Supply;
use crate::config::Config;
use crate::engine::{Audit, Engine, Rule};
use crate::fetch::{ArmApi, Connection, Request};
use crate::finding::{Finding, FindingKind, Outcome, ScopeTally, Severity, Verdict};
use crate::policy::{Policy, Scope};
use crate::source::Diagnostic;
use crate::source::words::list;
use crate::waivers::Waivers;
use crate::waivers::baseline::Baseline;

#[derive(clap::Args)]
pub struct AuditArgs {
    /// Short for --input
    #[arg(value_name = "FILE|DIR")]
    paths: Vec<PathBuf>,

    /// A saved response, a Terraform plan, a folder, a snapshot, or `-` for standard input. Repeatable
    #[arg(short, long, value_name = "FILE|DIR|-", help_heading = "Saved policies")]
    input: Vec<PathBuf>,

    #[command(flatten)]
    scopes: ScopeArgs,

    #[command(flatten)]
    selection: SelectionArgs,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    pub config: ConfigArgs,

    /// Report only what is not in this file, or has got worse
    #[arg(long, value_name = "FILE", help_heading = "Baseline")]
    baseline: Option<PathBuf>,

    /// Ignore the config's baseline
    #[arg(long, conflicts_with = "baseline", help_heading = "Baseline")]
    no_baseline: bool,

    #[command(flatten)]
    pub connection: ConnectionArgs,
}

impl AuditArgs {
    pub fn inputs(&self, config: &Config) -> Vec<PathBuf> {
        let given = [self.paths.as_slice(), &self.input].concat();
        if given.is_empty() && self.scopes.scope.is_empty() { config.inputs.clone().unwrap_or_default() } else { given }
    }

    pub fn rule_paths(&self) -> impl Iterator<Item = PathBuf> {
        self.rules.rules.iter().map(PathBuf::from)
    }

    pub fn baseline<'a>(&'a self, config: &'a Config) -> Option<&'a PathBuf> {
        self.baseline.as_ref().or(config.baseline.as_ref()).filter(|_| !self.no_baseline)
    }
}

/// Everything that is settled before any request is made.
pub struct Plan {
    engine: Engine,
    rules: Vec<Rule>,
    unchosen: Vec<Rule>,
    inputs: Vec<PathBuf>,
    request: Request,
    connection: Connection,
    sieve: Sieve,
}

/// What decides whether a policy is judged and a finding shown, and the outcome so far.
struct Sieve {
    selection: Selection,
    waivers: Waivers,
    baseline: Option<Baseline>,
    unknown: Severity,
    keeps_verdicts: bool,
    outcome: Outcome,
}

#[derive(Default)]
pub struct Options {
    pub updates_baseline: bool,
    pub keeps_verdicts: bool,
    pub is_verbose: bool,
}

/// Is told of each policy that has findings to show. Its rules include those that `--only` and `--skip` leave out.
pub type Observer<'a> = &'a mut dyn FnMut(&Engine, &[Rule], &Rc<Policy>, &[Finding]);

impl Plan {
    /// `problems` are those found so far. With any, the plan does nothing but report them.
    pub fn new(args: &AuditArgs, config: Config, mut problems: Vec<Diagnostic>, options: &Options) -> Self {
        let engine = Engine::default();
        let is_config_sound = problems.is_empty();
        let RuleSet { rules, unchosen, off, problems: rule_problems, notices } =
            RuleSet::chosen(&engine, &rule_set::sources(&args.rules.rules, &config), &args.rules, &config);
        problems.extend(rule_problems);

        let inputs = args.inputs(&config);
        let before = problems.len();
        let mut request = args.scopes.request(&config, args.paths.is_empty() && args.input.is_empty(), &mut problems);
        if inputs.is_empty() && request.targets.is_empty() && problems.len() == before && is_config_sound {
            problems.push(Diagnostic::new("nothing-to-check", "there is nothing to check").help(
                "Name a scope, as in `pimlint check --scope /subscriptions/ID`, or a saved file, as in \
                 `pimlint check policies.json`. pimlint.toml can list `scopes` too.",
            ));
        }
        let selection = Selection::new(&args.selection, &config);
        let fields = || rules.iter().flat_map(Rule::fields);
        request.in_use_only = selection.in_use;
        request.wants_usage = selection.in_use || fields().any(|field| field.name == "role.isInUse");
        request.wants_privilege = selection.privileged || fields().any(|field| field.name == "role.isPrivileged");
        if fields().any(|field| field.needs_policy_list()) {
            request.arm_api = ArmApi::Policies;
        }

        let baseline = args.baseline(&config).map(|path| Baseline::open(path, options.updates_baseline));
        if baseline.is_none() && options.updates_baseline {
            let problem = Diagnostic::new("no-baseline", "--update-baseline needs a file to write");
            problems.push(problem.help("Add --baseline FILE, or set `baseline` in pimlint.toml."));
        }
        let baseline = baseline.and_then(|opened| opened.map_err(|problem| problems.push(problem)).ok());
        let connection = args.connection.connection(&config, options.is_verbose);
        let left_out = [(&off, "that the config turns off"), (&unchosen, "that were not chosen for this run")];
        let left_out = left_out.into_iter().filter(|(rules, _)| !rules.is_empty());
        let limits = left_out
            .map(|(rules, why)| format!("Rules {why}: {}.", list(rules.iter().map(|rule| &rule.info.id), "and")));
        let limits = selection.limits().into_iter().chain(limits).collect();
        let sieve = Sieve {
            selection,
            baseline,
            unknown: config.unknown.unwrap_or(Severity::Error),
            waivers: Waivers::new(config.waivers),
            keeps_verdicts: options.keeps_verdicts,
            outcome: Outcome {
                rules: rules.iter().map(|rule| rule.info.clone()).collect(),
                problems,
                notices,
                limits,
                ..Outcome::default()
            },
        };
        Self { engine, rules, unchosen, inputs, request, connection, sieve }
    }

    pub fn run(self, observer: Observer) -> Outcome {
        let Self { engine, rules, unchosen, inputs, request, connection, mut sieve } = self;
        sieve.outcome.date = sieve.waivers.today.to_string();
        if !sieve.outcome.is_complete() {
            return sieve.outcome;
        }
        let mut audit = Audit::new(&engine, &rules);
        let every_rule = [rules.clone(), unchosen].concat();
        let mut supply = Supply::default();
        let mut each = |mut policy: Policy| {
            sieve.selection.classify(&mut policy);
            audit.meet(&policy);
            let is_wanted = sieve.selection.keeps(&policy.subject);
            sieve.baseline.iter_mut().for_each(|baseline| baseline.meet(&policy.subject, is_wanted));
            if is_wanted {
                let policy = Rc::new(policy);
                let shown = sieve.record(&policy, audit.judge(&policy));
                if !shown.is_empty() {
                    observer(&engine, &every_rule, &policy, shown);
                }
            }
        };
        supply.saved(&inputs, &mut each);
        supply.live(&connection, request, &mut each);
        sieve.finish(supply, audit)
    }
}

impl Sieve {
    /// Counts a judged policy, and gives those of its findings that nothing hides.
    fn record(&mut self, policy: &Policy, results: Vec<(Verdict, Vec<Finding>)>) -> &[Finding] {
        self.outcome.policies += 1;
        if let Some(scope) = &policy.subject.scope {
            self.tally(scope).policies += 1;
        }
        let first = self.outcome.findings.len();
        let verdicts = results.into_iter().map(|(verdict, findings)| {
            let fates: Vec<Verdict> = findings.into_iter().map(|finding| self.sift(finding)).collect();
            [Verdict::Failed, Verdict::Baselined, Verdict::Waived]
                .into_iter()
                .find(|fate| fates.contains(fate))
                .unwrap_or(verdict)
        });
        let verdicts = verdicts.collect();
        if self.keeps_verdicts {
            self.outcome.verdicts.push((policy.subject.clone(), verdicts));
        }
        &self.outcome.findings[first..]
    }

    fn tally(&mut self, scope: &Scope) -> &mut ScopeTally {
        let new = || ScopeTally { id: scope.id().into(), label: scope.label().into(), policies: 0 };
        self.outcome.scopes.entry(scope.key().into()).or_insert_with(new)
    }

    fn sift(&mut self, mut finding: Finding) -> Verdict {
        let is_waived = self.waivers.waive(&finding);
        let is_known = self.baseline.as_mut().is_some_and(|baseline| baseline.hides(&finding, is_waived));
        if is_waived {
            self.outcome.waived += 1;
            return Verdict::Waived;
        }
        if is_known {
            self.outcome.baselined += 1;
            return Verdict::Baselined;
        }
        if finding.detail.kind == FindingKind::Unknown && finding.detail.severity < self.unknown {
            Arc::make_mut(&mut finding.detail).severity = self.unknown;
        }
        self.outcome.findings.push(finding);
        Verdict::Failed
    }

    fn finish(mut self, supply: Supply, audit: Audit) -> Outcome {
        for scope in &supply.idle_scopes {
            self.tally(scope);
        }
        let Self { selection, waivers, mut baseline, mut outcome, .. } = self;
        let was_read_whole = supply.problems.is_empty();
        outcome.problems.extend(supply.problems);
        outcome.notices.extend(supply.notices);
        selection.finish(&mut outcome.problems, &mut outcome.notices);
        if outcome.policies > 0 {
            let (problems, notices) = audit.finish(was_read_whole);
            outcome.problems.extend(problems);
            outcome.notices.extend(notices);
        } else if outcome.is_complete() && !(supply.declares_none && supply.idle_scopes.is_empty()) {
            let help = (!supply.idle_scopes.is_empty())
                .then(|| "No role is in use at these scopes. Leave out --in-use.".into());
            outcome.problems.push(Diagnostic::new("no-policies", "there was no policy to check").maybe_help(help));
        }

        let rules = outcome.rules.clone();
        let ids: Vec<&str> = rules.iter().map(|rule| rule.id.as_str()).collect();
        let (uses, notices) = waivers.finish(&ids, outcome.is_complete());
        outcome.waivers = uses;
        outcome.notices.extend(notices);
        if let Some(baseline) = &mut baseline {
            supply.whole_scopes.iter().for_each(|scope| baseline.meet_whole_scope(scope.key()));
            settle(baseline, &ids, &mut outcome);
        }
        outcome.sort();
        outcome
    }
}

fn settle(baseline: &Baseline, rules: &[&str], outcome: &mut Outcome) {
    match (baseline.is_update(), outcome.is_complete()) {
        (false, true) => outcome.notices.extend(baseline.notices(rules)),
        (false, false) => {}
        (true, false) => outcome.notices.push(Diagnostic::new(
            "baseline-not-updated",
            "the baseline was left as it was, since the run is incomplete",
        )),
        (true, true) => match baseline.save(rules) {
            Ok(notice) => {
                outcome.notices.push(notice);
                outcome.baselined += std::mem::take(&mut outcome.findings).len();
                let failed = outcome
                    .verdicts
                    .iter_mut()
                    .flat_map(|(_, verdicts)| verdicts)
                    .filter(|verdict| **verdict == Verdict::Failed);
                failed.for_each(|verdict| *verdict = Verdict::Baselined);
            }
            Err(problem) => outcome.problems.push(problem),
        },
    }
}
