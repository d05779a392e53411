//! Reading named scopes from Resource Manager.

use crate::support::*;

fn tenant() -> Azure {
    Azure::with([Policy::owner().lasting("PT12H"), Policy::new(READER), Policy::new(CONTRIBUTOR).lasting("P1D")])
}

fn check(server: &Server, more: &str) -> Run {
    Project::against(server).rule(MAX_8H).check(&format!("--scope {SUB} --rules rules {more}"))
}

#[test]
fn every_page_is_read_over_https_with_gzip() {
    let azure = tenant().paged(1);
    let server = Server::https(move |request| azure.answer(request).gzip());
    let run = check(&server, "").exits(1);
    assert_eq!(run.roles(), ["Contributor", "Owner"]);
    assert_eq!(run.findings()[1]["location"]["path"], format!("pim{SUB}/owner.json"));
    let requests = server.requests();
    assert_eq!(requests.len(), 3);
    assert_eq!(
        requests[0].target,
        format!("{SUB}/providers/Microsoft.Authorization/roleManagementPolicyAssignments?api-version=2020-10-01")
    );
    assert!(
        requests.iter().all(|it| it.header("authorization") == format!("Bearer {TOKEN}")
            && it.header("accept-encoding").contains("gzip"))
    );
}

#[test]
fn a_scope_is_taken_in_every_spelling_and_read_once() {
    let id = SUB.rsplit('/').next().unwrap();
    let listed = json!({ "id": SUB, "subscriptionId": id, "displayName": "Dev/Test", "state": "Enabled" });
    let spellings = [
        id.to_uppercase(),
        format!("subscriptions/{id}/"),
        SUB.to_uppercase(),
        format!("providers/Microsoft.Subscription{SUB}"),
        format!("C:/Program Files/Git{SUB}"),
        "dev/test".into(),
    ];
    let server = tenant().listing("/subscriptions", [listed]).serve();
    let project = Project::against(&server).rule(MAX_8H);
    for spelling in &spellings {
        assert_eq!(
            project.check(&format!("--scope '{spelling}' -r rules")).exits(1).column("findings", "/scope"),
            [SUB, SUB]
        );
    }
    let all: String = spellings.iter().map(|spelling| format!(" --scope '{spelling}'")).collect();
    assert_eq!(project.check(&format!("{all} -r rules")).findings().len(), 2);
    assert_eq!(server.count("PolicyAssignments"), spellings.len() + 1);
    project.check("--scope Dev/Tset -r rules").refuses("unknown-scope").says("Did you mean `Dev/Test`?");
}

#[test]
fn groups_and_resources_are_scopes_and_odd_names_stay_in_the_path() {
    let scopes = [
        "/providers/Microsoft.Management/managementGroups/Platform".to_owned(),
        format!("{SUB}/resourceGroups/Café (#1)"),
        format!("{SUB}/resourceGroups/web/providers/Microsoft.KeyVault/vaults/keys"),
    ];
    let server = Azure::with(scopes.iter().map(|scope| Policy::owner().lasting("PT9H").at(scope, "x"))).serve();
    let flags: String = scopes.iter().map(|scope| format!(" --scope 'D:/Git{}'", scope.to_lowercase())).collect();
    assert_eq!(
        Project::against(&server)
            .rule(MAX_8H)
            .check(&format!("{flags} -r rules"))
            .exits(1)
            .column("findings", "/scope"),
        scopes
    );
}

