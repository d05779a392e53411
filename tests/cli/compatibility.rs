//! What a released pimlint wrote still opens, and gives what it gave then.
//!
//! Each folder of tests/fixtures is named for the commit that wrote it, from the examples. Its files never change.

use crate::support::*;

const FIRST_RELEASE: &str = "tests/fixtures/40b4958";

fn check(arguments: &str) -> Run {
    let project = Project::new().copy(FIRST_RELEASE);
    Run::of(project.command(&format!("check --format json {arguments}")).current_dir(project.path(FIRST_RELEASE)))
}

fn recorded(name: &str) -> Value {
    Project::new().copy(FIRST_RELEASE).read_json(&format!("{FIRST_RELEASE}/{name}"))
}

/// Fields may be added to a report, so `now` may have more keys than `then`.
#[track_caller]
fn assert_keeps(then: &Value, now: &Value, path: &str) {
    match (then, now) {
        (Value::Object(members), Value::Object(current)) => {
            for (key, value) in members {
                let current = current.get(key).unwrap_or_else(|| panic!("{path}/{key} is gone"));
                // Sentences may be reworded, and a pack's lines may move.
                if !["message", "help", "ruleLocation"].contains(&key.as_str()) {
                    assert_keeps(value, current, &format!("{path}/{key}"));
                }
            }
        }
        (Value::Array(items), Value::Array(current)) => {
            assert_eq!(items.len(), current.len(), "{path}");
            items.iter().zip(current).for_each(|(then, now)| assert_keeps(then, now, path));
        }
        _ => assert_eq!(then, now, "{path}"),
    }
}

#[test]
fn a_snapshot_and_a_plan_give_the_recorded_findings_and_fingerprints() {
    for (arguments, report) in
        [("snapshot", "report.json"), ("plan.json --only pim.activation-duration", "plan-report.json")]
    {
        let (then, now) = (recorded(report), check(arguments).exits(1).json());
        assert_ne!(then["findings"], json!([]));
        for part in ["version", "summary", "findings", "problems"] {
            assert_keeps(&then[part], &now[part], part);
        }
    }
}

#[test]
fn a_baseline_hides_all_that_it_recorded() {
    let run = check("snapshot --baseline baseline.json").exits(0).never_says("stale-baseline");
    assert_eq!(run.json()["summary"]["baselined"], recorded("baseline.json")["findings"].as_array().unwrap().len());
    assert_eq!(run.findings(), [Value::Null; 0]);
}
