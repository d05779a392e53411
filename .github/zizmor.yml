rules:
  unpinned-uses:
    config:
      # GitHub's own actions are pinned by tag. Any other must be pinned by hash.
      policies:
        actions/*: ref-pin
        github/*: ref-pin
