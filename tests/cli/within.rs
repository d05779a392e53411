//! `within`, `exclude-within` and `scope.subscription`: live, from a snapshot and from files.

use crate::support::*;

const MFA: &str = "assert = 'activation.requiresMfa'";

fn live(keys: &str) -> (Server, Project) {
    let server = company(|_, policy| policy).serve();
    let project = Project::against(&server).rule(&format!("{keys}\n{MFA}"));
    (server, project)
}

#[test]
fn a_place_covers_all_that_is_below_it_live_and_in_a_snapshot() {
    let (_server, project) = live("");
    project.run(&format!("fetch {EVERYWHERE} -o pim")).exits(0);
    let group = format!("within = '{}'", resource_group(1, "WEB"));
    let cases: [(&str, &[&str]); 8] = [
        ("within = 'prod-*'", &["1", "1/sandbox-test", "1/web"]),
        ("within = 'sandbox-*'", &["3", "3/web"]),
        ("within = ['landing zones']\nexclude-within = 'prod-eu'", &["2", "lz"]),
        ("within = 'play'", &["3", "3/web", "play"]),
        ("within = 'aaaaaaaa-0000-0000-0000-000000000002'", &["2"]),
        (&group, &["1/web"]),
        ("when = 'scope.subscription.tags[\"ENV\"] == \"prod\"'", &["1", "1/sandbox-test", "1/web"]),
        ("when = 'scope.subscription.name.matches(\"SAND*\") && \"env\" !in scope.subscription.tags'", &["3", "3/web"]),
    ];
    for (keys, expected) in cases {
        project.write("rules/r.toml", format!("[[rule]]\nid = 'r'\n{keys}\n{MFA}"));
        let live = project.check(&format!("{EVERYWHERE} --rules rules --strict")).exits(1);
        assert_eq!(
            (live.places(), live.notices()),
            (expected.iter().map(|it| it.to_string()).collect(), vec![]),
            "{keys}"
        );
        assert_eq!(project.check("pim --rules rules").findings(), live.findings(), "{keys}");
    }
}

#[test]
fn a_resource_group_alone_is_placed_and_named_with_its_subscription() {
    let (_server, project) = live("within = 'Landing zones'");
    let scope = resource_group(1, "web");
    project.run(&format!("check --scope {scope} --rules rules")).exits(1).says("Owner on web in prod-eu:");
    project
        .run(&format!("check --scope {scope}"))
        .exits(1)
        .says("Owner on web in aaaaaaaa-0000-0000-0000-000000000001:");
    let whole = format!("check --scope {} --resource-groups -f concise", subscription(3));
    project.run(&whole).says("Owner on web in sandbox-1:");
}

