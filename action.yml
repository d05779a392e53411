name: pimlint
description: Check Azure Privileged Identity Management policies against rules
branding:
  icon: shield
  color: blue

inputs:
  scopes:
    description: Scopes to check live, one on each line. The default is the config's.
    default: ""
  inputs:
    description: Saved responses, snapshots or Terraform plans, one on each line.
    default: ""
  terraform:
    description: Folders of Terraform source, one on each line. Checking them needs no sign-in.
    default: ""
  rules:
    description: Rule files, folders or packs, one on each line. The default is the config's, or builtin:recommended.
    default: ""
  config:
    description: The config file. The default is the nearest pimlint.toml.
    default: ""
  fail-on:
    description: The least severity that fails the step (error, warning, note or never).
    default: ""
  args:
    description: Further arguments to `pimlint check`, one on each line, such as --recursive or --role=Owner.
    default: ""
  sarif-file:
    description: Where to write SARIF. It is written when the check fails too.
    default: pimlint.sarif
  binary:
    description: A pimlint to run. By default the action builds its own source once, which takes some minutes, and caches it.
    default: ""

outputs:
  exit-code:
    description: 0 clean, 1 findings, 2 incomplete
    value: ${{ steps.check.outputs.exit-code }}
  sarif-file:
    description: The SARIF file, if one was written. Upload it only if exit-code is not 2, since GitHub refuses an incomplete run.
    value: ${{ steps.check.outputs.sarif-file }}

runs:
  using: composite
  steps:
    - id: key
      if: inputs.binary == ''
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/key.sh"

    - id: cache
      if: inputs.binary == ''
      uses: actions/cache/restore@v4
      with:
        path: ${{ runner.temp }}/pimlint
        key: ${{ steps.key.outputs.key }}

    - if: inputs.binary == '' && steps.cache.outputs.cache-hit != 'true'
      shell: bash
      run: cargo install --locked --path "$GITHUB_ACTION_PATH" --root "$RUNNER_TEMP/pimlint"

    # Saved now, since a job whose gate fails saves nothing at its end.
    - if: inputs.binary == '' && steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: ${{ runner.temp }}/pimlint
        key: ${{ steps.key.outputs.key }}

    - id: check
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/run.sh"
      env:
        INPUT_SCOPES: ${{ inputs.scopes }}
        INPUT_INPUTS: ${{ inputs.inputs }}
        INPUT_TERRAFORM: ${{ inputs.terraform }}
        INPUT_RULES: ${{ inputs.rules }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_FAIL_ON: ${{ inputs.fail-on }}
        INPUT_ARGS: ${{ inputs.args }}
        INPUT_SARIF_FILE: ${{ inputs.sarif-file }}
        INPUT_BINARY: ${{ inputs.binary }}
