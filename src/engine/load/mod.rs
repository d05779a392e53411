//! Finds rule files and loads them, reporting every mistake in all of them at once.

mod definition;
pub mod packs;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::lang::{Code, metadata};
use super::{Engine, Rule};
use crate::source::words::suggest;
use crate::source::{Diagnostic, Limit, Source, Validator, files, toml};
use definition::Format;

/// Something that `--rules` can name.
#[derive(Clone, Debug, PartialEq)]
pub enum RuleSource {
    Pack(String),
    Path(PathBuf),
}

impl RuleSource {
    /// A path is taken to be relative to `base`.
    pub fn new(text: &str, base: &Path) -> Self {
        text.to_lowercase()
            .strip_prefix(packs::PREFIX)
            .map_or_else(|| Self::Path(files::join(base, text)), |pack| Self::Pack(pack.into()))
    }

    pub fn recommended() -> Self {
        Self::Pack("recommended".into())
    }

    fn files(&self, notices: &mut Vec<Diagnostic>) -> Result<Vec<Result<Source, Diagnostic>>, Diagnostic> {
        match self {
            Self::Pack(name) => packs::files(name).map(|files| files.into_iter().map(Ok).collect()).ok_or_else(|| {
                let names = packs::names().into_iter().map(|name| format!("{}{name}", packs::PREFIX));
                let name = format!("{}{name}", packs::PREFIX);
                Diagnostic::new("unknown-pack", format!("there is no pack `{name}`")).help(suggest(&name, names))
            }),
            Self::Path(folder) if folder.is_dir() => {
                let mut paths = files::below(folder, &["toml", "rhai"], notices)?;
                paths.retain(|path| !is_config(path));
                if paths.is_empty() {
                    let message = format!("{} has no .toml or .rhai file", files::display(folder));
                    return Err(Diagnostic::new("no-rules", message).help("`pimlint init` writes a first rule."));
                }
                Ok(paths.iter().map(|path| Source::open(path, Limit::RULES)).collect())
            }
            Self::Path(path) if !path.exists() && path.to_string_lossy().contains(['*', '?']) => {
                let mut found = Vec::new();
                for path in files::matching(path)?.into_iter().filter(|path| !is_config(path)) {
                    found.extend(Self::Path(path).files(notices)?);
                }
                Ok(found)
            }
            Self::Path(path) => {
                let as_pack = path.to_str().filter(|name| !path.exists() && packs::files(name).is_some());
                let help = as_pack.map(|name| format!("Did you mean `{}{name}`?", packs::PREFIX));
                Ok(vec![Source::open(path, Limit::RULES).map_err(|problem| problem.maybe_help(help))])
            }
        }
    }
}

impl std::fmt::Display for RuleSource {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Pack(name) => write!(f, "{}{name}", packs::PREFIX),
            Self::Path(path) => f.write_str(&files::display(path)),
        }
    }
}

fn is_config(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("pimlint.toml"))
}

/// The rules that loaded, in order, and what went wrong with the rest.
pub struct Loaded {
    pub rules: Vec<Rule>,
    pub problems: Vec<Diagnostic>,
    pub notices: Vec<Diagnostic>,
}

pub fn load(engine: &Engine, sources: &[RuleSource]) -> Loaded {
    let mut notices = Vec::new();
    let (mut rules, mut problems): (Vec<Rule>, _) = (Vec::new(), Vec::new());
    let mut by_id: HashMap<String, usize> = HashMap::new();
    for source in sources {
        for file in source.files(&mut notices).unwrap_or_else(|problem| vec![Err(problem)]) {
            let (loaded, errors) =
                file.map_or_else(|problem| (Vec::new(), vec![problem]), |file| load_file(engine, file));
            problems.extend(errors);
            for rule in loaded {
                match rules.get(*by_id.entry(rule.info.id.to_lowercase()).or_insert(rules.len())) {
                    None => rules.push(rule),
                    Some(earlier) if earlier.definition == rule.definition => {}
                    Some(earlier) => problems.push(
                        Diagnostic::new(
                            "duplicate-rule",
                            format!("two different rules have the id `{}`", rule.info.id),
                        )
                        .help(format!(
                            "The other is at {}. Rename one, or use [override] in pimlint.toml.",
                            earlier.info.location
                        ))
                        .at(rule.info.location.clone()),
                    ),
                }
            }
        }
    }
    Loaded { rules, problems, notices }
}

fn load_file(engine: &Engine, file: Source) -> (Vec<Rule>, Vec<Diagnostic>) {
    let path = PathBuf::from(&**file.name());
    let mut validator = Validator::new(Arc::new(file), "invalid-rule");
    let rules = match files::extension(&path).as_str() {
        "rhai" => script_rule(engine, &path, &mut validator).into_iter().collect(),
        "json" | "yaml" | "yml" | "rego" => {
            let problem = Diagnostic::new("invalid-rule", format!("{} is not a rule file", path.display()));
            validator.add(problem.help("Rules are .toml or .rhai files. Saved policies go to --input."));
            Vec::new()
        }
        _ => toml_rules(engine, &mut validator),
    };
    (rules, validator.finish())
}

fn script_rule(engine: &Engine, path: &Path, validator: &mut Validator) -> Option<Rule> {
    let code = Code::whole_file(engine, validator)?;
    let table = metadata(&code, validator)?;
    definition::build(&table, Format::Script { code, name: &path.file_stem()?.to_string_lossy() }, engine, validator)
}

fn toml_rules(engine: &Engine, validator: &mut Validator) -> Vec<Rule> {
    let Some(top) = toml::parse(validator) else { return Vec::new() };
    for member in top.members().iter().filter(|member| member.key != "rule") {
        let help = match member.key.as_str() {
            "test" => "A test goes under its rule as [[rule.test]].",
            key if definition::KEYS.contains(&key) => "Put the line [[rule]] above it.",
            _ => "A rule file holds [[rule]] tables and nothing else.",
        };
        validator.error(member.key_span, format!("unknown key `{}`", member.key), help);
    }
    let tables = validator.tables(&top, "rule", "rule");
    if tables.is_empty() && validator.error_count() == 0 {
        let problem = Diagnostic::new("no-rules", format!("{} has no rule in it", validator.source().name()));
        validator.add(problem.help("Add a [[rule]] table with an `id` and an `assert`, or remove the file."));
    }
    tables.iter().filter_map(|table| definition::build(table, Format::Toml, engine, validator)).collect()
}
