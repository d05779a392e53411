//! `[[override.ID.for]]`, and a waiver's further keys.

use crate::support::*;

const RULE: &str = "target = 'activation'\nassert = 'maximumDuration <= params.max'\nparams.max = 'PT4H'";

fn entry(keys: &str) -> String {
    format!("[[override.r.for]]\n{keys}\n")
}

#[test]
fn the_last_match_wins() {
    let server = company(|_, policy| policy).serve();
    let config = [
        entry("within = 'Tenant Root Group'\nparams.max = 'PT12H'"),
        entry("within = 'Landing zones'\nseverity = 'warning'"),
        entry("within = 'staging'\nrole = 'Owner'\nseverity = 'off'"),
        entry("within = 'prod-*'\nscope = 'web'\nparams.max = 'PT1H'"),
    ];
    let project = Project::against(&server).rule(RULE).file("pimlint.toml", config.concat());
    let run = project.check(&format!("{EVERYWHERE} --rules rules --strict")).exits(1);
    assert_eq!(run.places(), ["1", "1/sandbox-test", "1/web", "lz"]);
    assert_eq!(run.column("findings", "/severity"), ["error", "warning", "warning", "warning"]);
    assert!(run.messages()[0].ends_with("limit of 1 hour"));
    project.run("explain r --rules rules").says("override scope web; within prod-*: error, max = \"PT1H\"");
}

#[test]
fn where_it_cannot_be_told_the_policy_must_pass_both_ways() {
    for (length, max, findings) in
        [("PT8H", "PT12H", 1), ("PT2H", "PT1H", 1), ("PT8H", "PT1H", 1), ("PT2H", "PT12H", 0)]
    {
        let config = entry(&format!("within = 'Sandboxes'\nparams.max = '{max}'"));
        let run = Project::with([&Policy::owner().lasting(length)]).rule(RULE).file("pimlint.toml", config).judge();
        assert_eq!((run.findings().len(), run.notices()), (findings, vec!["undecided".into()]), "{length} {max}");
    }
}

#[test]
fn a_rule_that_is_off_can_be_on_in_one_place_and_fix_follows_the_place() {
    let config =
        format!("override.r.severity = 'off'\n{}", entry("role = 'Reader'\nseverity = 'error'\nparams.max = 'PT1H'"));
    let project = Project::with(&[Policy::owner(), Policy::new(READER)]).rule(RULE).file("pimlint.toml", config);
    assert_eq!(project.judge().roles(), ["Reader"]);
    project.run("fix policies.json --rules rules").exits(0).says("to PT1H");
}

#[test]
fn a_slip_in_an_entry_is_refused() {
    for (config, advice) in [
        (entry("params.max = 'PT1H'"), "Add `within`"),
        (entry("within = 'x'"), "changes nothing"),
        (entry("whithin = 'x'\nseverity = 'off'"), "Did you mean `within`?"),
        (entry("role = 'Owner'\nparams.mx = 'PT1H'"), "Did you mean `max`?"),
        (entry("role = 'Onwer'\nseverity = 'note'"), "Did you mean `Owner`?"),
        ("[override.r.for]\nrole = 'Owner'\nseverity = 'off'".into(), "double brackets"),
    ] {
        Project::with([&Policy::owner()]).rule(RULE).file("pimlint.toml", config).judge().exits(2).says(advice);
    }
}

#[test]
fn a_waiver_takes_several_rules_an_owner_and_a_ticket() {
    let waiver =
        |rules| format!("[[waiver]]\nrule = {rules}\nreason = 'Move'\nowner = 'platform team'\nticket = 'SEC-12'");
    let project = Project::with([&Policy::owner()]).file("pimlint.toml", waiver("['pim.approval', 'pim.strong-*']"));
    project.run("check policies.json --report html=r.html").exits(0).says("2 waived");
    assert!(["platform team", "SEC-12"].iter().all(|text| project.read("r.html").contains(text)));
    project.write("pimlint.toml", waiver("['pim.approval', 'pim.aproval']"));
    project.check("policies.json").refuses("unknown-rule").says("`pim.aproval`");
}

#[test]
fn fix_adds_a_recipient_and_keeps_the_others() {
    const ALERT: &str = "Notification_Admin_EndUser_Assignment";
    let policy = Policy::owner().set(ALERT, "notificationRecipients", json!(["ops@example.com"]));
    let list = "activation.notifications.admin.notificationRecipients";
    let project = Project::with([&policy])
        .file("pimlint.toml", "vars.soc = 'soc@example.com'")
        .rule(&format!("assert = 'vars.soc in {list} && {list}.contains(\"audit@example.com\")'"));
    let expected = json!(["audit@example.com", "ops@example.com", "soc@example.com"]);
    assert_eq!(project.judge().findings()[0]["fix"], json!([{ "field": list, "value": expected }]));
    project.run("fix policies.json --rules rules -o fixes").exits(0);
    let (_, body) = project.tree("fixes").into_iter().find(|(name, _)| name.ends_with("owner.json")).unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(&body).unwrap()["properties"]["rules"][0]["notificationRecipients"],
        expected
    );
}
