locals {
  scope = "/subscriptions/11111111-1111-1111-1111-111111111111"
  roles = yamldecode(file("${path.module}/roles.yaml"))
}

data "azurerm_role_definition" "this" {
  for_each = local.roles
  name     = each.key
  scope    = local.scope
}

resource "azurerm_role_management_policy" "this" {
  for_each           = local.roles
  scope              = local.scope
  role_definition_id = data.azurerm_role_definition.this[each.key].id

  activation_rules {
    maximum_duration                   = each.value.duration
    require_multifactor_authentication = true
    require_justification              = true
  }

  active_assignment_rules {
    require_multifactor_authentication = true
    require_justification              = true
  }
}
