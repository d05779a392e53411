//! pimlint.toml, and the options that choose rules and policies.

use crate::support::*;

fn project() -> Project {
    let keys = "target = 'activation'\nassert = 'maximumDuration <= params.max'\nparams.max = 'PT8H'";
    Project::with([&Policy::owner().lasting("PT12H"), &Policy::new(READER).lasting("PT10H")]).rule(keys)
}

fn configured(config: &str) -> Project {
    project().file("pimlint.toml", format!("inputs = ['policies.json']\nrules = ['rules/']\n{config}"))
}

#[test]
fn the_nearest_config_is_found_up_to_the_repositorys_root_and_its_paths_are_its_own() {
    let project = configured("reports.json = 'out\\report.json'").file("deep/er/file", "");
    let below = || Run::of(project.command("check -f json").current_dir(project.path("deep/er")));
    below().refuses("nothing-to-check");
    project.write(".git/HEAD", "");
    assert_eq!(below().exits(1).column("findings", "/ruleLocation/path"), ["../../rules/r.toml"; 2]);
    assert_eq!(project.read_json("out/report.json")["summary"]["errors"], 2);
    project.write("deep/.git", "");
    below().refuses("nothing-to-check");
    project.check("--no-config").refuses("nothing-to-check");
    project.check("--config absent.toml policies.json").refuses("not-found");
}

#[test]
fn flags_win() {
    let project = configured("fail-on = 'never'\nprivileged = true\nformat = 'concise'")
        .json("other.json", &Policy::owner().assignment());
    project.run("check").exits(0).says("error[r]: Owner").never_says("Reader");
    assert_eq!(project.check("--fail-on error --privileged=false").exits(1).roles(), ["Owner", "Reader"]);
    assert!(project.check("other.json").findings().is_empty());
    assert!(!project.check("--rules builtin:recommended").column("findings", "/rule").contains(&"r".into()));
}

#[test]
fn a_file_or_a_scope_on_the_command_line_replaces_the_configs_scopes() {
    let server = Azure::with([Policy::owner(), Policy::owner().at(&subscription(2), "Other")]).serve();
    let project =
        project().using(&server).env("PIMLINT_ARM_TOKEN", TOKEN).file("pimlint.toml", format!("scopes = ['{SUB}']"));
    project.check("policies.json").exits(1);
    project.check(&format!("--scope {}", subscription(2))).exits(1);
    assert_eq!(server.count(SUB), 0);
    assert_eq!(project.check("").exits(1).findings()[0]["scope"], SUB);
}

#[test]
fn an_override_changes_severity_or_parameters_or_turns_a_rule_off() {
    let run = configured("[override.R]\nseverity = 'note'\nparams.max = 'PT10H'").check("").exits(0);
    assert_eq!((run.roles(), run.column("findings", "/severity")), (vec!["Owner".into()], vec!["note".into()]));
    configured("[override.r]\nseverity = 'off'").check("").refuses("no-rules");
}

#[test]
fn extends_adds_up_rules_overrides_and_waivers_and_replaces_the_rest() {
    let parent = "rules = ['shared.toml']\nfail-on = 'never'\n[override.r]\nseverity = 'off'\nparams.max = 'PT10H'\n[[waiver]]\nrule = 'org'\nrole = 'Reader'\nreason = 'x'";
    let project = configured("extends = 'org/pimlint.toml'\nfail-on = 'warning'\n[override.r]\nseverity = 'warning'")
        .file("org/pimlint.toml", parent)
        .file("org/shared.toml", "[[rule]]\nid = 'org'\nseverity = 'note'\nassert = 'false'");
    let run = project.check("").exits(1);
    assert_eq!(
        (run.column("findings", "/rule"), run.roles()),
        (vec!["r".into(), "org".into()], vec!["Owner".into(), "Owner".into()])
    );
}

