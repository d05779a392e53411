//! The output of `terraform show -json`, for a plan or a state.
//!
//! A plan holds other resources' secrets in clear. Nothing here points outside a policy's own resource,
//! except at the address of one that is refused.

mod settings;

use std::collections::HashMap;
use std::sync::Arc;

use super::definitions::Definition;
use super::{Contents, Flaw, Scopes, damage};
use crate::policy::{Kind, Policy, Role, RoleId, Settings, Subject};
use crate::source::json::Parser;
use crate::source::{Diagnostic, Node, Source, Span};

const RESOURCES: [(&str, Kind); 2] =
    [("azurerm_role_management_policy", Kind::Azure), ("azuread_group_role_management_policy", Kind::Group)];
const SHOW: &str =
    "Run `terraform plan -out tfplan`, then `terraform show -json tfplan > plan.json`, and check plan.json.";

/// The resources of one document that bear on PIM.
#[derive(Default)]
pub(super) struct Document {
    is_plan: bool,
    changes: Option<Vec<Node>>,
    /// A state's resources, or a plan's `planned_values`.
    values: Vec<Node>,
    /// Where a plan has the data sources that were read.
    prior: Vec<Node>,
}

impl Document {
    /// Consumes the value of a top-level member if it is one of Terraform's large ones.
    pub fn take(&mut self, key: &str, parser: &mut Parser) -> Result<bool, Diagnostic> {
        match key {
            "resource_changes" | "deferred_changes" if parser.peek() == Some(b'[') => {
                resources(parser, self.changes.get_or_insert_default())?
            }
            "values" | "planned_values" => module(parser, &mut self.values)?,
            "prior_state" => module(parser, &mut self.prior)?,
            "configuration"
            | "resource_drift"
            | "output_changes"
            | "variables"
            | "checks"
            | "relevant_attributes"
            | "resources" => parser.skip()?,
            _ => return Ok(false),
        }
        self.is_plan |= matches!(key, "resource_changes" | "planned_values" | "configuration");
        Ok(true)
    }

    /// Whether a document with these other members is Terraform's, in any of its JSON forms.
    pub fn claims(rest: &Node) -> bool {
        ["format_version", "terraform_version", "@module"].iter().any(|key| rest.member(key).is_some())
    }

    pub fn finish(
        self,
        rest: &Node,
        source: &Arc<Source>,
        scopes: &mut Scopes,
        contents: &mut Contents,
    ) -> Result<(), Flaw> {
        let refuse = |code, cause| Err(Flaw::new(Span::default(), code, cause).help(SHOW));
        if rest.member("@module").is_some() {
            return refuse("unknown-shape", "is the log that `terraform plan -json` prints, not the plan");
        }
        if rest.member("format_version").is_none() {
            let flaw = Flaw::new(Span::default(), "unknown-shape", "is Terraform's own state file");
            return Err(flaw.help("Run `terraform show -json > state.json`, and check state.json."));
        }
        if rest.text_at("format_version").is_none_or(|version| !version.starts_with("0.") && !version.starts_with("1."))
        {
            return Err(Flaw::new(
                Span::default(),
                "unknown-shape",
                "is in a version of Terraform's format that is not known",
            )
            .help("Upgrade pimlint."));
        }
        if rest.get("errored").is_some_and(|errored| errored.bool() != Some(false)) {
            return refuse("errored-plan", "is a plan that ended in an error, and may lack some policies");
        }
        if rest.get("complete").and_then(Node::bool) == Some(false) {
            let message =
                format!("{} is a partial plan, as -target makes. Policies outside it were not checked", source.name());
            contents.notices.push(Diagnostic::new("partial-plan", message));
        }

        if rest.get("resource_changes").is_some() {
            return Err(damage::too_shallow(Span::default()));
        }
        let current = self.changes.as_ref().unwrap_or(&self.values);
        // What the plan makes of a role replaces what it was.
        let definitions = self.prior.iter().chain(current).filter_map(|node| Resource::of(node).definition());
        let definitions: HashMap<RoleId, Definition> =
            definitions.map(|definition| (definition.id.clone(), definition)).collect();
        let (mut policies, mut problems) = (Vec::new(), Vec::new());
        for resource in current.iter().map(Resource::of).filter(Resource::is_kept) {
            match resource.policy(source, scopes, &definitions) {
                Ok(policy) => policies.extend(policy),
                Err(flaw) => problems.push(flaw.in_file(source)),
            }
        }
        if policies.is_empty() && problems.is_empty() {
            if !self.is_plan {
                return Err(Flaw::new(Span::default(), "no-policies", "is a Terraform state with no PIM policy in it")
                    .help("Check that it is the right workspace's."));
            }
            contents.declares_none = true;
            contents.notices.push(Diagnostic::new(
                "no-policy-in-plan",
                format!("the plan {} declares no PIM policy", source.name()),
            ));
        }
        contents.policies.extend(policies);
        contents.problems.extend(problems);
        Ok(())
    }
}