#[test]
fn a_wrong_scope_is_refused_before_any_request() {
    let server = tenant().serve();
    for scope in ["/", "''", "/subscription/x", "/subscriptions/x/resourceGroups", "groups/x", "/subscriptions/x/../y"]
    {
        Project::against(&server).check(&format!("--scope {scope}")).refuses("invalid-scope");
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn the_policies_list_is_joined_on_when_asked_for_or_when_assignments_lack_rules() {
    let expected = check(&tenant().serve(), "").column("findings", "/fingerprint");
    let asked = tenant().paged(2).serve();
    assert_eq!(check(&asked, "--arm-api policies").exits(1).column("findings", "/fingerprint"), expected);
    assert_eq!(asked.count("roleManagementPolicies?api-version=2020-10-01"), 2);

    let bare: Vec<Value> = tenant().policies.iter().map(Policy::bare_assignment).collect();
    let preview = tenant().listing("roleManagementPolicyAssignments", bare.clone());
    assert_eq!(check(&preview.clone().serve(), "").exits(1).column("findings", "/fingerprint"), expected);
    let lacking = preview.listing("roleManagementPolicies", [Policy::new(READER).policy()]).serve();
    check(&lacking, "").refuses("no-rules-in-policy").says("2 roles");
}

#[test]
fn a_rule_that_reads_what_only_the_policies_list_has_gets_that_list() {
    let server = Azure::with([Policy::owner(), Policy::new(READER).renamed()]).serve();
    let run =
        Project::against(&server).rule("assert = '!isOrganizationDefault'").check(&format!("--scope {SUB} -r rules"));
    assert_eq!((run.roles(), run.column("findings", "/kind")), (vec!["Owner".into()], vec!["violation".into()]));
}

#[test]
fn refused_assignments_leave_the_roles_unknown_and_the_policies_checked() {
    let server = tenant().serve_but(|request| {
        request.path().ends_with("Assignments").then(|| Response::error(403, "AuthorizationFailed"))
    });
    let run = check(&server, "").exits(1);
    assert_eq!((run.roles(), run.notices()), (vec!["-".into(), "-".into()], vec!["roles-unknown".into()]));
}

#[test]
fn an_error_has_azures_code_and_what_to_do() {
    for (response, code, advice) in [
        (Response::error(400, "AadPremiumLicenseRequired"), "AadPremiumLicenseRequired", "Entra ID P2"),
        (Response::error(400, "InsufficientPermissions"), "InsufficientPermissions", "Reader role"),
        (Response::error(403, "AuthorizationFailed"), "AuthorizationFailed", "Reader role"),
        (Response::error(401, "InvalidAuthenticationTokenTenant"), "InvalidAuthenticationTokenTenant", "--tenant"),
        (Response::error(401, "ExpiredAuthenticationToken"), "ExpiredAuthenticationToken", "new token"),
        (Response::error(404, "SubscriptionNotFound"), "SubscriptionNotFound", "Check the id"),
        (Response::text(400, "\"Not implemented\""), "http-400", "Not implemented"),
        (Response::text(405, r#"{"message":"Wrong method."}"#), "http-405", "Wrong method."),
        (Response::text(407, format!("Proxy saw Bearer {TOKEN}")), "http-407", "[token]"),
        (Response::text(204, ""), "http-204", "answered 204"),
        (Response::text(200, "<html>Sign in</html>"), "invalid-json", "a web page"),
        (Response::text(200, "{}"), "unknown-shape", "no `value` list"),
        (Response::json(&list([])), "no-policies", "lists no policies"),
        (
            Response::json(&assignments([&Policy::owner().at(&subscription(9), "Other")])),
            "wrong-scope",
            "not inherited",
        ),
    ] {
        let server = Server::http(move |_| response.clone());
        assert_eq!(check(&server, "--fail-on never").refuses(code).says(advice).column("problems", "/scope"), [SUB]);
        assert!(server.requests().len() <= 2, "{code} was retried");
    }
}

#[test]
fn an_untrusted_certificate_is_explained_and_not_retried() {
    let server = Server::https(|request| tenant().answer(request));
    let other = rcgen::generate_simple_self_signed(["other".to_owned()]).unwrap().cert.pem();
    Project::against(&server)
        .file(".tools/roots.pem", other)
        .check(&format!("--scope {SUB}"))
        .refuses("tls")
        .says("SSL_CERT_FILE");
    assert_eq!((server.connections(), server.requests().len()), (1, 0));
}

#[test]
fn https_goes_through_the_proxy_and_plain_loopback_never_does() {
    let (proxy, secure, plain) = (Server::proxy(), Server::https(|request| tenant().answer(request)), tenant().serve());
    for server in [&secure, &plain] {
        Project::against(server)
            .env("HTTPS_PROXY", &proxy.url)
            .env("HTTP_PROXY", &proxy.url)
            .check(&format!("--scope {SUB}"))
            .exits(1);
    }
    let seen: Vec<String> =
        proxy.requests().iter().map(|request| format!("{} https://{}", request.method, request.target)).collect();
    assert!(!seen.is_empty() && seen.iter().all(|request| *request == format!("CONNECT {}", secure.url)), "{seen:?}");
}
