//! The baseline, when a rule changes after it was recorded.

use crate::support::*;

const CHECK: &str = "policies.json -r rules --baseline known.json";

fn lasting(duration: &str) -> Policy {
    Policy::owner().lasting(duration)
}

/// Records one rule file on one policy, and checks another on another. Gives the exit code with the baseline as
/// it is written, and as the first release would have written it.
fn codes(file: &str, [then, now]: [&str; 2], before: &Policy, after: &Policy) -> [i32; 2] {
    let project = Project::with([before]).file(file, then);
    assert_ne!(project.check(&format!("{CHECK} --update-baseline")).exits(0).json()["summary"]["baselined"], 0);
    project.write(file, now);
    project.set_policies([after]);
    project.judge().exits(1);
    let code = || {
        let run = project.check(CHECK);
        assert!(run.code == 1 || run.notices().is_empty(), "{}", run.out);
        run.code
    };
    let current = code();
    let mut old = project.read_json("known.json");
    for entry in old["findings"].as_array_mut().unwrap() {
        entry.as_object_mut().unwrap().remove("others");
    }
    project.write("known.json", old.to_string());
    [current, code()]
}

fn asserting(assertions: [&str; 2], before: &Policy, after: &Policy) -> [i32; 2] {
    let [then, now] = assertions.map(|it| format!("[[rule]]\nid = 'r'\ntarget = 'activation'\nassert = '{it}'"));
    codes("rules/r.toml", [&then, &now], before, after)
}

#[test]
fn a_reworded_or_loosened_limit_stays_hidden_until_the_value_gets_worse() {
    for now in [
        "PT8H >= maximumDuration",
        "activation.maximumDuration<=PT480M",
        "maximumDuration <= PT10H",
        "!(maximumDuration > PT8H)",
        "maximumDuration <= PT8H || isApprovalRequired",
    ] {
        for (duration, code) in [("PT12H", 0), ("PT11H", 0), ("PT13H", 1)] {
            let codes = asserting(["maximumDuration <= PT8H", now], &lasting("PT12H"), &lasting(duration));
            assert_eq!(codes, [code; 2], "{now} at {duration}");
        }
    }
}

#[test]
fn a_reworded_lower_limit_knows_which_way_is_worse() {
    for now in ["maximumDuration >= PT3H", "!(maximumDuration < PT4H)"] {
        let rules = ["maximumDuration >= PT4H", now];
        assert_eq!(asserting(rules, &lasting("PT2H"), &lasting("PT2H")), [0; 2]);
        assert_eq!(asserting(rules, &lasting("PT2H"), &lasting("PT1H")), [1; 2]);
    }
    let approved = |count| Policy::owner().approved_by(&vec!["User"; count]);
    for (count, code) in [(3, 0), (2, 0), (1, 1)] {
        let rules = ["approvers.len() >= 5", "approvers.len() > 3"];
        assert_eq!(asserting(rules, &approved(2), &approved(count)), [code; 2]);
    }
}

#[test]
fn flags_may_be_respelled_reordered_split_or_dropped() {
    let in_list = "\"MultiFactorAuthentication\" in enabledRules";
    for rules in [
        ["requiresMfa", "requiresMfa == true"],
        ["requiresMfa", in_list],
        [in_list, "requiresMfa"],
        ["requiresMfa || requiresTicket", "requiresTicket || requiresMfa"],
        ["requiresMfa && requiresTicket", "requiresTicket"],
        ["!role.isPrivileged || (requiresMfa && requiresTicket)", "requiresMfa && requiresTicket"],
    ] {
        assert_eq!(asserting(rules, &Policy::owner(), &Policy::owner()), [0; 2], "{rules:?}");
    }
    let lacking = Policy::owner().without(ACTIVATION);
    assert_eq!(asserting(["maximumDuration <= PT8H", "maximumDuration <= PT9H"], &lacking, &lacking), [0; 2]);
}

#[test]
fn a_further_demand_is_new() {
    for rules in [
        ["requiresMfa", "requiresTicket"],
        ["requiresMfa", "requiresMfa == true && requiresTicket"],
        ["!role.isPrivileged || requiresMfa", "!role.isPrivileged || requiresTicket"],
        ["maximumDuration <= PT8H", "maximumDuration <= PT9H && (maximumDuration <= PT4H || requiresMfa)"],
    ] {
        assert_eq!(asserting(rules, &lasting("PT12H"), &lasting("PT12H")), [1; 2], "{rules:?}");
    }
}

#[test]
fn a_part_that_starts_to_fail_is_not_taken_for_one_that_was_mended() {
    let rule = |limit| format!("maximumDuration <= {limit} && (maximumDuration <= PT4H || isApprovalRequired)");
    let (before, after) = (lasting("PT12H").approved_by(&["Group"]), lasting("PT6H"));
    assert_eq!(asserting([&rule("PT8H"), &rule("PT8H")], &before, &after), [1; 2]);
    assert_eq!(asserting([&rule("PT8H"), &rule("PT9H")], &before, &after)[0], 1);
}

#[test]
fn a_rule_may_gain_a_target_but_one_stage_does_not_stand_for_another() {
    let rule = |keys: &str| format!("[[rule]]\nid = 'r'\n{keys}");
    let [plain, targeted] = [MAX_8H, "target = 'activation'\nassert = 'maximumDuration <= PT8H'"].map(rule);
    for (duration, code) in [("PT12H", 0), ("PT13H", 1)] {
        assert_eq!(codes("rules/r.toml", [&plain, &targeted], &lasting("PT12H"), &lasting(duration)), [code; 2]);
    }
    let both = rule("target = ['eligible', 'active']\nassert = 'isExpirationRequired'");
    let [before, after] = [ELIGIBLE, ACTIVE].map(|id| Policy::owner().set(id, "isExpirationRequired", false));
    assert_eq!(codes("rules/r.toml", [&both, &both], &before, &after), [1; 2]);
}

#[test]
fn a_scripts_report_may_be_reworded_but_another_report_is_new() {
    let report = |condition: &str, words: &str| {
        format!("if {condition} {{ report(\"{words}\", \"activation.maximumDuration\"); }}")
    };
    let script = |body: &str| format!("fn check(policy) {{ let stage = policy.activation; {body} }}");
    let [long, reworded] = ["too long", "over 8 hours"].map(|words| report("stage.maximumDuration > PT8H", words));
    let run = |[then, now]: [&str; 2], after: &Policy| {
        codes("rules/s.rhai", [&script(then), &script(now)], &lasting("PT12H"), after)
    };
    assert_eq!(run([&long, &reworded], &lasting("PT12H")), [0; 2]);
    assert_eq!(run([&long, &reworded], &lasting("PT13H")), [1; 2]);
    assert_eq!(run([&long, &format!("{reworded} {long}")], &lasting("PT12H")), [1; 2]);

    let either = report("stage.requiresJustification", "a") + &report("!stage.requiresJustification", "b");
    assert_eq!(run([&either, &either], &lasting("PT12H").requiring(&[]))[0], 1);
}
