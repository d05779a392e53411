//! A whole check, from arguments to an outcome. `check` reports it, and `fix` mends it.

use std::path::PathBuf;
use std::rc::Rc;

use super::args::{ConfigArgs, ConnectionArgs, ScopeArgs};
use super::rule_set::{self, RuleArgs, RuleSet};
use super::selection::{Selection, SelectionArgs};
use super::sieve::Sieve;
use super::supply::Supply;
use crate::config::Config;
use crate::engine::{Audit, Engine, Rule};
use crate::fetch::{ArmApi, Connection, Request};
use crate::finding::{Finding, Outcome, Severity};
use crate::policy::Policy;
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
        let sources = rule_set::sources(&args.rules.rules, &config);
        let RuleSet { rules, unchosen, off, problems: rule_problems, notices } =
            RuleSet::chosen(&engine, &sources, &args.rules, &config);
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
                notices: [config.notices, notices].concat(),
                config: config.name,
                rule_sources: sources.iter().map(ToString::to_string).collect(),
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
        if request.wants_usage {
            supply.notices.append(&mut supply.usage_notices);
        }
        supply.live(&connection, request, &mut each);
        sieve.finish(supply, audit)
    }
}
