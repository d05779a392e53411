//! `pimlint fetch`, and checking what it saved.

use crate::support::*;

const MANIFEST: &str = "pim/pimlint-snapshot.json";

fn tenant() -> Azure {
    let custom = json!({
        "id": guid(1),
        "properties": { "roleName": "x", "type": "CustomRole", "permissions": [{ "actions": ["*/read"] }] },
    });
    Azure::with([Policy::owner().lasting("PT12H"), Policy::new(READER), Policy::new(("Viewer", &guid(1))).custom()])
        .listing("roleDefinitions", [custom])
        .listing("roleEligibilitySchedules", [schedule(SUB, READER)])
}

fn fetch(project: &Project) -> Run {
    project.run(&format!("fetch --scope {SUB} --output pim"))
}

fn owner_file() -> String {
    format!("pim{SUB}/owner.json")
}

#[test]
fn a_snapshot_gives_the_very_report_of_the_live_check() {
    for api in ["auto", "policies"] {
        let project =
            Project::against(&tenant().serve()).rule("when = 'role.isInUse'\nassert = 'activation.requiresMfa'");
        project
            .run(&format!("fetch --scope {SUB} -o pim --arm-api {api}"))
            .exits(0)
            .says("Saved 3 policies of 1 scope");
        let rules = "-r rules -r builtin:recommended";
        let live = project.check(&format!("--scope {SUB} {rules} --arm-api {api}")).exits(1);
        for input in ["pim", MANIFEST, &format!("pim{SUB}"), "."] {
            assert_eq!(project.check(&format!("{input} {rules}")).out, live.out, "{input}");
        }
        let duration =
            live.findings().into_iter().find(|finding| finding["rule"] == "pim.activation-duration").unwrap();
        assert_eq!(project.slice(&duration["location"]), "\"PT12H\"");
    }
}

#[test]
fn a_file_is_azures_own_shape_and_does_not_change_with_azures_order() {
    let project = Project::against(&tenant().serve());
    fetch(&project).exits(0);
    let before = project.tree("pim");
    let mut expected = Policy::owner().lasting("PT12H");
    expected.rules.sort_by_key(|rule| rule["id"].to_string());
    assert_eq!(project.read_json(&owner_file()), expected.assignment());

    let mut shuffled = tenant().paged(1);
    shuffled.policies.reverse();
    shuffled.policies.iter_mut().for_each(|policy| policy.rules.reverse());
    let project = project.using(&shuffled.serve());
    fetch(&project).exits(0).says("0 written, 0 removed");
    assert_eq!(project.tree("pim"), before);
}

#[test]
fn paths_are_safe_whatever_a_role_or_a_scope_is_called() {
    let scope = format!("{SUB}/resourceGroups/AUX");
    let long = "x".repeat(300);
    let names = ["../../escape", "CON", "a:b*c?", "Same", "same", "owner", "管理者", "dot. ", long.as_str()];
    let policies = names.iter().zip(1..).map(|(name, number)| Policy::new((name, &guid(number))).at(&scope, "x"));
    let project = Project::against(&Azure::with(policies.chain([Policy::owner().at(&scope, "x")])).serve());
    project.run(&format!("fetch --scope {scope} -o pim")).exits(0);
    let files = files_below(&project.path("pim"));
    assert_eq!(files.len(), names.len() + 2);
    for file in files {
        let is_safe = |part: &str| {
            !["aux", "con", ""].contains(&part)
                && part.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
        };
        assert!(file.len() < 140 && file.strip_suffix(".json").unwrap().split('/').all(is_safe), "{file}");
    }
    assert_eq!(project.check("pim").json()["summary"]["policies"], names.len() + 1);
}

#[test]
fn only_files_that_pimlint_wrote_are_replaced_or_removed() {
    let project = Project::against(&tenant().serve()).file("pim/notes.md", "mine").file(&owner_file(), "mine");
    fetch(&project).exits(2).says("pimlint did not write it");
    assert_eq!(project.tree("pim").iter().map(|(_, text)| text.as_str()).collect::<Vec<_>>(), ["mine", "mine"]);

    std::fs::rename(project.path(&owner_file()), project.path(&format!("pim{SUB}/mine.json"))).unwrap();
    fetch(&project).exits(0);
    let project = project.using(&Azure::with([Policy::owner()]).serve());
    fetch(&project).exits(0).says("1 written, 2 removed");
    assert_eq!(files_below(&project.path(&format!("pim{SUB}"))), ["mine.json", "owner.json"]);

    project.write(MANIFEST, project.read(MANIFEST).replace("owner.json", "../../notes.md"));
    fetch(&project).exits(2).says("which pimlint did not write");
    assert_eq!(project.read("pim/notes.md"), "mine");
}

#[test]
fn a_partial_interrupted_or_second_fetch_leaves_the_old_snapshot_whole() {
    let project = Project::against(&tenant().serve());
    fetch(&project).exits(0);
    let (before, report) = (project.tree("pim"), project.check("pim").out);
    let both = format!("fetch --scope {SUB} --scope {} -o pim", subscription(2));

    let project = project.using(&Azure::with([Policy::owner()]).serve());
    project.run(&both).exits(2).says("Nothing was saved");
    assert_eq!(project.tree("pim"), before);

    let stalled = Azure::with([Policy::owner()])
        .serve_but(|it| it.path().starts_with(&subscription(2)).then(|| Response::text(200, "{}").fault(Fault::Stall)));
    let project = project.using(&stalled);
    let mut child = project.command(&both).spawn().unwrap();
    let staged = project.path(&format!("pim/.pimlint-staging{SUB}/owner.json"));
    (0..6000).take_while(|_| !staged.exists()).for_each(|_| std::thread::sleep(std::time::Duration::from_millis(10)));
    let second = fetch(&project);
    child.kill().unwrap();
    child.wait().unwrap();
    second.exits(2).says("another fetch is writing to pim");
    assert!(staged.exists());
    assert_eq!(project.check("pim").out, report);
    fetch(&project).exits(0);
    assert_eq!(project.tree("pim").len(), 2);
}

#[test]
fn a_fetch_that_was_stopped_while_moving_files_is_refused_and_then_completed() {
    let project = Project::against(&tenant().serve());
    fetch(&project).exits(0);
    let before = project.tree("pim");
    project.write("pim/.pimlint-ready/pimlint-snapshot.json", project.read(MANIFEST));
    project.check("pim").refuses("invalid-snapshot").says("stopped in its last step");
    fetch(&project).exits(0);
    assert_eq!(project.tree("pim"), before);
}

#[test]
fn a_snapshot_that_lost_or_swapped_a_file_or_is_too_new_is_refused() {
    let project = Project::against(&tenant().serve());
    fetch(&project).exits(0);
    std::fs::remove_file(project.path(&owner_file())).unwrap();
    project.check("pim").refuses("invalid-snapshot").says("owner.json");
    project.write(&owner_file(), project.read(&format!("pim{SUB}/reader.json")));
    project.check("pim").refuses("invalid-snapshot").says("holds Reader");
    project.write(MANIFEST, r#"{ "version": 2 }"#);
    project.check("pim").refuses("invalid-snapshot-manifest").says("Upgrade pimlint");
}

#[test]
fn a_snapshot_of_some_roles_says_so() {
    let project = Project::against(&tenant().serve()).rule(MAX_8H);
    project.run(&format!("fetch --scope {SUB} --in-use -o pim")).exits(0).says("1 policy");
    assert_eq!(project.check("pim -r rules").exits(0).notices(), ["narrowed-snapshot"]);
}
