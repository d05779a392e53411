//! Saved responses: their shapes, how they join, and what is refused.

use std::fs::File;

use crate::support::*;

fn weak() -> Policy {
    Policy::owner().lasting("PT12H").renamed()
}

#[test]
fn either_list_a_single_item_a_folder_and_standard_input_are_read() {
    let project = Project::with([&weak(), &Policy::new(READER)])
        .rule(MAX_8H)
        .json("list.json", &list([weak().policy()]))
        .json("saved/deep/one.JSON", &weak().assignment())
        .file("saved/notes.txt", "not read")
        .json("one.json", &weak().policy());
    for input in [
        "policies.json",
        "--input list.json",
        "saved",
        "saved/deep/*.json",
        "one.json",
        "policies.json ./policies.json saved",
    ] {
        let findings = project.check(&format!("{input} --rules rules")).exits(1).findings();
        assert_eq!(findings.len(), 1, "{input}");
        assert_eq!(project.slice(&findings[0]["location"]), "\"PT12H\"");
    }
    let piped =
        Run::of(project.command("check - -r rules -f json").stdin(File::open(project.path("policies.json")).unwrap()));
    assert_eq!(piped.exits(1).column("findings", "/location/path"), ["stdin"]);
}

#[test]
fn policies_are_joined_to_assignments_however_the_scope_is_spelled() {
    let mut policy = weak().policy();
    policy["id"] = json!(format!("/providers/Microsoft.Subscription{}", policy["id"].as_str().unwrap().to_uppercase()));
    let project = Project::with([&weak()])
        .rule(MAX_8H)
        .json("p.json", &list([policy]))
        .json("a.json", &list([weak().bare_assignment()]));
    let fingerprint = &project.judge().findings()[0]["fingerprint"];
    for inputs in ["p.json a.json", "a.json p.json", "p.json policies.json"] {
        let run = project.check(&format!("{inputs} --rules rules")).exits(1);
        assert_eq!(
            (run.roles(), run.column("findings", "/location/path")),
            (vec!["Owner".into()], vec!["p.json".into()])
        );
        assert_eq!(&run.findings()[0]["fingerprint"], fingerprint);
    }
    project.check("a.json --rules rules").refuses("no-rules-in-policy").says("roleManagementPolicies");
}

#[test]
fn two_versions_of_one_policy_are_both_judged() {
    let run = Project::with([&Policy::owner(), &weak()]).rule(MAX_8H).judge().exits(1);
    assert_eq!(run.notices(), ["repeated-policy"]);
}

#[test]
fn what_is_not_a_whole_list_of_policies_is_refused_with_its_cause() {
    let whole = assignments([&Policy::owner()]).to_string();
    for (text, code, cause) in [
        (r#"{"error":{"code":"AuthorizationFailed","message":"No."}}"#, "AuthorizationFailed", "Reader role"),
        (r#"{"message":"Wrong method."}"#, "saved-error", "Wrong method."),
        (r#""Not implemented""#, "saved-error", "Not implemented"),
        (&whole[..whole.len() - 2], "truncated", "cut short"),
        (&whole[..whole.len() / 2], "truncated", "cut short"),
        (&whole.replace("\"PT8H\"", "PT8H"), "invalid-json", "line 1, column"),
        ("", "empty-input", "is empty"),
        (r#"{"value":[]}"#, "no-policies", "lists no policies"),
        ("[]", "no-policies", "lists no policies"),
        ("{}", "unknown-shape", "not a PIM policy"),
        (r#"{"value":[null]}"#, "unknown-shape", "not a PIM policy"),
        (r#"{"value":[{"id":"x","type":"Microsoft.Compute/disks"}]}"#, "unknown-shape", "Microsoft.Compute/disks"),
    ] {
        // Beside a good file, so that the refusal is not merely for want of any policy.
        let project = Project::with([&Policy::new(READER).lasting("PT9H")]).rule(MAX_8H).file("bad.json", text);
        let run = project.check("policies.json bad.json --rules rules --fail-on never").refuses(code).says(cause);
        assert!(run.roles().contains(&"Reader".into()));
    }
}

#[test]
fn a_page_needs_the_rest_of_its_list() {
    let mut first = assignments([&Policy::owner()]);
    first["nextLink"] = json!("https://example.test/next");
    let project = Project::new()
        .rule(MAX_8H)
        .json("1.json", &first)
        .json("2.json", &assignments([&Policy::new(READER)]))
        .json("empty.json", &list([]))
        .json("other.json", &assignments([&Policy::owner().at(&subscription(2), "Other")]))
        .json("kind.json", &list([Policy::new(READER).policy()]));
    for inputs in ["1.json", "1.json other.json", "1.json kind.json"] {
        project.check(&format!("{inputs} --rules rules")).refuses("missing-page").says("nextLink");
    }
    for inputs in ["1.json 2.json", "2.json 1.json", "1.json empty.json"] {
        project.check(&format!("{inputs} --rules rules")).exits(0);
    }
    assert_eq!(project.check("1.json empty.json --rules rules").notices(), ["empty-last-page"]);
    for blank in [json!(null), json!(""), json!(" ")] {
        first["nextLink"] = blank;
        Project::new().json("policies.json", &first).rule(MAX_8H).judge().exits(0);
    }
}

#[test]
fn with_nothing_to_check_the_error_shows_how() {
    let project = Project::new().file("empty/notes.txt", "");
    project.check("").refuses("nothing-to-check").says("--scope").says("policies.json");
    project.check("empty").refuses("no-policies");
    project.check(SUB).refuses("not-found").says("To check it live, write --scope");
}

#[test]
fn the_examples_are_what_the_readme_says() {
    let project = Project::new().copy("examples");
    insta::assert_snapshot!("weak_example", project.run("check examples/weak").exits(1).out);
    assert!(project.check("examples/hardened --fail-on note").exits(0).notices().is_empty());
}

#[test]
fn a_list_that_is_long_enough_to_be_packed_is_read_as_a_short_one_is() {
    let policy = |number| {
        Policy::new(("", &guid(number))).lasting(if number % 100 == 99 { "PT12H" } else { "PT1H" }).assignment()
    };
    let mut items: Vec<Value> = (0..300).map(policy).collect();
    let judge = |items: &[Value]| {
        let text = format!("{:#}", list(items.to_vec()));
        assert!(text.len() > 1 << 20);
        (Project::new().file("policies.json", &text).rule(MAX_8H).judge(), text)
    };
    items.insert(200, json!({ "id": guid(299), "properties": { "roleName": "Last" } }));
    let (run, text) = judge(&items);
    assert_eq!(run.json()["summary"]["policies"], 300);
    let values: Vec<String> = run.findings().iter().map(|finding| slice(&text, &finding["location"])).collect();
    assert_eq!(values, ["\"PT12H\""; 3]);
    assert!(run.roles().contains(&"Last".into()));

    items[150]["properties"]["effectiveRules"] = json!("System.Object[]");
    judge(&items).0.refuses("lossy-export");
}
