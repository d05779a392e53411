//! Rules that are written in Rhai.

use crate::support::*;

const GROUPS_ONLY: &str = r#"const RULE = #{ severity: "warning", roles: ["Owner"], description: "Approvers are groups" };

fn check(policy) {
    for approver in policy.activation.approvers {
        if approver.type != "Group" {
            report(`${approver.name} is a person, not a group`, "activation.approvers");
        }
    }
}
"#;

#[test]
fn each_report_is_a_finding_with_a_fingerprint_of_its_own() {
    let policies =
        [Policy::owner().approved_by(&["User", "Group", "User"]), Policy::new(READER).approved_by(&["User"])];
    let project = Project::with(&policies).file("rules/groups-only.rhai", GROUPS_ONLY);
    let run = project.judge().exits(0);
    assert_eq!(run.messages(), ["User 0 is a person, not a group", "User 2 is a person, not a group"]);
    let findings = run.findings();
    assert_eq!((&findings[0]["rule"], &findings[0]["severity"]), (&json!("groups-only"), &json!("warning")));
    assert_ne!(findings[0]["fingerprint"], findings[1]["fingerprint"]);
    assert_eq!(
        project.slice(&findings[0]["ruleLocation"]),
        r#"report(`${approver.name} is a person, not a group`, "activation.approvers")"#
    );
    assert!(project.slice(&findings[0]["location"]).contains("\"userType\""));

    project.write("rules/groups-only.rhai", format!("// Moved down.\n\n{GROUPS_ONLY}"));
    project.set_policies([&Policy::owner().approved_by(&["Group", "Group", "User"]).renamed()]);
    assert_eq!(project.judge().findings()[0]["fingerprint"], findings[1]["fingerprint"]);
}

#[test]
fn a_report_without_a_field_or_a_false_result_points_at_what_was_read() {
    for body in [
        r#"if policy.activation.maximumDuration > PT8H { report("too long") }"#,
        "policy.role.isPrivileged && policy.activation.maximumDuration <= PT8H",
    ] {
        let project = Project::with([&Policy::owner().lasting("PT12H")])
            .file("rules/s.rhai", format!("fn check(policy) {{ {body} }}"));
        assert_eq!(project.slice(&project.judge().exits(1).findings()[0]["location"]), "\"PT12H\"");
    }
}

#[test]
fn parameters_constants_and_durations_reach_helpers_and_closures() {
    let script = r#"
        const RULE = #{ params: #{ max: PT1H, kind: "Group" }, when: "role.isPrivileged" };
        const FLOOR = PT30M;
        fn fits(length) { length >= FLOOR && length <= params.max }
        fn check(p) {
            let least = 1;
            fits(p.activation.maximumDuration) && p.activation.approvers.filter(|a| a.type == params.kind && least > 0).len() >= least
        }"#;
    let good = Policy::owner().lasting("PT1H").approved_by(&["Group"]);
    let policies = [good, Policy::new(CONTRIBUTOR).approved_by(&["Group"]), Policy::new(READER)];
    assert_eq!(Project::with(&policies).file("rules/s.rhai", script).judge().exits(1).roles(), ["Contributor"]);
}

#[test]
fn a_missing_value_is_a_finding_at_the_place_that_read_it() {
    let project = Project::with([&Policy::owner().without(APPROVAL)]).file("rules/s.rhai", GROUPS_ONLY);
    let finding = &project.judge().findings()[0];
    assert_eq!((&finding["kind"], project.slice(&finding["ruleLocation"]).as_str()), (&json!("missing"), "approvers"));
}

#[test]
fn a_fault_is_reported_once_and_the_other_rules_still_run() {
    let project = Project::with(&untouched(8))
        .file("rules/s.rhai", "fn check(policy) { policy.activation.approvers[0].type == \"Group\" }")
        .rule("assert = 'activation.requiresMfa'");
    assert_eq!(project.judge().refuses("rule-error").says("and 7 other policies").findings().len(), 8);
}

fn scripted(body: &str) -> Run {
    let recipients = Policy::owner().set(
        "Notification_Admin_EndUser_Assignment",
        "notificationRecipients",
        json!(["a@Mail.example"]),
    );
    let script = format!(
        "const RULE = #{{ params: #{{ limits: #{{ Owner: PT1H, reader: PT2H }} }} }};\nfn no(p) {{ false }}\nfn check(policy) {{ {body} }}"
    );
    Project::with([&recipients.approved_by(&["User", "Group"])]).file("rules/s.rhai", script).judge()
}