#[test]
fn a_run_that_reads_nothing_of_the_tree_asks_for_none_of_it() {
    let keys = format!("within = '{SUB}'\nwhen = 'scope.type == \"subscription\" && scope.subscription.id != \"\"'");
    let (server, project) = live(&keys);
    project.write("rules/own.rhai", "fn check(policy) { let parent = #{ tags: 1 }; parent.tags == 1 }");
    project.check(&format!("--scope {SUB} --rules rules --rules builtin:recommended")).exits(1);
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn where_the_tree_is_not_known_the_rule_applies_and_the_waiver_does_not() {
    let refused = |request: &Request| {
        request.path().ends_with("getEntities").then(|| Response::error(403, "AuthorizationFailed"))
    };
    let server = company(|_, policy| policy).serve_but(refused);
    let waiver = |place| format!("[[waiver]]\nrule = 'r'\nwithin = '{place}'\nreason = 'x'");
    let project = Project::against(&server)
        .rule(&format!("within = 'Landing zones'\n{MFA}"))
        .file("pimlint.toml", waiver("Sandboxes"));
    let arguments = format!("--scope {} --rules rules", resource_group(3, "web"));
    assert_eq!(project.check(&arguments).exits(1).notices(), ["lookup-failed", "undecided"]);
    project.check(&format!("{arguments} --strict")).refuses("lookup-failed");
    // The list of subscriptions still gives this name.
    project.write("pimlint.toml", waiver("sandbox-*"));
    project.check(&arguments).exits(0);
}

#[test]
fn files_are_placed_as_far_as_ids_and_saved_lists_tell() {
    let project = Project::with(&company_policies(|_, policy| policy))
        .json("entities.json", &list(company_entities()))
        .json("subscriptions.json", &list(company_subscriptions()))
        .rule(&format!("within = 'Sandboxes'\n{MFA}"));
    let alone = project.judge().exits(1);
    assert_eq!((alone.findings().len(), alone.notices()), (9, vec!["undecided".to_owned()]));
    assert_eq!(project.check("policies.json entities.json --rules rules").places(), ["3", "3/web", "play"]);

    project.write("rules/r.toml", "[[rule]]\nid = 'r'\nassert = '\"env\" !in scope.subscription.tags'");
    assert_eq!(project.judge().exits(1).column("findings", "/kind"), ["missing"; 6]);
    let tagged = project.check("policies.json subscriptions.json --rules rules");
    assert_eq!(tagged.places(), ["1", "1/sandbox-test", "1/web", "2"]);
}

#[test]
fn an_entitys_chain_tells_of_groups_that_are_out_of_sight() {
    let chain = json!({ "displayName": "Production", "parentNameChain": ["root", "lz"], "parentDisplayNameChain": ["Root", "Landing zones"] });
    let project = Project::with([&Policy::owner()]).json("tree.json", &json!([{ "id": SUB, "properties": chain }]));
    for (place, findings) in [("Landing zones", 1), ("Sandboxes", 0)] {
        project.write(
            "r.toml",
            format!("[[rule]]\nid = 'r'\nwithin = '{place}'\n{MFA}\n[[rule]]\nid = 'all'\nassert = 'true'"),
        );
        assert_eq!(project.check("policies.json tree.json --rules r.toml").findings().len(), findings);
    }
}

#[test]
fn a_cycle_in_a_saved_tree_leaves_the_place_undecided() {
    let tree = [
        entity(SUB, "Production", Some("a")),
        entity(&management_group("a"), "A", Some("b")),
        entity(&management_group("b"), "B", Some("a")),
    ];
    let project = Project::with([&Policy::owner()])
        .json("tree.json", &list(tree))
        .rule(&format!("exclude-within = 'Sandboxes'\n{MFA}"));
    assert_eq!(project.check("policies.json tree.json --rules rules").exits(1).notices(), ["undecided"]);
}

#[test]
fn a_waiver_by_place_leaves_a_namesake_alone_and_one_by_scope_is_told_of_it() {
    let (_server, project) = live("");
    let waived = |key: &str| {
        project.write("pimlint.toml", format!("[[waiver]]\nrule = 'r'\n{key} = 'sandbox-*'\nreason = 'x'"));
        project.check(&format!("{EVERYWHERE} --rules rules"))
    };
    let by_place = waived("within");
    assert_eq!(
        (by_place.places().join(" "), by_place.notices()),
        ("1 1/sandbox-test 1/web 2 lz play root".into(), vec![])
    );
    assert_eq!(waived("scope").says("matched sandbox-test in prod-eu by its name").notices(), ["waived-by-name"]);
}

#[test]
fn directory_roles_are_within_nothing_and_a_resource_groups_name_is_refused() {
    let entra = Policy::new(GLOBAL_ADMIN).at("entra", "");
    let project =
        Project::new().json("policies.json", &list([entra.graph()])).rule(&format!("exclude-within = '*'\n{MFA}"));
    assert!(project.judge().exits(1).notices().is_empty());
    let project = project.rule(&format!("within = '/subscriptions/*/resourceGroups/prod-*'\n{MFA}"));
    project.judge().refuses("invalid-rule").says("give its whole id");
}

#[test]
fn scope_takes_a_glob_of_subscription_names() {
    let (_server, project) = live("");
    assert_eq!(project.check("--scope 's*' --rules rules").places(), ["2", "3"]);
    project.check("--scope 'dev-*' --rules rules").refuses("unknown-scope").says("prod-eu");
    project.run("check Production").exits(2).says("write --scope \"Production\"");
}
