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

steps:
  - checkout: self
    submodules: "true"

  # The cache is saved by the first run that passes.
  - task: Cache@2
    inputs:
      key: pimlint | "$(Agent.OS)" | tools/pimlint/Cargo.lock | tools/pimlint/src/**,tools/pimlint/rules/**
      path: $(Pipeline.Workspace)/pimlint

  - bash: |
      root=$PIPELINE_WORKSPACE/pimlint
      test -x "$root/bin/pimlint" || cargo install --locked --path tools/pimlint --root "$root"
      echo "##vso[task.prependpath]$root/bin"
    displayName: Build pimlint, unless it is cached

  # It uses no service connection.
  - bash: pimlint check --terraform infra --format azure-pipelines
    condition: and(succeeded(), eq(variables['Build.Reason'], 'PullRequest'))
    displayName: Check the source of the pull request

  # Put the steps that apply the source before this one.
  # The task signs the Azure CLI in, and pimlint asks the CLI for its token.
  - task: AzureCLI@2
    condition: and(succeeded(), ne(variables['Build.Reason'], 'PullRequest'))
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
    condition: and(succeededOrFailed(), ne(variables['Build.Reason'], 'PullRequest'))
    inputs:
      testResultsFormat: JUnit
      testResultsFiles: reports/pimlint.xml

  # The Scans tab reads the .sarif files of the artifact with this name.
  - task: PublishBuildArtifacts@1
    condition: and(succeededOrFailed(), ne(variables['Build.Reason'], 'PullRequest'))
    inputs:
      PathtoPublish: reports
      ArtifactName: CodeAnalysisLogs
