//! `pimlint test`.

use crate::support::*;

fn tested(keys: &str, test: &str) -> Run {
    Project::new().rule(&format!("{keys}\n[[rule.test]]\n{test}")).run("test")
}

#[test]
fn a_failing_test_exits_1_and_shows_why() {
    let run = tested(MAX_8H, "given.activation.maximumDuration = 'PT9H'\nexpect = 'pass'").exits(1);
    insta::assert_snapshot!("failing_test", run.out);
    tested(MAX_8H, "expect = 'fail'").exits(1).says("the policy passed").says("activation.maximumDuration is 8 hours");
    tested(&format!("roles = ['Owner']\n{MAX_8H}"), "given.role = 'Reader'\nexpect = 'pass'")
        .exits(1)
        .says("roles = Owner");
}

#[test]
fn the_role_and_scope_are_ones_that_the_rule_selects() {
    for selector in [
        "roles = ['Key Vault *']",
        "roles = ['Global Administrator']",
        "roles = ['12345678-0000-0000-0000-000000000000']",
        "exclude-roles = ['Owner', 'Global*']",
        "kinds = ['group']",
        "scopes = ['/subscriptions/0000*']",
        "scopes = ['*/resourceGroups/prod-*']",
        "scopes = ['Production']",
        "scopes = ['/providers/Microsoft.Management/managementGroups/*']",
        "when = '!role.isPrivileged && scope.type == \"resource\"'",
        "when = 'role.isCustom && role.isInUse'",
        "when = 'role.name == \"Backup Operator\"'",
    ] {
        tested(&format!("{selector}\nassert = 'false'"), "expect = 'fail'").exits(0);
    }
}

#[test]
fn given_sets_fields_facts_raw_keys_and_parameters() {
    for (assertion, given) in [
        ("activation.requiresTicket && activation.requiresJustification", "given.activation.requiresTicket = true"),
        ("activation.enabledRules == [\"Ticketing\"]", "given.activation.enabledRules = ['Ticketing']"),
        (
            "scope.name == \"Web\" && scope.type == \"resourceGroup\"",
            "given.scope = { id = '/subscriptions/a/resourceGroups/b', name = 'Web' }",
        ),
        (
            "kind == \"entra\" && role.isPrivileged && !role.isInUse",
            "given.role = { name = 'User Administrator', isInUse = false }",
        ),
        ("rules[\"New_Rule\"].enabled", "given.rules.New_Rule.enabled = true"),
        ("params.on", "params.on = true"),
    ] {
        let keys = format!("params.on = false\nassert = '{assertion}'\n[[rule.test]]\nexpect = 'fail'");
        tested(&keys, &format!("{given}\nexpect = 'pass'")).exits(0).says("2 tests");
    }
}

#[test]
fn a_mistake_in_a_test_or_no_test_at_all_is_exit_2() {
    tested(MAX_8H, "given.activation.maxDuration = 'PT9H'\nexpect = 'fail'")
        .exits(2)
        .says("Did you mean `maximumDuration`?");
    tested(MAX_8H, "given.activation.maximumDuration = '9h'\nexpect = 'fail'").exits(2).says("ISO 8601");
    tested(MAX_8H, "expect = 'fails'").exits(2).says("Did you mean `fail`?");
    tested(MAX_8H, "given.role = 'Owner'").exits(2).says("no `expect`");
    tested("assert = 'activation.approvers[0].name == \"x\"'", "expect = 'fail'").exits(2).says("out of bounds");
    tested(MAX_8H, "given = { kind = 'entra', scope.type = 'resource' }\nexpect = 'skip'")
        .exits(2)
        .says("no scope is like");
    Project::new().rule(MAX_8H).run("test").exits(2).says("no rule has a test");
}

#[test]
fn a_near_miss_of_a_role_is_pointed_out() {
    tested("roles = ['Onwer']\nassert = 'true'", "expect = 'pass'").exits(0).says("Did you mean `Owner`?");
}

#[test]
fn a_failure_that_comes_only_of_a_missing_value_is_pointed_out() {
    tested("assert = '!rules.Extension.enabled'", "expect = 'fail'").exits(0).says("fails only because");
    tested("assert = 'activation.requiresMfa'", "expect = 'fail'").exits(0).never_says("fails only because");
}

#[test]
fn no_id_is_made_up_that_would_overrule_the_given_name() {
    for glob in ["prod-*", "*-web", "prod-web", "*/resourceGroups/prod-*"] {
        let keys = format!("scopes = ['{glob}']\nassert = 'false'");
        tested(&keys, "given.scope.name = 'sandbox-x'\nexpect = 'skip'").exits(0);
        tested(&keys, "given.scope.name = 'prod-web'\nexpect = 'fail'").exits(0);
    }
    let by_guid = format!("scopes = ['{}']\nassert = 'false'", guid(7));
    tested(&by_guid, "given.scope.name = 'sandbox-x'\nexpect = 'fail'").exits(0);
}

#[test]
fn a_resource_group_has_the_name_in_its_id() {
    let given = "given.scope.id = '/subscriptions/a/resourceGroups/web'\nexpect = 'pass'";
    tested("assert = 'scope.name == \"web\"'", given).exits(0);
}
