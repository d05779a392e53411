Contributor:
  duration: PT12H # for the migration
Key Vault Administrator:
  duration: PT2H