/// Walks a state or a module, to any depth.
fn module(parser: &mut Parser, found: &mut Vec<Node>) -> Result<(), Diagnostic> {
    if parser.peek() != Some(b'{') {
        return parser.skip();
    }
    parser.members(|parser, key, _| match (key.as_str(), parser.peek()) {
        ("values" | "root_module", _) => module(parser, found),
        ("child_modules", Some(b'[')) => parser.elements(|parser| module(parser, found)),
        ("resources", Some(b'[')) => resources(parser, found),
        _ => parser.skip(),
    })
}

fn resources(parser: &mut Parser, found: &mut Vec<Node>) -> Result<(), Diagnostic> {
    parser.elements(|parser| {
        let node = parser.item()?;
        let resource = Resource::of(&node);
        if resource.ty.is_empty() || resource.ty.contains("role_") || resource.calls_the_api() {
            found.push(node);
        }
        Ok(())
    })
}

struct Resource<'a> {
    node: &'a Node,
    ty: &'a str,
    values: Option<&'a Node>,
    unknown: Option<&'a Node>,
}

impl<'a> Resource<'a> {
    fn of(node: &'a Node) -> Self {
        let node = node.get("resource_change").unwrap_or(node);
        let values = node.at(&["change", "after"]).or(node.get("values"));
        Self {
            node,
            ty: node.text_at("type").unwrap_or_default(),
            values,
            unknown: node.at(&["change", "after_unknown"]),
        }
    }

    /// Deleting or forgetting one of these resources changes no policy.
    fn is_kept(&self) -> bool {
        let actions = self.node.get("change").map(|change| change.items_at("actions")).unwrap_or_default();
        let only_leaves =
            !actions.is_empty() && actions.iter().all(|action| matches!(action.text(), Some("delete" | "forget")));
        self.node.text_at("mode") != Some("data") && !only_leaves && self.node.get("deposed_key").is_none()
    }

    fn text(&self, key: &str) -> Option<(&'a str, Span)> {
        Some((self.values?.text_at(key)?, self.values?.get(key)?.span))
    }

    /// Whether it writes a policy through a provider that takes any request, or through a template.
    fn calls_the_api(&self) -> bool {
        const PROVIDERS: [&str; 5] = ["azapi_", "msgraph_", "restapi_", "restful_", "terracurl_"];
        const RULES: [&str; 5] = ["expiration", "enablement", "approval", "notification", "authenticationcontext"];
        let is_generic =
            PROVIDERS.iter().any(|name| self.ty.starts_with(name)) || self.ty.ends_with("_template_deployment");
        let names_a_policy =
            |key: &&str| self.text(key).is_some_and(|(text, _)| text.to_lowercase().contains("rolemanagementpolic"));
        // Its address may not be known until apply, and then only its body tells.
        let holds_a_rule = |key: &&str| {
            let body = self.values.and_then(|values| values.get(key));
            let body = body.map(|body| body.to_json().to_string().to_lowercase()).unwrap_or_default();
            RULES.iter().any(|kind| body.contains(&format!("rolemanagementpolicy{kind}rule")))
        };
        let only_reads = self.text("method").is_some_and(|(method, _)| method.eq_ignore_ascii_case("GET"));
        is_generic
            && !only_reads
            && (["type", "resource_id", "parent_id", "action", "url", "resource_url", "path"]
                .iter()
                .any(names_a_policy)
                || ["body", "data", "request_body", "template_content"].iter().any(holds_a_rule))
    }

