//! The groups of options that commands share. An option that is not given falls back to the config.

use std::path::PathBuf;
use std::time::Duration;

use reqwest::Url;

use crate::config::{self, Config, Located};
use crate::fetch::{ArmApi, Cloud, Connection, Method, Request, Target, cloud};
use crate::source::{Diagnostic, Location};

/// A value from a flag, or from a config, where it has a place.
pub struct Named {
    pub text: String,
    location: Option<Location>,
}

impl Named {
    /// The flags, if there are any, or else the config's list.
    pub fn list(flags: &[String], configured: Option<&[Located]>) -> Vec<Self> {
        if flags.is_empty() {
            return configured
                .unwrap_or_default()
                .iter()
                .map(|(text, at)| Self { text: text.clone(), location: Some(at.clone()) })
                .collect();
        }
        flags.iter().map(|text| Self { text: text.clone(), location: None }).collect()
    }

    pub fn blame(&self, diagnostic: Diagnostic) -> Diagnostic {
        Diagnostic { location: self.location.clone().map(Box::new), ..diagnostic }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Config")]
pub struct ConfigArgs {
    /// The config file [default: the nearest pimlint.toml, up to the repository's root]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Use no config file
    #[arg(long, conflicts_with = "config")]
    no_config: bool,
}

impl ConfigArgs {
    pub fn load(&self) -> (Config, Vec<Diagnostic>) {
        match &self.config {
            Some(path) => config::load(path),
            None if self.no_config => Default::default(),
            None => {
                let (config, problems) = config::find().map(|path| config::load(&path)).unwrap_or_default();
                (Config { notices: config::passed_over(), ..config }, problems)
            }
        }
    }
}

/// For `#[arg(switch())]`: a flag that is on when it stands alone, and that `=false` turns off against the config.
pub trait Switch {
    fn switch(self) -> Self;
}

impl Switch for clap::Arg {
    fn switch(self) -> Self {
        self.value_name("BOOL")
            .num_args(0..=1)
            .require_equals(true)
            .default_missing_value("true")
            .hide_possible_values(true)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Live scopes")]
pub struct ScopeArgs {
    /// A subscription (id or name), resource group, resource or management group; or `subscriptions`, `entra`,
    /// `groups` or `groups/ID`. Repeatable
    #[arg(short, long, value_name = "SCOPE")]
    pub scope: Vec<String>,

    /// Also read the groups and subscriptions below a management group
    #[arg(long, switch())]
    recursive: Option<bool>,

    /// Also read every resource group below
    #[arg(long, switch())]
    resource_groups: Option<bool>,

    /// Which list to read: `auto` prefers the assignments, which name each role [default: auto]
    #[arg(long, value_name = "API", ignore_case = true)]
    arm_api: Option<ArmApi>,
}

impl ScopeArgs {
    /// `use_config` is false when a flag names other things to read in place of the config's scopes.
    pub fn request(&self, config: &Config, use_config: bool, problems: &mut Vec<Diagnostic>) -> Request {
        let scopes = Named::list(&self.scope, config.scopes.as_deref().filter(|_| use_config));
        let targets = scopes.iter().filter_map(|scope| {
            let invalid = |help| {
                scope.blame(Diagnostic::new("invalid-scope", format!("`{}` is not a scope", scope.text)).help(help))
            };
            Target::parse(&scope.text).map_err(|help| problems.push(invalid(help))).ok()
        });
        Request {
            targets: targets.collect(),
            arm_api: self.arm_api.unwrap_or(if config.lists_policies == Some(true) {
                ArmApi::Policies
            } else {
                ArmApi::Auto
            }),
            recursive: self.recursive.or(config.recursive).unwrap_or_default(),
            resource_groups: self.resource_groups.or(config.resource_groups).unwrap_or_default(),
            ..Request::default()
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct ConnectionArgs {
    /// Which Azure cloud
    #[arg(long, env = "PIMLINT_CLOUD", default_value = "public", ignore_case = true)]
    pub cloud: Cloud,

    /// How to sign in. `auto` takes the first that is configured, and never a managed identity
    #[arg(long, env = "PIMLINT_AUTH", value_name = "METHOD", default_value = "auto", ignore_case = true)]
    auth: Method,

    /// The tenant to sign in to [default: AZURE_TENANT_ID, or the Azure CLI's]
    #[arg(long, value_name = "ID")]
    tenant: Option<String>,

    /// Resource Manager's address, in place of the cloud's
    #[arg(
        long,
        env = "PIMLINT_ENDPOINT",
        hide_env_values = true,
        value_name = "URL",
        value_parser = cloud::parse_endpoint
    )]
    endpoint: Option<Url>,

    /// Microsoft Graph's address, in place of the cloud's
    #[arg(
        long,
        env = "PIMLINT_GRAPH_ENDPOINT",
        hide_env_values = true,
        value_name = "URL",
        value_parser = cloud::parse_endpoint
    )]
    graph_endpoint: Option<Url>,

    /// How many requests at once [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=64))]
    concurrency: Option<u16>,

    /// The limit for one request [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u16).range(1..=3600))]
    timeout: Option<u16>,
}

impl ConnectionArgs {
    pub fn connection(&self, config: &Config, is_verbose: bool) -> Connection {
        Connection {
            cloud: self.cloud,
            arm_endpoint: self.endpoint.clone(),
            graph_endpoint: self.graph_endpoint.clone(),
            auth: self.auth,
            tenant: self.tenant.clone(),
            concurrency: self.concurrency.or(config.concurrency).unwrap_or(4).into(),
            timeout: Duration::from_secs(self.timeout.or(config.timeout).unwrap_or(120).into()),
            is_verbose,
        }
    }
}
