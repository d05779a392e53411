//! An invented company: a tree of management groups, three subscriptions and their resource groups.
//!
//! root ─ Landing zones ─ prod-eu (web, sandbox-test)
//!      │               └ staging
//!      └ Sandboxes ──── sandbox-1 (web)

use serde_json::{Value, json};

use super::azure::{Azure, entity, listed_subscription, management_group};
use super::tenant::{Policy, subscription};

const GROUPS: [(&str, &str, Option<&str>); 3] =
    [("root", "Tenant Root Group", None), ("lz", "Landing zones", Some("root")), ("play", "Sandboxes", Some("root"))];
const SUBSCRIPTIONS: [(&str, &str, &[&str]); 3] =
    [("prod-eu", "lz", &["web", "sandbox-test"]), ("staging", "lz", &[]), ("sandbox-1", "play", &["web"])];

pub fn resource_group(number: usize, name: &str) -> String {
    format!("{}/resourceGroups/{name}", subscription(number))
}

pub fn company_entities() -> Vec<Value> {
    let groups = GROUPS.iter().map(|(id, name, parent)| entity(&management_group(id), name, *parent));
    let subscriptions =
        (1..).zip(SUBSCRIPTIONS).map(|(number, (name, parent, _))| entity(&subscription(number), name, Some(parent)));
    groups.chain(subscriptions).collect()
}

pub fn company_subscriptions() -> Vec<Value> {
    let tags = [json!({ "Env": "Prod" }), json!({ "env": "test" }), Value::Null];
    (1..)
        .zip(SUBSCRIPTIONS)
        .zip(tags)
        .map(|((number, (name, ..)), tags)| listed_subscription(&subscription(number), name, tags))
        .collect()
}

/// Owner's policy at every scope. `edit` is given each with its scope's name.
pub fn company_policies(edit: impl Fn(&str, Policy) -> Policy) -> Vec<Policy> {
    let mut scopes: Vec<(String, &str)> = GROUPS.iter().map(|(id, name, _)| (management_group(id), *name)).collect();
    for (number, (name, _, groups)) in (1..).zip(SUBSCRIPTIONS) {
        scopes.push((subscription(number), name));
        scopes.extend(groups.iter().map(|group| (resource_group(number, group), *group)));
    }
    scopes.into_iter().map(|(id, name)| edit(name, Policy::owner().at(&id, name))).collect()
}

pub fn company(edit: impl Fn(&str, Policy) -> Policy) -> Azure {
    let azure = Azure::with(company_policies(edit))
        .listing("/getEntities", company_entities())
        .listing("/subscriptions", company_subscriptions())
        .listing("root/descendants", company_entities().split_off(1));
    (1..).zip(SUBSCRIPTIONS).fold(azure, |azure, (number, (_, _, groups))| {
        let groups = groups.iter().map(|group| json!({ "id": resource_group(number, group) }));
        azure.listing(&format!("{}/resourcegroups", subscription(number)), groups)
    })
}

/// Every scope of the company.
pub const EVERYWHERE: &str = "--scope /providers/Microsoft.Management/managementGroups/root --resource-groups";