    fn definition(&self) -> Option<Definition> {
        let values = self.values.filter(|_| self.ty == "azurerm_role_definition")?;
        let id = values.text_at("role_definition_id").or(values.text_at("id"))?;
        let is_custom = if self.node.text_at("mode") == Some("data") {
            values.text_at("type").and_then(super::arm::is_custom)
        } else {
            Some(true)
        };
        // Actions that are not yet known could be anything.
        let is_settled =
            !self.unknown.and_then(|unknown| unknown.get("permissions")).is_some_and(settings::has_unknown);
        let permissions = values.get("permissions").and_then(Node::list).filter(|_| is_settled);
        Some(Definition::azure(id, values.text_at("name"), is_custom, permissions))
    }

    fn policy(
        &self,
        source: &Arc<Source>,
        scopes: &mut Scopes,
        definitions: &HashMap<RoleId, Definition>,
    ) -> Result<Option<Policy>, Flaw> {
        let malformed = |span, cause: &str| Flaw::new(span, "malformed", cause).help(SHOW);
        // What is left of a value that was too deep may hold a secret, so it is not pointed at.
        let parts = [Some(self.node), self.node.get("change"), self.values];
        if parts.into_iter().flatten().any(|part| damage::flattened(part).is_some()) {
            return Err(damage::too_shallow(Span::default()));
        }
        let place = self.node.get("address").filter(|_| !self.ty.is_empty());
        let (address, anchor) = place
            .and_then(|node| Some((node.text()?, node.span)))
            .ok_or_else(|| malformed(Span::default(), "has a resource without an address or a type"))?;
        let Some(&(_, kind)) = RESOURCES.iter().find(|(ty, _)| *ty == self.ty) else {
            if !self.calls_the_api() && !self.ty.contains("role_management_policy") {
                return Ok(None);
            }
            return Err(Flaw::new(
                anchor,
                "unread-resource",
                format!("sets a PIM policy through {address}, which pimlint cannot read"),
            )
            .help(
                "Declare it with azurerm_role_management_policy or azuread_group_role_management_policy. \
                 Or else apply it, and run `pimlint check --scope SCOPE`.",
            ));
        };
        let values = self
            .values
            .filter(|values| values.is_object())
            .ok_or_else(|| malformed(anchor, "has a policy without values"))?;
        damage::inspect(values)?;
        settings::flattened_block(values).map(damage::too_shallow).map_or(Ok(()), Err)?;
        let [scope, role] = kind.terraform_keys().map(|key| self.text(key));
        let spans = [scope, role].map(|found| found.map_or(anchor, |(_, span)| span));
        let scope = scope.map(|(id, span)| {
            let id =
                if kind == Kind::Group { format!("groups/{}", id.trim_start_matches("/groups/")) } else { id.into() };
            scopes.get(&id, None).ok_or_else(|| malformed(span, "has a policy whose scope cannot be told"))
        });
        let role = role.map(|(id, _)| {
            let mut role = Role::new(kind, RoleId::new(id), None, None);
            definitions.get(&role.id).into_iter().for_each(|definition| definition.complete(&mut role));
            role
        });
        // An id with a bar in it is one that the provider made up, and not Azure's.
        let policy_id = self.text("id").map(|(id, _)| id).filter(|id| !id.contains('|')).unwrap_or_default().into();
        let subject = Subject {
            kind,
            scope: scope.transpose()?,
            role,
            policy_id,
            address: Some(address.into()),
            path: source.name().clone(),
        };
        Ok(Some(Policy {
            subject: Arc::new(subject),
            source: source.clone(),
            anchor,
            scope_span: spans[0],
            role_span: spans[1],
            about: Node::object([]),
            settings: Settings::Declared(settings::read(values, self.unknown, anchor)),
        }))
    }
}
