//! Waivers and the baseline.

use crate::support::*;

fn waived(keys: &str) -> Project {
    let policies = [Policy::owner(), Policy::new(READER), Policy::owner().at(&subscription(2), "Staging")]
        .map(|policy| policy.lasting("PT12H"));
    Project::with(&policies)
        .rule(MAX_8H)
        .file("pimlint.toml", format!("[[waiver]]\nrule = 'R'\nreason = 'A move'\n{keys}"))
}

#[test]
fn a_waiver_hides_what_it_names_and_is_counted() {
    for (keys, count) in [
        ("", 3),
        ("role = 'owner'", 2),
        ("scope = 'staging'", 1),
        ("scope = '/subscriptions/*0001'\nrole = ['Owner']", 1),
    ] {
        let project = waived(keys);
        let run = project.check("policies.json -r rules --report sarif=pim.sarif");
        assert_eq!(
            (run.json()["summary"]["waived"].as_u64(), run.findings().len(), run.notices()),
            (Some(count), 3 - count as usize, vec![])
        );
        assert_eq!(
            project.read_json("pim.sarif")["runs"][0]["results"].as_array().unwrap().len(),
            run.findings().len()
        );
    }
    waived("").run("check policies.json -r rules").exits(0).says("3 waived");
}

#[test]
fn a_waiver_holds_through_its_last_day_and_warns_before_it() {
    let today = || jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date();
    for (days, code, notices) in [
        (-1, 1, vec!["expired-waiver"]),
        (0, 0, vec!["expiring-waiver"]),
        (14, 0, vec!["expiring-waiver"]),
        (15, 0, vec![]),
    ] {
        // A run that straddles midnight is made again.
        let run = std::iter::repeat_with(|| {
            let day = today();
            let run = waived(&format!("expires = {}", day + jiff::Span::new().days(days))).judge();
            (day == today()).then_some(run)
        });
        assert_eq!(run.flatten().next().unwrap().exits(code).notices(), notices, "{days}");
    }
}

#[test]
fn a_waiver_that_matches_nothing_or_cannot_be_decided_hides_nothing() {
    assert_eq!(waived("role = 'Contributor'").judge().exits(1).notices(), ["unused-waiver"]);
    let project = waived("role = 'Owner'").json("policies.json", &Policy::owner().lasting("PT12H").policy());
    assert_eq!(project.judge().exits(1).notices(), ["unused-waiver"]);
}

const CHECK: &str = "policies.json -r rules --baseline known.json";

/// Records `before`, and gives the exit code for `after`.
fn regresses(keys: &str, before: Policy, after: Policy) -> bool {
    let project = Project::with([&before]).rule(keys);
    assert_eq!(project.check(&format!("{CHECK} --update-baseline")).exits(0).json()["summary"]["baselined"], 1);
    project.check(CHECK).exits(0);
    project.set_policies([&after.renamed()]);
    let run = project.check(CHECK);
    assert_eq!(run.notices().contains(&"worse-than-baseline".into()), run.code == 1);
    run.code == 1
}

#[test]
fn a_known_finding_stays_hidden_through_a_rename_unless_it_got_worse() {
    let lasting = |duration| Policy::owner().lasting(duration);
    assert!(!regresses(MAX_8H, lasting("PT12H"), lasting("PT720M")));
    assert!(!regresses(MAX_8H, lasting("PT12H"), lasting("PT10H")));
    assert!(regresses(MAX_8H, lasting("PT12H"), lasting("PT13H")));
    assert!(regresses(MAX_8H, lasting("PT12H"), Policy::owner().without(ACTIVATION)));
    assert!(regresses("assert = 'activation.maximumDuration >= PT2H'", lasting("PT1H"), lasting("PT30M")));

    let either = "assert = 'activation.maximumDuration <= PT8H || activation.isApprovalRequired'";
    assert!(regresses(either, lasting("PT12H"), lasting("PT13H")));
    assert!(!regresses(either, lasting("PT12H"), lasting("PT11H")));

    let for_ever = || Policy::owner().set(ELIGIBLE, "isExpirationRequired", false);
    assert!(regresses("assert = 'eligible.maximumDuration <= P90D'", Policy::owner(), for_ever()));
    assert!(!regresses("assert = 'eligible.maximumDuration <= P90D'", for_ever(), Policy::owner()));
}

#[test]
fn a_further_failing_part_is_new() {
    let keys = "target = 'activation'\nassert = 'requiresMfa && requiresJustification && approvers.len() >= 3'";
    let approved = |types: &[&str]| Policy::owner().approved_by(types);
    assert!(regresses(keys, approved(&["User"]), approved(&["User"]).requiring(&[])));
    assert!(regresses(keys, approved(&["User", "User"]), approved(&["User"])));
    assert!(regresses(keys, approved(&["User"; 3]), approved(&["User"; 3]).without(APPROVAL)));
    assert!(!regresses(keys, approved(&["User"]).requiring(&[]), approved(&["User", "User"])));
}

