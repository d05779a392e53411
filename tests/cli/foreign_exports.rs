//! What other tools write: the Graph PowerShell SDK, ScubaGear, and scripts that send a PATCH.

use crate::support::*;

fn weak_admin() -> Policy {
    Policy::new(GLOBAL_ADMIN).at("entra", "").lasting("PT12H")
}

fn graph_rules(policy: &Policy) -> Vec<Value> {
    policy.graph()["policy"]["rules"].as_array().unwrap().clone()
}

fn judge(json: &Value, keys: &str) -> Run {
    Project::new().json("policies.json", json).rule(keys).judge()
}

#[test]
fn the_graph_sdks_settings_are_read_from_additional_properties() {
    let as_the_sdk_has_it = |mut rule: Value| {
        let [id, target] = ["id", "target"].map(|key| rule.as_object_mut().unwrap().remove(key));
        json!({ "Id": id, "Target": target, "AdditionalProperties": rule })
    };
    let mut assignment = weak_admin().graph();
    assignment["policy"]["rules"] = graph_rules(&weak_admin()).into_iter().map(as_the_sdk_has_it).collect();
    let project = Project::new().json("policies.json", &json!([assignment])).rule(MAX_8H);
    let run = project.judge().exits(1);
    assert_eq!(run.roles(), [GLOBAL_ADMIN.0]);
    assert_eq!(project.slice(&run.findings()[0]["location"]), "\"PT12H\"");
}

#[test]
fn scubagears_export_keeps_a_groups_rules_apart_from_its_roles() {
    let from = |policy: Policy, source: &str, ty: &str| {
        let mut rules = graph_rules(&policy);
        for rule in &mut rules {
            (rule["RuleSource"], rule["RuleSourceType"]) = (json!(source), json!(ty));
        }
        rules
    };
    let rules = [
        from(weak_admin().lasting("PT1H"), GLOBAL_ADMIN.0, "Directory Role"),
        from(weak_admin(), "Tier 0", "PIM Group"),
    ];
    let role = json!({ "DisplayName": GLOBAL_ADMIN.0, "RoleTemplateId": GLOBAL_ADMIN.1, "Rules": rules.concat() });
    let export = json!({ "tenant_details": [], "privileged_roles": [role] });
    for file in [json!({ "Raw": export, "Results": {} }), export] {
        let run = judge(&file, MAX_8H).exits(1);
        assert_eq!((run.roles(), &run.json()["summary"]["policies"]), (vec!["Member".into()], &json!(2)));
    }
    judge(&json!({ "privileged_roles": [] }), MAX_8H).refuses("no-policies");
}

#[test]
fn a_patch_body_is_judged_and_what_it_leaves_out_is_unknown() {
    let activation = |rules: Vec<Value>| rules.into_iter().find(|rule| rule["id"] == ACTIVATION).unwrap();
    let (arm, graph) = (activation(weak_admin().rules), activation(graph_rules(&weak_admin())));
    for body in [json!({ "properties": { "rules": [arm] } }), json!({ "rules": [graph] }), graph] {
        assert_eq!(judge(&body, MAX_8H).exits(1).column("findings", "/kind"), ["violation"]);
        let run = judge(&body, "when = 'role.isPrivileged'\nassert = '!activation.requiresTicket'").exits(1);
        assert_eq!(run.says("the body leaves out the rule").column("findings", "/kind"), ["unknown"]);
    }
    let alert = json!({ "id": "Notification_Admin_EndUser_Assignment", "notificationLevel": "All", "ruleType": "x" });
    let keys = "assert = 'activation.notifications.admin.notificationRecipients.len() == 0'";
    assert_eq!(judge(&json!({ "rules": [alert] }), keys).exits(1).column("findings", "/kind"), ["unknown"]);
}

#[test]
fn a_graph_policy_without_its_scope_is_placed_by_its_assignment() {
    let mut assignment = weak_admin().graph();
    let policy = assignment.as_object_mut().unwrap().remove("policy").unwrap();
    let selected = json!({ "id": policy["id"], "rules": policy["rules"] });
    let project = Project::new().json("a.json", &list([assignment])).json("p.json", &list([selected])).rule(MAX_8H);
    assert_eq!(project.check("p.json a.json -r rules").exits(1).roles(), [GLOBAL_ADMIN.0]);
    assert_eq!(project.check("p.json -r rules").exits(1).column("findings", "/scope"), ["entra"]);
}

#[test]
fn an_export_of_ids_alone_is_lossy_and_the_advice_fits_its_service() {
    let ids: Value = weak_admin().rules.iter().map(|rule| json!({ "id": rule["id"] })).collect();
    let (mut graph, mut arm) = (weak_admin().graph(), Policy::owner().assignment());
    graph["policy"]["rules"] = ids.clone();
    arm["properties"]["effectiveRules"] = ids;
    judge(&list([graph]), MAX_8H).refuses("lossy-export").says("$expand").never_says("management.azure.com");
    judge(&list([arm]), MAX_8H).refuses("lossy-export").says("management.azure.com").never_says("$expand");
}

#[test]
fn a_glob_reaches_into_folders_for_inputs_and_for_rules() {
    let project = Project::new()
        .json("envs/prod/east/a.json", &assignments([&Policy::owner().lasting("PT9H")]))
        .json("envs/b.json", &assignments([&Policy::new(READER).lasting("PT9H")]))
        .file("envs/.hidden/c.json", "{")
        .rule(MAX_8H);
    assert_eq!(project.check("'envs/**/*.json' -r '**/r.toml'").exits(1).roles(), ["Owner", "Reader"]);
    project.check("'envs/**/*.yaml'").refuses("not-found");
}

#[test]
fn a_page_that_links_onward_by_any_spelling_is_not_the_whole_list() {
    for key in ["nextLink", "@nextLink", "@odata.nextLink"] {
        let mut page = assignments([&Policy::owner()]);
        page[key] = json!("https://management.example/next");
        judge(&page, MAX_8H).refuses("missing-page");
    }
}
