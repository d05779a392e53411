//! The ways in which Rhai and iso8601-duration would pass a bad policy if they were not guarded.

use crate::support::*;

fn judged(policy: Policy, assertion: &str) -> Run {
    Project::with([&policy]).rule(&format!("assert = '{assertion}'")).judge()
}

fn scripted(body: &str) -> Run {
    Project::with([&Policy::owner().lasting("PT12H")])
        .file("rules/s.rhai", format!("fn check(policy) {{ {body} }}"))
        .judge()
}

#[test]
fn years_and_months_have_a_length() {
    for duration in ["P1Y", "P6M", "P1W", "P0.5Y"] {
        let run = judged(Policy::owner().lasting(duration), "activation.maximumDuration <= PT8H").exits(1);
        assert_eq!(run.column("findings", "/kind"), ["violation"]);
    }
}

#[test]
fn one_second_counts_in_a_long_duration() {
    for duration in ["P365DT1S", "PT31536001S", "P1YT0.001S"] {
        judged(Policy::owner().set(ELIGIBLE, "maximumDuration", duration), "eligible.maximumDuration <= P365D")
            .exits(1);
    }
}

#[test]
fn a_duration_that_is_no_length_is_a_finding() {
    for duration in ["PT-1H", "P1DT-20H", "PT1e3H", "PT1e-3H", "PTinfH", "PTnanH", "", "P", "8"] {
        let run = judged(Policy::owner().lasting(duration), "activation.maximumDuration <= PT8H").exits(1);
        assert_eq!(run.column("findings", "/kind"), ["missing"], "{duration}");
        assert_eq!(run.findings()[0]["evidence"][0]["value"], duration);
    }
}

#[test]
fn one_length_in_two_spellings_is_equal() {
    judged(Policy::owner().lasting("PT480M"), "activation.maximumDuration == PT8H").exits(0);
    judged(Policy::owner().lasting("PT480M"), "activation.maximumDuration != PT8H").exits(1);
    judged(Policy::owner().lasting("PT30M"), r#"activation.maximumDuration == duration("PT0.5H")"#).exits(0);
}

#[test]
fn unlike_types_and_ordered_text_are_errors_when_a_rule_loads() {
    for assertion in [
        r#""PT12H" <= "PT8H""#,
        r#"true != "true""#,
        "activation.maximumDuration != 8",
        "true || typo",
        "true || role.typo != 1",
    ] {
        judged(Policy::owner(), assertion).refuses("invalid-rule");
    }
}

#[test]
fn they_are_errors_too_where_only_running_shows_them() {
    for body in [
        r#"let a = "PT12H"; let b = "PT8H"; a <= b"#,
        "let a = (); !(a > PT8H)",
        r#"let a = true; a != "true""#,
        "let a = policy.activation.maximumDuration; a != 8",
        r#"let map = #{ key: 1 }; map["typo"] != 1"#,
        r#"let a = [1]; a != ["1"]"#,
        r#"let a = 1; !(a in ["1"])"#,
        "let a = [1]; !a.some(|item| item)",
        "let a = [1]; a.filter(|item| ()).is_empty()",
        r#"let wrong = "Crit" + "cal"; policy.active.notifications.admin.notificationLevel != wrong"#,
        r#"let level = policy.active.notifications.admin.notificationLevel; let copy = ""; copy = level; [1].all(|n| copy != "Critcal")"#,
        r#"let wrong = "Tick" + "ting"; !(wrong in policy.eligible.enabledRules)"#,
        r#"let stage = policy.activation; stage["ty" + "po"] != 1"#,
    ] {
        scripted(body).refuses("rule-error");
    }
    scripted("let map = #{ key: 1 }; map.typo != 1").refuses("invalid-rule");
}

#[test]
fn a_condition_must_give_a_bool() {
    judged(Policy::owner(), "activation.maximumDuration").refuses("invalid-rule");
    judged(Policy::owner(), "if false { false }").refuses("rule-error").says("not true or false");
    scripted(r#""yes""#).refuses("rule-error");
    scripted("let ok = policy.activation.maximumDuration <= PT8H;")
        .refuses("rule-error")
        .says("`check` returned nothing");
}

#[test]
fn a_script_cannot_sleep_exit_evaluate_or_catch() {
    for body in [
        "sleep(1); false",
        "sleep(0.5); false",
        "exit(true); false",
        r#"eval("true")"#,
        "try { 1 } catch { } true",
        "timestamp(); true",
    ] {
        scripted(body).refuses("invalid-rule").says("is not allowed in a rule");
    }
    for body in
        [r#"Fn("sleep").call(1000); true"#, r#"Fn("sleep").call(1000.0); true"#, r#"Fn("exit").call(true); false"#]
    {
        scripted(body).refuses("rule-error").says("is not allowed in a rule");
    }
    scripted(r#"import "other" as other; true"#).refuses("invalid-rule");
    scripted(r#"Fn("eval").call("true")"#).exits(2);
}

#[test]
fn a_script_cannot_write_to_standard_output() {
    let run = scripted(r#"print("NOISE"); debug("NOISE"); false"#).exits(1).never_says("NOISE");
    assert_eq!(run.findings().len(), 1);
}

#[test]
fn a_runaway_script_is_stopped() {
    for body in [
        "loop {}",
        "check(policy)",
        r#"let s = "x"; loop { s += s }"#,
        "let a = [1]; loop { a += a }",
        "let a = []; a.pad(1000000000, 0); true",
    ] {
        scripted(body).refuses("rule-error");
    }
}
