//! What a Conditional Access policy does for the authentication contexts that it targets.

use crate::estate::access::{Audience, ContextPolicy};
use crate::source::{Data, Member, Node, same_key};

/// `None` if it targets no context.
pub fn parse(node: &Node) -> Option<ContextPolicy> {
    let conditions = node.get("conditions")?;
    let claims = texts(conditions.get("applications")?, "includeAuthenticationContextClassReferences");
    let is_on = node.text_at("state").is_some_and(|state| state.eq_ignore_ascii_case("enabled"));
    let audience = |side| conditions.get("users").map(|users| audience(users, side)).unwrap_or_default();
    (!claims.is_empty()).then(|| ContextPolicy {
        claims,
        asks_for_mfa: is_on && node.get("grantControls").is_some_and(requires_mfa),
        has_conditions: conditions.members().iter().any(narrows),
        included: audience("include"),
        excluded: audience("exclude"),
    })
}

fn texts(node: &Node, key: &str) -> Vec<String> {
    node.items_at(key).iter().filter_map(Node::text).map(str::to_lowercase).collect()
}

/// Under `OR`, any other control is a way round.
fn requires_mfa(grant: &Node) -> bool {
    let built_in = texts(grant, "builtInControls");
    let has_strength = grant.get("authenticationStrength").is_some_and(|strength| strength.text_at("id").is_some());
    let has_other = built_in.iter().any(|control| control != "mfa")
        || ["customAuthenticationFactors", "termsOfUse"].iter().any(|key| !grant.items_at(key).is_empty());
    let needs_all = grant.text_at("operator").is_some_and(|operator| operator.eq_ignore_ascii_case("AND"));
    (has_strength || built_in.iter().any(|control| control == "mfa")) && (needs_all || !has_other)
}

/// A condition that is not known here narrows the policy too.
fn narrows(Member { key, value, .. }: &Member) -> bool {
    match &value.data {
        _ if key.contains('@') || same_key(key, "users") || same_key(key, "applications") => false,
        Data::Null => false,
        Data::Text(text) => !text.is_empty(),
        Data::Object(members) => members.iter().any(narrows),
        Data::List(items) => {
            let has = |word: &str| items.iter().filter_map(Node::text).any(|item| item.eq_ignore_ascii_case(word));
            // A client that is too old for either of these cannot activate a role.
            let is_everything = has("all") || (has("browser") && has("mobileAppsAndDesktopClients"));
            !items.is_empty() && (!is_everything || key.to_lowercase().starts_with("exclude"))
        }
        _ => true,
    }
}

/// `side` is `include` or `exclude`.
fn audience(conditions: &Node, side: &str) -> Audience {
    let [mut users, groups, roles] =
        ["Users", "Groups", "Roles"].map(|what| texts(conditions, &format!("{side}{what}")));
    let has = |word: &str| users.iter().any(|user| user == word);
    // Some kinds of guest may be named. To exclude any is taken for all, and to include only some for none.
    let names_guests = conditions
        .get(&format!("{side}GuestsOrExternalUsers"))
        .is_some_and(|it| it.text_at("guestOrExternalUserTypes").is_some());
    let (everyone, guests) = (has("all"), has("guestsorexternalusers") || (names_guests && side == "exclude"));
    users.retain(|user| !matches!(user.as_str(), "all" | "none" | "guestsorexternalusers"));
    Audience { everyone, guests, users, groups, roles }
}
