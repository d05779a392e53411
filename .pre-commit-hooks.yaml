# A policy can take its values from any file, so each hook checks all the Terraform source, whichever file changed.
- id: pimlint
  name: pimlint
  description: Check the PIM policies that Terraform declares. pre-commit builds pimlint once, which takes some minutes.
  language: rust
  entry: pimlint check
  args: [--terraform, .]
  pass_filenames: false
  files: \.(tf|tfvars|json|ya?ml|toml|rhai)$

- id: pimlint-installed
  name: pimlint
  description: The same, with the pimlint that is on the PATH.
  language: system
  entry: pimlint check
  args: [--terraform, .]
  pass_filenames: false
  files: \.(tf|tfvars|json|ya?ml|toml|rhai)$
