//! The ways to sign in, and which of them the environment configures.

use crate::fetch::Service;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Method {
    #[default]
    Auto,
    Token,
    ClientSecret,
    WorkloadIdentity,
    Github,
    AzurePipelines,
    #[value(alias = "az", alias = "cli")]
    AzureCli,
    #[value(name = "azd")]
    AzureDeveloperCli,
    ManagedIdentity,
}

impl Method {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Auto | Self::Token => "a ready token",
            Self::ClientSecret => "a client secret",
            Self::WorkloadIdentity => "a federated token file",
            Self::Github => "GitHub's OIDC token",
            Self::AzurePipelines => "an Azure Pipelines service connection",
            Self::AzureCli => "the Azure CLI",
            Self::AzureDeveloperCli => "the Azure Developer CLI",
            Self::ManagedIdentity => "a managed identity",
        }
    }

    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Auto | Self::Token => "Get one with `az account get-access-token --query accessToken --output tsv`.",
            Self::ClientSecret => {
                "Check AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET, and that the secret has not expired."
            }
            Self::WorkloadIdentity => "Check AZURE_FEDERATED_TOKEN_FILE, and the app's federated credential.",
            Self::Github => {
                "The job needs `permissions: id-token: write`, and the app a federated credential for this repository."
            }
            Self::AzurePipelines => {
                "Map SYSTEM_ACCESSTOKEN into the step, and check that the pipeline may use the service connection."
            }
            Self::AzureCli => "Run `az login`, with version 2.54 or later.",
            Self::AzureDeveloperCli => "Run `azd auth login`.",
            Self::ManagedIdentity => {
                "This works only on an Azure host that has an identity. AZURE_CLIENT_ID picks a user-assigned one."
            }
        }
    }
}

/// The first of some variables that is set and not blank. CI systems set the ones they lack to "".
pub(super) fn variable(names: &[&str]) -> Option<String> {
    names
        .iter()
        .filter_map(|name| std::env::var(name).ok())
        .map(|value| value.trim().to_owned())
        .find(|value| !value.is_empty())
}

pub(super) struct Environment {
    pub tenant: Option<String>,
    pub client: Option<String>,
    pub secret: Option<String>,
    pub token_file: Option<String>,
    pub github_url: Option<String>,
    pub github_token: Option<String>,
    pub service_connection: Option<String>,
    pub pipeline_token: Option<String>,
}

impl Environment {
    pub fn read(tenant: Option<String>) -> Self {
        Self {
            tenant: tenant.or_else(|| variable(&["AZURE_TENANT_ID", "ARM_TENANT_ID", "AZURESUBSCRIPTION_TENANT_ID"])),
            client: variable(&["AZURE_CLIENT_ID", "ARM_CLIENT_ID", "AZURESUBSCRIPTION_CLIENT_ID"]),
            secret: variable(&["AZURE_CLIENT_SECRET", "ARM_CLIENT_SECRET"]),
            token_file: variable(&["AZURE_FEDERATED_TOKEN_FILE", "ARM_OIDC_TOKEN_FILE_PATH"]),
            github_url: variable(&["ACTIONS_ID_TOKEN_REQUEST_URL"]),
            github_token: variable(&["ACTIONS_ID_TOKEN_REQUEST_TOKEN"]),
            service_connection: variable(&[
                "AZURE_SERVICE_CONNECTION_ID",
                "AZURESUBSCRIPTION_SERVICE_CONNECTION_ID",
                "ARM_ADO_PIPELINE_SERVICE_CONNECTION_ID",
                "ARM_OIDC_AZURE_SERVICE_CONNECTION_ID",
            ]),
            pipeline_token: variable(&["SYSTEM_ACCESSTOKEN"]),
        }
    }

    /// The first source that is configured. A secret without its ids counts, and so fails,
    /// rather than the run going on as whoever is signed in to the CLI.
    pub fn choose(&self, service: Service) -> Method {
        let has_ids = self.tenant.is_some() && self.client.is_some();
        let configured = [
            (Method::Token, variable(&[service.token_variable()]).is_some()),
            (Method::ClientSecret, self.secret.is_some()),
            (Method::WorkloadIdentity, self.token_file.is_some()),
            (Method::Github, has_ids && self.github_url.is_some()),
            (Method::AzurePipelines, has_ids && self.service_connection.is_some() && self.pipeline_token.is_some()),
        ];
        configured.into_iter().find(|(_, is_set)| *is_set).map_or(Method::AzureCli, |(method, _)| method)
    }

    pub fn redact(&self, text: &str) -> String {
        let secrets = [&self.secret, &self.github_token, &self.pipeline_token].into_iter().flatten();
        secrets
            .filter(|secret| secret.len() >= 8)
            .fold(text.to_owned(), |text, secret| text.replace(secret, "[secret]"))
    }
}
