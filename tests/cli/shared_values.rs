//! `[vars]`, lib.rhai, `matches` and `privileged-roles`.

use crate::support::*;

fn project() -> Project {
    Project::with(&[Policy::owner(), Policy::new(CONTRIBUTOR), Policy::new(READER)])
}

#[track_caller]
fn mistake(project: &Project, underlined: &str, advice: &str) {
    let run = project.judge().exits(2).says(advice);
    assert_eq!(project.slice(&run.json()["problems"][0]["location"]), underlined);
}

#[test]
fn a_variable_serves_selectors_code_messages_and_the_config() {
    let project = project()
        .file("rules/vars.toml", "[vars]\ntier0 = ['Owner']\nlimit = 'PT9H'\nsoc = 'soc@example.com'")
        .rule("roles = ['{vars.tier0}', 'Reader']\nassert = 'activation.maximumDuration <= vars.limit'\nmessage = 'tell {vars.soc}'");
    project.judge().exits(0);
    project.write("pimlint.toml", "[vars]\nlimit = 'PT1H'");
    let run = project.judge().exits(1);
    assert_eq!(
        (run.roles(), &run.messages()[0]),
        (vec!["Owner".into(), "Reader".into()], &"tell soc@example.com".into())
    );
    project.write("org.toml", "[vars]\nspared = 'Owner'\n[[waiver]]\nrule = 'r'\nrole = '{vars.spared}'\nreason = 'x'");
    project.write("pimlint.toml", "extends = 'org.toml'\n[vars]\nlimit = 'PT1H'\nspared = ['Reader']");
    assert_eq!(project.judge().roles(), ["Owner"]);
}

#[test]
fn a_selector_follows_its_parameter() {
    let project =
        project().rule("roles = '{params.roles}'\nparams.roles = ['Owner']\nassert = 'activation.requiresMfa'");
    assert_eq!(project.judge().roles(), ["Owner"]);
    project.write("pimlint.toml", "vars.more = ['Reader']\noverride.r.params.roles = ['{vars.more}', 'Contributor']");
    assert_eq!(project.judge().roles(), ["Contributor", "Reader"]);
    project.write("pimlint.toml", "override.r.params.roles = []");
    mistake(&project, "'{params.roles}'", "the rule would check nothing");
}

#[test]
fn a_slip_in_a_variable_is_a_mistake_at_load() {
    let vars = "[vars]\ntier0 = ['Owner']\nvendors = ['*@vendor.example']";
    for (keys, underlined, advice) in [
        ("roles = '{vars.teir0}'\nassert = 'true'", "'{vars.teir0}'", "Did you mean `tier0`?"),
        ("assert = 'role.name in vars.teir0'", "teir0", "Did you mean `tier0`?"),
        ("assert = 'role.name in params.tier0'", "tier0", "Did you mean `vars.tier0`?"),
        ("scopes = 'prod-{vars.tier0}'\nassert = 'true'", "'prod-{vars.tier0}'", "alone between its quotes"),
        ("assert = 'activation.approvers.all(|a| a.name !in vars.vendors)'", "'*@vendor.example'", ".matches("),
        ("assert = 'true'\n[vars]\ntier0 = ['Reader']", "['Owner']", "different values"),
        ("assert = 'true'\n[params]\nx = 1", "params", "under [vars]"),
        ("assert = 'activation.approvers.all(a => a.type == \"Group\")'", "=>", "Write `|a| …`"),
    ] {
        mistake(&project().file("rules/vars.toml", vars).rule(keys), underlined, advice);
    }
    let project =
        project().file("pimlint.toml", "vars.tier0 = ['Onwer']").rule("roles = '{vars.tier0}'\nassert = 'true'");
    project.judge().exits(2).says("Did you mean `Owner`?");
}

