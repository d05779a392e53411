# Goes in .github/workflows/. It has been linted, and has not run on GitHub.
#
# It needs:
# - pimlint as a Git submodule at tools/pimlint, and Terraform source in infra/;
# - a workflow named Apply that applies it;
# - an app with the Reader role on the scope, and a federated credential for this repository's main branch;
# - the repository variables AZURE_TENANT_ID, AZURE_CLIENT_ID and PIM_SCOPE.
name: PIM policies

on:
  pull_request:
  workflow_run: # zizmor: ignore[dangerous-triggers] it checks out the default branch, and takes nothing from that run
    workflows: [Apply]
    types: [completed]
    branches: [main]
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions: {}

jobs:
  source:
    name: The source of a pull request
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    permissions:
      contents: read # it needs no secret and no token, so it serves forks too
    steps:
      - uses: actions/checkout@v5
        with:
          submodules: true
          persist-credentials: false

      - uses: ./tools/pimlint # zizmor: ignore[self-repository] it is in a submodule, which only the checkout has
        with:
          terraform: infra

  tenant:
    name: The tenant, after the apply and each night
    if: github.event_name != 'pull_request'
    runs-on: ubuntu-latest
    permissions:
      actions: read # to upload SARIF in a private repository
      contents: read
      id-token: write # pimlint exchanges the job's OIDC token for Azure's
      security-events: write # to upload SARIF
    steps:
      - uses: actions/checkout@v5
        with:
          submodules: true
          persist-credentials: false

      - id: pimlint
        uses: ./tools/pimlint # zizmor: ignore[self-repository] it is in a submodule, which only the checkout has
        with:
          scopes: ${{ vars.PIM_SCOPE }}
          args: |
            --recursive
            --report=html=pimlint.html
        env:
          AZURE_TENANT_ID: ${{ vars.AZURE_TENANT_ID }}
          AZURE_CLIENT_ID: ${{ vars.AZURE_CLIENT_ID }}

      # GitHub refuses the SARIF of an incomplete run (exit code 2), which has already failed the job.
      - name: Upload SARIF, whether or not the gate failed
        if: ${{ !cancelled() && steps.pimlint.outputs.sarif-file != '' && steps.pimlint.outputs.exit-code != '2' }}
        uses: github/codeql-action/upload-sarif@v4
        with:
          sarif_file: ${{ steps.pimlint.outputs.sarif-file }}
          category: pimlint

      - name: Keep the auditor's report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v6
        with:
          name: pimlint
          path: pimlint.html
