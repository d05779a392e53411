<?xml version="1.0" encoding="utf-8"?>
<Properties>
  <!-- This rule requests every address in the log, and no check may reach the network. -->
  <Properties Key="SARIF2006.UrisShouldBeReachable.Options">
    <Property Key="RuleEnabled" Value="Disabled" />
  </Properties>
</Properties>