#[test]
fn a_narrowed_update_keeps_the_rest_and_what_no_longer_occurs_is_reported() {
    let weak = [Policy::owner(), Policy::new(READER), Policy::owner().at(&subscription(2), "Staging")]
        .map(|policy| policy.lasting("PT12H"));
    let project = Project::with(&weak)
        .rule(MAX_8H)
        .file("rules/mfa.toml", "[[rule]]\nid = 'mfa'\nassert = 'activation.requiresMfa'");
    let entries = || project.read_json("known.json")["findings"].as_array().unwrap().len();
    project.check(&format!("{CHECK} --update-baseline")).exits(0);
    let whole = project.read("known.json");
    assert_eq!((entries(), &project.read_json("known.json")["version"]), (6, &json!(1)));
    project.set_policies(weak.iter().rev());
    project.check(&format!("{CHECK} --update-baseline")).exits(0);
    assert_eq!(project.read("known.json"), whole);

    project.set_policies([&Policy::owner(), &Policy::new(READER)]);
    project
        .check(CHECK)
        .exits(0)
        .says("2 findings that no longer occurred: r for Owner on Production and r for Reader on Production");
    project.check(&format!("{CHECK} --update-baseline --only mfa")).exits(0);
    assert_eq!(project.read("known.json"), whole);
    project.check(&format!("{CHECK} --update-baseline --role Reader")).exits(0).says("kept 4");
    assert_eq!(entries(), 5);
}

#[test]
fn the_entry_of_a_role_that_is_gone_from_a_live_scope_no_longer_occurs() {
    let [before, after] = [vec![Policy::owner(), Policy::new(READER)], vec![Policy::owner()]]
        .map(|policies| Azure::with(policies).serve());
    let arguments = format!("--scope {SUB} -r rules --baseline known.json");
    let project = Project::against(&before).rule("assert = 'false'");
    project.check(&format!("{arguments} --update-baseline")).exits(0);
    assert_eq!(project.using(&after).check(&arguments).exits(0).notices(), ["stale-baseline"]);
}

#[test]
fn an_incomplete_run_or_an_unreadable_baseline_writes_nothing() {
    let project = Project::with([&Policy::owner().lasting("PT12H")]).rule(MAX_8H);
    project.check(CHECK).refuses("not-found").says("--update-baseline");
    project.check("policies.json --update-baseline").refuses("no-baseline");
    project.check(&format!("{CHECK} absent.json --update-baseline")).refuses("not-found").says("left as it was");
    assert!(!project.path("known.json").exists());
    for (text, cause) in [(r#"{"version": 2}"#, "Upgrade pimlint"), ("<<<<<<< ours", "not a pimlint baseline")] {
        project.write("known.json", text);
        project.check(&format!("{CHECK} --update-baseline")).refuses("invalid-baseline").says(cause);
        assert_eq!(project.read("known.json"), text);
    }
}

#[test]
fn a_waived_finding_is_not_recorded() {
    let project = waived("role = 'Reader'");
    project.check(&format!("{CHECK} --update-baseline")).exits(0);
    assert_eq!(project.check(&format!("{CHECK} --no-config")).exits(1).roles(), ["Reader"]);
}

#[test]
fn a_failure_that_short_circuiting_or_a_list_would_hide_is_new() {
    let nested = "target = 'activation'\nassert = '!role.isPrivileged || (requiresMfa && maximumDuration <= PT8H)'";
    assert!(regresses(nested, Policy::owner(), Policy::owner().lasting("PT24H")));
    assert!(!regresses(
        nested,
        Policy::owner(),
        Policy::owner().lasting("PT1H").set(ELIGIBLE, "maximumDuration", "P2Y")
    ));
    let groups_only = "assert = 'activation.approvers.all(|a| a.type == \"Group\")'";
    assert!(regresses(
        groups_only,
        Policy::owner().approved_by(&["User"]),
        Policy::owner().approved_by(&["User", "User"])
    ));
    assert!(!regresses(groups_only, Policy::owner().approved_by(&["User"]), Policy::owner().approved_by(&["User"])));

    let script = "fn check(policy) { let stage = policy.activation; stage.requiresMfa && stage.requiresJustification }";
    let project = Project::with([&Policy::owner()]).file("rules/s.rhai", script);
    project.check(&format!("{CHECK} --update-baseline")).exits(0);
    project.set_policies([&Policy::owner().requiring(&[])]);
    project.check(CHECK).exits(1);
}
