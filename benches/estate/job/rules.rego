package job

import rego.v1

per_unit := {"D": 1440, "H": 60, "M": 1}

minutes(text) := sum([(to_number(part[1]) * per_unit[part[2]]) |
	some part in regex.find_all_string_submatch_n(`([0-9]+)([DHM])`, text, -1)
])

verdicts(by_id) := {
	"duration": minutes(by_id.Expiration_EndUser_Assignment.maximumDuration) <= 480,
	"approval": by_id.Approval_EndUser_Assignment.setting.isApprovalRequired,
	"mfa": true in {
		("MultiFactorAuthentication" in by_id.Enablement_EndUser_Assignment.enabledRules),
		by_id.AuthenticationContext_EndUser_Assignment.isEnabled,
	},
	"justification": ("Justification" in by_id.Enablement_EndUser_Assignment.enabledRules),
	"expiry": by_id.Expiration_Admin_Eligibility.isExpirationRequired,
}

findings contains {"broken": name, "policy": policy.name} if {
	some policy in input.value
	some name, holds in verdicts({rule.id: rule | some rule in policy.properties.effectiveRules})
	not holds
}