const LIBRARY: &str = "fn is_short(length) { length <= PT4H }
fn is_strong(stage) { \"MultiFactorAuthentication\" in stage.enabledRules }
fn is_sound(stage) { is_strong(stage) && is_short(stage.maximumDuration) }
fn complain(words) { report(words); }
fn broken(stage) { stage.maximumDuration <= 8 }
";

#[test]
fn a_shared_function_serves_assertions_and_scripts() {
    let sound = Policy::owner().lasting("PT1H").requiring(&["MultiFactorAuthentication"]);
    let project = Project::with(&[sound, Policy::new(READER)])
        .file("rules/lib.rhai", LIBRARY)
        .rule("assert = 'is_sound(activation)'")
        .file("rules/s.rhai", "fn check(policy) { if !is_sound(policy.activation) { complain(\"unsound\"); } }");
    let run = project.judge().exits(1);
    assert_eq!(run.roles(), ["Reader", "Reader"]);
    assert_eq!(project.slice(&run.findings()[1]["ruleLocation"]), "report(words)");
    assert_eq!(project.check("policies.json --rules rules/r.toml").roles(), ["Reader"]);
}

#[test]
fn a_slip_in_or_about_a_shared_function_has_its_place() {
    for (file, text, underlined, advice) in [
        ("r.toml", "[[rule]]\nid = 'r'\nassert = 'is_sond(activation)'", "is_sond", "Did you mean `is_sound`?"),
        ("r.toml", "[[rule]]\nid = 'r'\nassert = 'complain(\"x\") == ()'", "complain", "is for scripts"),
        ("r.toml", "[[rule]]\nid = 'r'\nassert = 'broken(activation)'", "<=", "cannot be compared"),
        (
            "s.rhai",
            "fn check(policy) { is_sound(policy.activation); true }",
            "is_sound(policy.activation)",
            "thrown away",
        ),
        ("more.lib.rhai", "fn is_short(length) { true }", "is_short", "two functions"),
        ("more.lib.rhai", "const LIMIT = 1;", "const", "under [vars]"),
        ("more.lib.rhai", "fn f(stage) { stage.maximumDuraton }", "maximumDuraton", "Did you mean `maximumDuration`?"),
    ] {
        mistake(&project().file("rules/lib.rhai", LIBRARY).file(&format!("rules/{file}"), text), underlined, advice);
    }
}

#[test]
fn a_scripts_own_names_win_over_the_new_ones() {
    let script = "const vars = #{ limit: PT1H };\nfn matches(a, b) { false }\nfn is_short(x) { x <= vars.limit }\n\
                  fn check(policy) { let parent = policy.activation; matches(\"a\", \"a\") || is_short(parent.maximumDuration) }";
    let project = Project::with([&Policy::owner().lasting("PT2H")])
        .file("rules/x.lib.rhai", LIBRARY)
        .file("rules/lib.rhai", script);
    assert_eq!(project.judge().exits(1).column("findings", "/rule"), ["lib"]);
}

#[test]
fn matches_tests_a_glob_in_any_letter_case() {
    let project = project().rule("assert = '!role.name.matches(\"*ER\") || role.name.matches([\"x\", \"r?ader\"])'");
    assert_eq!(project.judge().roles(), ["Owner"]);
}

#[test]
fn privileged_roles_adds_to_the_known_ones() {
    let project = project()
        .rule("when = 'role.isPrivileged'\nassert = 'activation.requiresMfa'")
        .file("pimlint.toml", "privileged-roles = ['Reader']");
    assert_eq!(project.check("policies.json --rules rules --privileged").roles(), ["Contributor", "Owner", "Reader"]);
    project.write("pimlint.toml", "privileged-roles = ['Key Vault Admin']");
    project.judge().refuses("unknown-role").says("Did you mean `Key Vault Administrator`?");
}

#[test]
fn explain_describes_a_field() {
    let run = Project::new().run("explain requiresMfa").exits(0);
    run.says("activation.requiresMfa: bool")
        .says("activation_rules.require_multifactor_authentication")
        .never_says("parent.");
}
