//! A run in which no rule applied, and the summary's account of what was in use.

use crate::support::*;

const FOR_CONTRIBUTOR: &str = "roles = ['Contributor']\nassert = 'false'";

#[test]
fn a_run_that_judged_nothing_is_incomplete() {
    let project = Project::against(&Azure::with([Policy::owner()]).serve()).rule(FOR_CONTRIBUTOR);
    project.set_policies([&Policy::owner()]);
    project.run(&format!("fetch --scope {SUB} -o pim")).exits(0);
    for input in ["policies.json", "pim", &format!("--scope {SUB}")] {
        project.check(&format!("{input} -r rules")).refuses("nothing-judged");
    }
    project.check("policies.json -r builtin:cisa-scuba").refuses("nothing-judged");
    for part in ["pim/subscriptions", "'pim/*/*/owner.json'"] {
        project.run(&format!("check {part} -r rules")).exits(0).says("Passed: no rule applies to the 1 policy given");
    }
}

#[test]
fn a_plan_that_no_rule_applies_to_passes_and_says_that_nothing_was_judged() {
    let project = Project::new().copy("tests/fixtures/40b4958");
    let run = project.run("check tests/fixtures/40b4958/plan.json -r builtin:cisa-scuba");
    run.exits(0).says("nothing was judged");
}

#[test]
fn the_summary_names_the_config_and_the_rules() {
    let project = Project::with([&Policy::owner()]).rule(MAX_8H);
    project.run("check policies.json").says("Config: none. Rules: builtin:recommended.");
    project.write("pimlint.toml", "rules = ['builtin:recommended', 'rules']");
    project.run("check policies.json").says("Config: pimlint.toml. Rules: builtin:recommended and rules.");
    let summary = &project.check("policies.json -r rules").json()["summary"];
    assert_eq!((&summary["config"], &summary["ruleSources"]), (&json!("pimlint.toml"), &json!(["rules"])));
}

#[test]
fn a_config_with_nearly_the_right_name_is_a_notice() {
    for name in [".pimlint.toml", "pimlint.toml.txt", "pimlint.yaml"] {
        let project = Project::with([&Policy::owner()]).rule(MAX_8H).file(name, "fail-on = 'note'");
        assert_eq!(project.judge().says(&format!("{name} was not read")).notices(), ["config-not-read"]);
        project.run("rules").exits(0).says("was not read");
        for flag in ["--no-config", &format!("--config {name}")] {
            assert!(project.check(&format!("policies.json -r rules {flag}")).notices().is_empty());
        }
    }
}
