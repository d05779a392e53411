const RULE = #{
    id: "pim.single-approver",
    description: "Approval does not rest on one person",
    rationale: "When that person is away, or is the one who needs the role, nobody can approve. \
                A group passes, since its members are not part of the policy.",
    severity: "warning",
    tests: [
        #{
            given: #{ activation: #{ isApprovalRequired: true, approvers: [#{ type: "User", name: "User 1" }] } },
            expect: "fail",
        },
        #{
            given: #{ activation: #{ isApprovalRequired: true, approvers: [#{ type: "Group", name: "Approvers" }] } },
            expect: "pass",
        },
        #{
            name: "an approver who is left behind a switch that is off",
            given: #{ activation: #{ isApprovalRequired: false, approvers: [#{ type: "User", name: "User 1" }] } },
            expect: "pass",
        },
    ],
};

fn check(policy) {
    let approvers = policy.activation.approvers;
    if approvers.len() == 1 && approvers[0].type == "User" {
        report(`the only approver is one person, ${approvers[0].name}`, "activation.approvers");
    }
}
