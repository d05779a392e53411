# It has been linted, and has not run on Azure Pipelines.
#
# It needs:
# - pimlint as a Git submodule at tools/pimlint, and Terraform source in infra/;
# - a service connection named pim-reader, whose identity has the Reader role on the scope;
# - the pipeline variable pimScope.
trigger:
  branches:
    include: [main]

schedules:
  - cron: "17 5 * * *"
    displayName: Daily
    branches:
      include: [main]
    always: "true"

pool:
  vmImage: ubuntu-latest

jobs:
  # It uses no service connection.
  - job: source
    condition: eq(variables['Build.Reason'], 'PullRequest')
    steps:
      - checkout: self
        submodules: "true"

      - bash: cargo install --locked --path tools/pimlint
        displayName: Build pimlint

      - bash: pimlint check --terraform infra --format azure-pipelines
        displayName: Check the source of the pull request

  # Make it depend on the job that applies the source.
  - job: tenant
    condition: and(succeeded(), ne(variables['Build.Reason'], 'PullRequest'))
    steps:
      - checkout: self
        submodules: "true"

      - bash: cargo install --locked --path tools/pimlint
        displayName: Build pimlint

      # The task signs the Azure CLI in, and pimlint asks the CLI for its token.
      - task: AzureCLI@2
        displayName: Check PIM policies
        inputs:
          azureSubscription: pim-reader
          scriptType: bash
          scriptLocation: inlineScript
          inlineScript: >-
            pimlint check --scope "$PIM_SCOPE" --recursive --format azure-pipelines
            --report sarif=reports/pimlint.sarif --report junit=reports/pimlint.xml --report html=reports/pimlint.html
        env:
          PIM_SCOPE: $(pimScope)

      - task: PublishTestResults@2
        condition: succeededOrFailed()
        inputs:
          testResultsFormat: JUnit
          testResultsFiles: reports/pimlint.xml

      # The Scans tab reads the .sarif files of the artifact with this name.
      - task: PublishBuildArtifacts@1
        condition: succeededOrFailed()
        inputs:
          PathtoPublish: reports
          ArtifactName: CodeAnalysisLogs