#[test]
fn a_mistake_is_underlined() {
    for (config, code, token, advice) in [
        ("scope = 'x'", "invalid-config", "scope", "Did you mean `scopes`?"),
        ("endpoint = 'https://example.test'", "invalid-config", "endpoint", "send the token elsewhere"),
        ("concurrency = 0", "invalid-config", "0", "from 1 to 64"),
        ("format = 'sarf'", "invalid-config", "'sarf'", "Did you mean `sarif`?"),
        ("scopes = ['/x']", "invalid-scope", "'/x'", "A scope is like"),
        ("extends = 'absent.toml'", "not-found", "'absent.toml'", "does not exist"),
        ("extends = 'pimlint.toml'", "invalid-config", "'pimlint.toml'", "extends itself"),
        ("[override.pim.aproval]\nseverity = 'off'", "unknown-rule", "pim.aproval", "Did you mean `pim.approval`?"),
        ("[override.r]\nparams.maxx = 'PT1H'", "invalid-config", "maxx", "Did you mean `max`?"),
        ("[override.r]\nparams.max = '8h'", "invalid-config", "'8h'", "expected a duration"),
        ("[[waiver]]\nrule = 'nothing*'\nreason = 'x'", "unknown-rule", "'nothing*'", "no known rule"),
        ("[[waiver]]\nrule = 'r'", "invalid-config", "[[waiver]]", "no `reason`"),
        ("[[waiver]]\nrule = 'r'\nreason = ' '", "invalid-config", "' '", "empty"),
        ("[[waiver]]\nrule = 'r'\nreason = 'x'\nroles = ['Owner']", "invalid-config", "roles", "Did you mean `role`?"),
        (
            "[[waiver]]\nrule = 'r'\nreason = 'x'\nexpires = '31/03/2027'",
            "invalid-config",
            "'31/03/2027'",
            "not a date",
        ),
    ] {
        let project = configured(config);
        let run = project.check("").refuses(code).says(advice);
        assert_eq!(project.slice(&run.json()["problems"][0]["location"]), token);
    }
}

#[test]
fn a_config_may_name_a_rule_that_this_run_does_not_load() {
    let project = configured("[override.r]\nseverity = 'note'\n[[waiver]]\nrule = 'ms.aad.7.6'\nreason = 'x'");
    assert!(project.check("--rules builtin:recommended").exits(1).notices().is_empty());
}

#[test]
fn only_and_skip_choose_among_the_rules() {
    let rules = |arguments: &str| {
        let mut rules = project().check(&format!("policies.json {arguments}")).column("findings", "/rule");
        rules.dedup();
        rules
    };
    assert_eq!(rules("--only PIM.activation-* --skip *-critical"), ["pim.activation-duration"]);
    assert_eq!(rules("--only pim.approval,pim.active-mfa"), ["pim.approval", "pim.active-mfa"]);
    project()
        .check("policies.json --only pim.approval --only pim.aproval")
        .refuses("unknown-rule")
        .says("Did you mean `pim.approval`?");
    configured("skip = ['r']").check("--only r").exits(1);
    project().check("policies.json --skip *").refuses("no-rules");
    assert_eq!(project().check("policies.json --skip absent").exits(1).notices(), ["unknown-rule"]);
}

#[test]
fn role_and_privileged_narrow_the_policies() {
    let project = configured("");
    assert_eq!(project.check("--role reader").roles(), ["Reader"]);
    assert_eq!(project.check(&format!("--role {}", OWNER.1)).roles(), ["Owner"]);
    assert_eq!(project.check("--privileged").json()["summary"]["policies"], 1);
    project.check("--role Owner --role Raeder").refuses("unknown-role").says("Did you mean `Reader`?");
    project.check("--role Reader --privileged").refuses("no-policies");
    project.write("policies.json", Policy::new(READER).lasting("PT9H").policy().to_string());
    assert_eq!(project.check("--role Owner --privileged").exits(1).notices(), ["undecided"; 2]);
}

#[test]
fn an_override_of_a_rule_that_the_config_no_longer_loads_is_a_notice() {
    let project = Project::with([&Policy::owner()])
        .rule(MAX_8H)
        .file("org.toml", "[override.'pim.approval']\nseverity = 'warning'")
        .file("team.toml", "extends = 'org.toml'\nrules = ['rules']");
    assert_eq!(project.check("policies.json --config team.toml").notices(), ["unused-override"]);
    assert!(project.check("policies.json --config org.toml --rules rules").notices().is_empty());
}
