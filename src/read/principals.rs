//! Microsoft Graph's users, groups and service principals.

use crate::policy::{Lookup, Principal, PrincipalType};
use crate::source::Node;

pub(super) fn type_of(node: &Node) -> Option<PrincipalType> {
    let by_key = [
        ("userPrincipalName", PrincipalType::User),
        ("appId", PrincipalType::ServicePrincipal),
        ("groupTypes", PrincipalType::Group),
    ];
    match node.text_at("@odata.type") {
        Some(ty) => PrincipalType::named(ty.rsplit('.').next()?),
        None => by_key.into_iter().find(|(key, _)| node.get(key).is_some()).map(|(_, ty)| ty),
    }
}

/// An object for which all that the fields need was asked. One that may not be read has its id, its type and nulls.
pub fn parse(node: &Node, expected: Option<PrincipalType>) -> Option<Principal> {
    let ty = expected.or_else(|| type_of(node));
    let is_readable =
        node.get("displayName").is_some() && (ty != Some(PrincipalType::User) || node.get("userType").is_some());
    let flag = |key| node.get(key).and_then(Node::bool);
    Some(Principal {
        name: node.text_at("displayName").map(Into::into),
        ty,
        lookup: Lookup::Found,
        is_guest: node.text_at("userType").map(|ty| ty.eq_ignore_ascii_case("Guest")),
        // It is null for what was never synced.
        is_synced: flag("onPremisesSyncEnabled")
            .or((is_readable || ty == Some(PrincipalType::ServicePrincipal)).then_some(false)),
        is_enabled: flag("accountEnabled").or((ty == Some(PrincipalType::Group)).then_some(true)),
        app_id: node.text_at("appId").map(str::to_lowercase),
        sign_in_digest: node.text_at("userPrincipalName").map(Principal::digest_of),
        ..Principal::with_id(node.text_at("id")?)
    })
}