#[test]
fn a_condition_whose_answer_is_thrown_away_is_a_mistake() {
    for body in [
        "policy.activation.maximumDuration <= PT1H; policy.activation.requiresJustification",
        "policy.activation.requiresMfa; true",
        r#"for a in policy.activation.approvers { if a.type != "Group" { false } }"#,
        "if !policy.activation.requiresMfa { false } true",
        r#"policy.activation.approvers.all(|a| a.type == "Group"); true"#,
        "no(policy); true",
        r#"no(policy); if false { report("x") }"#,
        "policy.activation.approvers.map(|a| false); true",
    ] {
        scripted(body).refuses("invalid-rule").says("thrown away");
    }
    scripted("let l = policy.activation.approvers; l.for_each(|| { return false; }); true")
        .refuses("rule-error")
        .says("throws away");
    let indirect = "fn tell() { report(\"x\") }\nfn look(p) { tell() }\nfn check(p) { look(p); true }";
    Project::with([&Policy::owner()]).file("rules/s.rhai", indirect).judge().exits(1);
    scripted("if policy.activation.requiresMfa { return true; }").refuses("rule-error").says("returned nothing");
    scripted("let l = policy.activation.approvers; l.retain(|a| a.type); l.is_empty()").refuses("rule-error");
    scripted("policy.activation.authenticationContext.claimValue != ()").refuses("invalid-rule").says("has(");
}

#[test]
fn ordinary_rhai_works_on_names_and_lists() {
    for body in [
        r#"params.limits[policy.role.name] == PT1H && params.limits.get(policy.role.name) + PT1H == max(PT2H, PT1M)"#,
        r#"let found = policy.activation.approvers.find(|a| a.type == "User"); found != () && [].find(|a| true) == ()"#,
        r#"policy.activation.notifications.admin.notificationRecipients.all(|r| r.split("@")[1] == "mail.example" && r.contains('@'))"#,
        r#"let name = policy.role.name; name.sub_string(0, 2) == "Ow" && name.starts_with("OW") && "the owner".ends_with(name)"#,
        r#"policy.activation.approvers.all(|a, index| index < 2) && policy.activation.approvers.some(|| this.type == "Group")"#,
        r#"let names = policy.activation.approvers.map(|a| a.name); names.sort(); names[0] == "Group 1""#,
        "let l = [1, 2]; l.for_each(|index| this += index); l == [1, 3]",
        r#"policy.activation.requiresJustification || report("x"); true"#,
    ] {
        scripted(body).exits(0);
    }
}

#[test]
fn a_misspelt_role_is_found_however_it_reaches_the_comparison() {
    for body in
        [r#"let name = policy.role.name; name != "Onwer""#, r#"!["Reader", "Onwer"].contains(policy.role.name)"#]
    {
        scripted(body).refuses("unknown-role").says("Did you mean `Owner`?");
    }
    for text in [OWNER.1, "Own*"] {
        scripted(&format!("let all = [\"{text}\"]; policy.role.name !in all"))
            .refuses("unknown-role")
            .says("whole name");
    }
    scripted(r#"#{ "*": 1, Owner: 2 }.get(policy.role.name) == 2"#).exits(0);
}

#[test]
fn a_parameter_that_no_roles_name_can_equal_is_pointed_at() {
    let with = |role: &str| {
        let config = format!("[override.'pim.approval']\nparams.roles = ['Global Administrator', '{role}']");
        Project::with([&Policy::new(CONTRIBUTOR)]).file("pimlint.toml", config)
    };
    let check = "policies.json --only pim.approval";
    for role in ["Contributer", CONTRIBUTOR.1, "Contrib*"] {
        let (project, quoted) = (with(role), format!("'{role}'"));
        assert_eq!(
            project.slice(&project.check(check).refuses("unknown-role").json()["problems"][0]["location"]),
            quoted
        );
    }
    assert_eq!(with("Deployer").check(check).refuses("nothing-judged").notices(), ["unused-role"]);
    let either =
        format!("params.all = ['{}']\nassert = 'params.all.all(|it| role.name != it && role.id != it)'", OWNER.1);
    Project::with([&Policy::owner()]).rule(&either).judge().exits(1);
}
