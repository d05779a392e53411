def amount($unit): (capture("(?<n>[0-9]+)" + $unit).n | tonumber) // 0;
def minutes: amount("D") * 1440 + amount("H") * 60 + amount("M");

[ .value[]
  | .name as $policy
  | (.properties.effectiveRules | map({(.id): .}) | add) as $by_id
  | $by_id.Enablement_EndUser_Assignment.enabledRules as $required
  | { duration: (($by_id.Expiration_EndUser_Assignment.maximumDuration | minutes) <= 480),
      approval: $by_id.Approval_EndUser_Assignment.setting.isApprovalRequired,
      mfa: (($required | any(. == "MultiFactorAuthentication"))
            or $by_id.AuthenticationContext_EndUser_Assignment.isEnabled),
      justification: ($required | any(. == "Justification")),
      expiry: $by_id.Expiration_Admin_Eligibility.isExpirationRequired }
  | to_entries[]
  | select(.value | not)
  | {broken: .key, policy: $policy} ]
