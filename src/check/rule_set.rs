//! The rules of a run: loaded, overridden by the config, and narrowed by `--only` and `--skip`.

use std::path::Path;

use wildmatch::WildMatch;

use crate::config::{Config, GivenText, Override};
use crate::engine::{self, Engine, Loaded, Rule, RuleSource, packs};
use crate::source::words::did_you_mean;
use crate::source::{Diagnostic, Validator};

/// The rules that flags name, or else those of the config, or else the recommended pack.
pub fn sources(flags: &[String], config: &Config) -> Vec<RuleSource> {
    match (flags, config.rules.as_slice()) {
        ([], []) => vec![RuleSource::recommended()],
        ([], configured) => configured.iter().map(|(text, folder)| RuleSource::new(text, folder)).collect(),
        (flags, _) => flags.iter().map(|text| RuleSource::new(text, Path::new(""))).collect(),
    }
}

fn is_named(rule: &Rule, change: &Override) -> bool {
    rule.info.id.eq_ignore_ascii_case(&change.rule.text)
}

/// Whoever tunes a rule expects it to run, and setting `rules` drops the default pack.
fn idle(change: &Override, rules: &[Rule], off: &[Rule]) -> Option<Diagnostic> {
    let is_run = rules.iter().chain(off).any(|rule| is_named(rule, change));
    (change.severity != Some(None) && !is_run).then(|| {
        let message = format!("`{}` is overridden, but is not among the config's rules", change.rule.text);
        let help = "To run it, add its pack to `rules`, as in \"builtin:recommended\".";
        change.rule.blame(Diagnostic::new("unused-override", message).help(help))
    })
}

#[derive(Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    /// Those that the config turns off.
    pub off: Vec<Rule>,
    /// Those that `--only` and `--skip` leave out.
    pub unchosen: Vec<Rule>,
    pub problems: Vec<Diagnostic>,
    pub notices: Vec<Diagnostic>,
}

impl RuleSet {
    pub fn load(engine: &Engine, sources: &[RuleSource], config: &Config) -> Self {
        let Loaded { rules, problems, notices } = engine::load(engine, sources);
        let mut set = Self { rules, problems, notices, ..Self::default() };
        // A rule that failed to load would make every mention of it look like a typo.
        if set.problems.is_empty() {
            set.configure(engine, config);
            if set.problems.is_empty() && sources == self::sources(&[], config) {
                set.notices.extend(config.overrides.iter().filter_map(|change| idle(change, &set.rules, &set.off)));
            }
        }
        set
    }

    fn configure(&mut self, engine: &Engine, config: &Config) {
        let all_loaded = config.overrides.iter().all(|change| self.rules.iter().any(|rule| is_named(rule, change)))
            && config.waivers.iter().all(|waiver| self.rules.iter().any(|rule| waiver.is_for(&rule.info.id)));
        // A config may name any configured or built-in rule, even one that this run does not load.
        let mut others = if all_loaded {
            Vec::new()
        } else {
            engine::load(engine, &[sources(&[], config), packs::all()].concat()).rules
        };
        let ids: Vec<String> = self.rules.iter().chain(&others).map(|rule| rule.info.id.clone()).collect();
        let unknown = |what: &str, id: &str| {
            let help = did_you_mean(id, &ids).unwrap_or_else(|| "`pimlint rules --all` lists the rules.".into());
            Diagnostic::new("unknown-rule", format!("this {what} names `{id}`, which is no known rule")).help(help)
        };

        let mut off = Vec::new();
        for change in &config.overrides {
            let Some(rule) = self.rules.iter_mut().chain(&mut others).find(|rule| is_named(rule, change)) else {
                self.problems.push(change.rule.blame(unknown("override", &change.rule.text)));
                continue;
            };
            if let Some((table, source)) = &change.params {
                let mut validator = Validator::new(source.clone(), "invalid-config");
                rule.set_params(table, &mut validator);
                self.problems.extend(validator.finish());
            }
            if let Some(severity) = change.severity {
                off.retain(|id| *id != rule.info.id);
                match severity {
                    Some(severity) => rule.set_severity(severity),
                    None => off.push(rule.info.id.clone()),
                }
            }
        }
        let orphans = config.waivers.iter().filter(|waiver| !ids.iter().any(|id| waiver.is_for(id)));
        self.problems.extend(orphans.map(|waiver| unknown("waiver", &waiver.rule).at(waiver.location.clone())));
        self.off = self.rules.extract_if(.., |rule| off.contains(&rule.info.id)).collect();
    }

    /// Loads the rules, and keeps those that `--only` and `--skip` leave.
    pub fn chosen(engine: &Engine, sources: &[RuleSource], config: &Config) -> Self {
        let mut set = Self::load(engine, sources, config);
        if !set.problems.is_empty() {
            return set;
        }
        let (only, skip) = (config.only.as_deref().unwrap_or_default(), config.skip.as_deref().unwrap_or_default());
        let fits = |pattern: &GivenText, rule: &Rule| {
            WildMatch::new_case_insensitive(pattern.text.trim()).matches(&rule.info.id)
        };
        let unmatched = |option: &str, pattern: &GivenText| {
            let help = match set.off.iter().any(|rule| fits(pattern, rule)) {
                true => Some("The config turns it off.".into()),
                false => did_you_mean(&pattern.text, set.rules.iter().map(|rule| &rule.info.id)),
            };
            let message = format!("`{}`, given to {option}, matches no rule of this run", pattern.text);
            let diagnostic =
                Diagnostic::new("unknown-rule", message).help("`pimlint rules` lists them.").maybe_help(help);
            (!set.rules.iter().any(|rule| fits(pattern, rule))).then(|| pattern.blame(diagnostic))
        };
        set.problems = only.iter().filter_map(|pattern| unmatched("--only", pattern)).collect();
        set.notices.extend(skip.iter().filter_map(|pattern| unmatched("--skip", pattern)));
        let is_chosen = |rule: &Rule| {
            (only.is_empty() || only.iter().any(|it| fits(it, rule))) && !skip.iter().any(|it| fits(it, rule))
        };
        set.unchosen = set.rules.extract_if(.., |rule| !is_chosen(rule)).collect();
        if set.rules.is_empty() && set.problems.is_empty() {
            set.problems.push(
                Diagnostic::new("no-rules", "every rule is skipped or turned off").help("A check needs at least one."),
            );
        }
        set
    }
}
