//! What the fields, targets, selectors and parameters of a rule mean.

use crate::support::*;

fn messages(policy: Policy, keys: &str) -> Vec<String> {
    let run = Project::with([&policy]).rule(keys).judge();
    assert!(run.code < 2, "{}", run.err);
    run.messages()
}

#[test]
fn the_default_message_gives_the_actual_and_the_wanted_value() {
    let policy = Policy::owner().lasting("PT12H").approved_by(&["User"]);
    for (assertion, message) in [
        ("maximumDuration <= PT8H", "maximumDuration is 12 hours, over the limit of 8 hours"),
        ("PT90M >= maximumDuration", "maximumDuration is 12 hours, over the limit of 1 hour 30 minutes"),
        ("maximumDuration > P1D", "maximumDuration is 12 hours, but must be more than 24 hours"),
        ("requiresMfa", "requiresMfa is false, but must be true"),
        ("!requiresJustification", "requiresJustification is true, but must be false"),
        ("approvers.len() >= 2", "approvers has 1 entry, but must have at least 2"),
        (r#""Ticketing" in enabledRules"#, r#"enabledRules is [Justification], but must have "Ticketing""#),
        (
            "!notifications.admin.notificationRecipients.is_empty()",
            "notifications.admin.notificationRecipients is empty, but must not be",
        ),
        (
            "requiresMfa || requiresTicket",
            "requiresMfa is false and requiresTicket is false, but one of them must be true",
        ),
        (
            r#"approvers.all(|a| a.type == "Group")"#,
            r#"approvers is User 0, but the rule needs `approvers.all(|a| a.type == "Group")`"#,
        ),
    ] {
        assert_eq!(messages(policy.clone(), &format!("target = 'activation'\nassert = '{assertion}'")), [message]);
    }
}

#[test]
fn a_conjunction_points_at_the_part_that_failed() {
    let keys = "target = 'activation'\nassert = \"\"\"\n(\\\"Justification\\\" in enabledRules && (maximumDuration <= PT8H))\n  && requiresMfa\"\"\"";
    let project = Project::with([&Policy::owner().lasting("PT12H")]).rule(keys);
    let finding = &project.judge().exits(1).findings()[0];
    assert_eq!(project.slice(&finding["ruleLocation"]), "maximumDuration <= PT8H");
    assert_eq!(project.slice(&finding["location"]), "\"PT12H\"");
    assert_eq!(
        finding["message"],
        "maximumDuration is 12 hours, over the limit of 8 hours; requiresMfa is false, but must be true"
    );
}

#[test]
fn and_binds_tighter_than_or() {
    assert!(
        messages(
            Policy::owner(),
            "target = 'activation'\nassert = 'requiresMfa && requiresTicket || requiresJustification'"
        )
        .is_empty()
    );
    assert!(
        messages(
            Policy::owner(),
            "target = 'activation'\nassert = 'if requiresMfa && requiresTicket { false } else { true }'"
        )
        .is_empty()
    );
}

#[test]
fn an_earlier_part_guards_a_later_one() {
    let keys = "target = 'activation'\nassert = 'approvers.len() > 0 && approvers[0].type == \"Group\"'";
    assert_eq!(
        messages(Policy::owner(), keys),
        ["approvers is empty (as isApprovalRequired is false), but must not be"]
    );
}

#[test]
fn every_form_of_target_reaches_the_same_setting() {
    for keys in [
        "target = 'activation'\nassert = 'isApprovalRequired'",
        "target = { caller = 'EndUser', level = 'Assignment' }\nassert = 'isApprovalRequired'",
        "target = 'Approval_EndUser_Assignment'\nassert = 'setting.isApprovalRequired'",
        "assert = 'activation.isApprovalRequired'",
        "assert = 'rules[\"approval_enduser_assignment\"].setting.isApprovalRequired'",
    ] {
        let project = Project::with([&Policy::owner(), &Policy::new(READER).approved_by(&[])]).rule(keys);
        let run = project.judge().exits(1);
        assert_eq!(run.roles(), ["Owner"], "{keys}");
        assert_eq!(
            run.findings()[0]["evidence"],
            json!([{ "field": "activation.isApprovalRequired", "value": false }])
        );
    }
}

#[test]
fn a_list_of_stages_gives_a_finding_for_each() {
    let run = Project::with([&Policy::owner()])
        .rule("target = ['eligible', 'active', 'activation']\nassert = 'maximumDuration <= P90D'")
        .judge();
    assert_eq!(run.column("findings", "/target"), ["eligible", "active"]);
    assert_ne!(run.findings()[0]["fingerprint"], run.findings()[1]["fingerprint"]);
}

#[test]
fn without_expiry_the_duration_is_unlimited_however_it_is_reached() {
    let policy = Policy::owner().set(ELIGIBLE, "isExpirationRequired", false).set(ELIGIBLE, "maximumDuration", "PT0S");
    for keys in [
        "assert = 'eligible.maximumDuration <= P99Y'",
        "target = 'Expiration_Admin_Eligibility'\nassert = 'maximumDuration <= P99Y'",
        "assert = 'rules[\"Expiration_Admin_Eligibility\"][\"maximumDuration\"] <= P99Y'",
    ] {
        let project = Project::with([&policy]).rule(keys);
        let finding = &project.judge().exits(1).findings()[0];
        assert_eq!(project.slice(&finding["location"]), "false");
        assert_eq!(finding["evidence"], json!([{ "field": "eligible.isExpirationRequired", "value": false }]));
    }
    assert!(messages(Policy::owner().set(ACTIVATION, "isExpirationRequired", false), MAX_8H).is_empty());
}

#[test]
fn stale_settings_behind_a_switch_are_empty() {
    let policy = Policy::owner().approved_by(&["Group"]).set(APPROVAL, "setting.isApprovalRequired", false).set(
        CONTEXT,
        "claimValue",
        "c1",
    );
    assert_eq!(messages(policy.clone(), "assert = 'activation.approvers.len() > 0'").len(), 1);
    assert_eq!(messages(policy.clone(), "assert = 'activation.authenticationContext.claimValue == \"c1\"'").len(), 1);
    assert_eq!(messages(policy, &format!("target = '{CONTEXT}'\nassert = 'claimValue == \"c1\"'")).len(), 1);
}

#[test]
fn every_empty_form_of_a_list_is_empty() {
    let rule = "Notification_Admin_Admin_Eligibility";
    for empty in [json!(null), json!([]), json!(""), json!(["", " "])] {
        let policy = Policy::owner().set(rule, "notificationRecipients", empty);
        assert!(
            messages(policy, "assert = 'eligible.notifications.admin.notificationRecipients.is_empty()'").is_empty()
        );
    }
}

#[test]
fn an_absent_or_malformed_value_is_a_missing_finding_with_the_rules_severity() {
    for (policy, cause) in [
        (Policy::owner().without(APPROVAL), "the policy has no rule Approval_EndUser_Assignment"),
        (Policy::owner().unset(APPROVAL, "setting"), "Approval_EndUser_Assignment has no setting"),
        (Policy::owner().set(APPROVAL, "setting.isApprovalRequired", "false"), "it is not true or false"),
        (Policy::owner().set(APPROVAL, "setting.isApprovalRequired", json!(null)), "it is not true or false"),
    ] {
        let run = Project::with([&policy])
            .rule("severity = 'warning'\nassert = '!activation.isApprovalRequired'")
            .judge()
            .says(cause);
        assert_eq!(
            (run.column("findings", "/kind"), run.column("findings", "/severity")),
            (vec!["missing".into()], vec!["warning".into()])
        );
    }
}

#[test]
fn has_tests_for_presence_and_does_not_excuse_damage() {
    let keys = "target = 'activation'\nassert = '!has(\"isApprovalRequired\") || isApprovalRequired'";
    assert!(messages(Policy::owner().without(APPROVAL), keys).is_empty());
    assert_eq!(messages(Policy::owner(), keys).len(), 1);
    assert_eq!(messages(Policy::owner().set(APPROVAL, "setting.isApprovalRequired", 1), keys).len(), 1);
}

#[test]
fn rules_of_unknown_types_can_be_read() {
    let mut policy = Policy::owner();
    policy.rules.push(json!({ "id": "Custom_Thing", "enabled": false, "hooks": [{ "tries": 3 }] }));
    assert!(
        messages(policy.clone(), "assert = '\"Custom_Thing\" in rules && rules[\"Custom_Thing\"].hooks[0].tries == 3'")
            .is_empty()
    );
    assert!(
        messages(
            policy.clone(),
            "assert = '\"Other_Thing\" !in rules && activation.approvalStages[0].primaryApprovers.is_empty()'"
        )
        .is_empty()
    );
    assert_eq!(
        messages(policy, "target = 'Custom_Thing'\nassert = 'enabled'"),
        ["rules[\"Custom_Thing\"].enabled is false, but must be true"]
    );
    assert!(
        messages(Policy::owner(), "target = 'Custom_Thing'\nassert = '!enabled'")[0].contains("no rule Custom_Thing")
    );
}

#[test]
fn selectors_match_names_ids_and_globs_in_any_case() {
    let group = format!("{SUB}/resourceGroups/Web");
    let policies =
        [Policy::owner(), Policy::new(READER), Policy::new(("Deployer", &guid(1))).custom().at(&group, "Web")];
    for (selector, roles) in [
        ("roles = ['OWNER']".to_owned(), vec!["Owner"]),
        (format!("roles = '{}'", READER.1.to_uppercase()), vec!["Reader"]),
        ("roles = ['*er']\nexclude-roles = ['r*']".into(), vec!["Owner", "Deployer"]),
        ("scopes = ['*/RESOURCEGROUPS/*']".into(), vec!["Deployer"]),
        ("scopes = ['production']".into(), vec!["Owner", "Reader"]),
        (format!("exclude-scopes = ['providers/Microsoft.Subscription{SUB}/']"), vec!["Deployer"]),
        ("kinds = ['entra']".into(), vec![]),
        ("when = 'role.name == \"owner\"'".into(), vec!["Owner"]),
        ("when = 'role.isCustom && scope.type == \"resourceGroup\" && kind == \"azure\"'".into(), vec!["Deployer"]),
    ] {
        assert_eq!(
            Project::with(&policies).rule(&format!("{selector}\nassert = 'false'")).judge().roles(),
            roles,
            "{selector}"
        );
    }
}

#[test]
fn a_rule_that_cannot_be_decided_applies_and_the_report_says_so_once() {
    let policies = list([Policy::owner().policy(), Policy::new(READER).policy()]);
    for selector in ["roles = ['Owner']", "exclude-roles = ['Reader']", "when = 'role.isPrivileged'"] {
        let run = Project::new()
            .json("policies.json", &policies)
            .rule(&format!("{selector}\nassert = 'false'"))
            .judge()
            .exits(1);
        assert_eq!(run.findings().len(), 2);
        assert_eq!(run.findings()[0]["role"], json!(null));
        assert_eq!(run.notices().iter().filter(|code| *code == "undecided").count(), 1);
    }
}

#[test]
fn a_near_miss_of_a_role_is_a_problem_and_any_other_miss_a_notice() {
    for selector in ["roles = ['Onwer']", "exclude-roles = ['Onwer']", "when = 'role.name == \"Onwer\"'"] {
        let project = Project::with([&Policy::new(READER)]).rule(&format!("{selector}\nassert = 'true'"));
        let run = project.judge().refuses("unknown-role").says("Did you mean `Owner`?");
        assert!(project.slice(&run.json()["problems"][0]["location"]).contains("Onwer"));
    }
    let run = Project::with([&Policy::owner()])
        .rule("roles = ['Release Manager']\nassert = 'false'")
        .judge()
        .refuses("nothing-judged");
    assert_eq!(run.notices(), ["unused-role"]);
    Project::with([&Policy::new(("Owners", &guid(1)))]).rule("roles = ['Owners']\nassert = 'true'").judge().exits(0);
}

#[test]
fn parameters_and_placeholders_are_filled_in() {
    let keys = "target = 'activation'\nparams = { max = 'PT2H', types = ['Group'] }\n\
        assert = 'maximumDuration <= params.max && approvers.all(|a| a.type in params.types)'\n\
        message = '{role.name} lasts {maximumDuration}, not {params.max} {{sic}}'";
    assert_eq!(messages(Policy::owner(), keys), ["Owner lasts 8 hours, not 2 hours {sic}"]);
    assert!(messages(Policy::owner().lasting("PT1H").approved_by(&["Group"]), keys).is_empty());
}

#[test]
fn effective_rules_are_judged_and_rules_only_where_they_are_all_there_is() {
    let mut policy = Policy::owner().policy();
    policy["properties"]["rules"] = json!(Policy::owner().lasting("PT12H").rules);
    Project::new().json("policies.json", &policy).rule(MAX_8H).judge().exits(0);
    policy["properties"]["effectiveRules"] = json!(null);
    Project::new().json("policies.json", &policy).rule(MAX_8H).judge().exits(1);
}

#[test]
fn the_policys_own_properties_are_fields() {
    assert!(
        messages(
            Policy::owner(),
            "assert = 'lastModifiedBy.displayName == \"Pipeline\" && lastModifiedDateTime.starts_with(\"2026\")'"
        )
        .is_empty()
    );
    assert!(messages(Policy::owner(), "assert = '!isOrganizationDefault'")[0].contains("--arm-api policies"));
}

#[test]
fn what_is_empty_is_not_had() {
    let keys =
        "target = 'activation'\nassert = 'has(\"approvers\") || has(\"notifications.admin.notificationRecipients\")'";
    assert_eq!(
        (messages(Policy::owner(), keys).len(), messages(Policy::owner().approved_by(&["User"]), keys).len()),
        (1, 0)
    );
}

#[test]
fn a_typo_in_a_key_of_an_approval_stage_is_an_error() {
    for test in ["s.isEscalationEnabeld", "\"isEscalationEnabeld\" !in s"] {
        let project =
            Project::with([&Policy::owner()]).rule(&format!("assert = 'activation.approvalStages.all(|s| {test})'"));
        project.judge().exits(2).says("Did you mean `isEscalationEnabled`?");
    }
}

#[test]
fn a_scope_or_a_file_that_a_slip_left_out_is_a_notice() {
    let project = Project::with([&Policy::owner()]).rule("scopes = ['Production', 'Stagign']\nassert = 'true'");
    let project = project.file("rules/b.toml.txt", "").file("rules/c.rhia", "").file("rules/README.md", "");
    assert_eq!(project.judge().exits(0).notices(), ["file-not-read", "file-not-read", "unused-scope"]);
}
