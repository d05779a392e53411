#!/usr/bin/env bash
# Names the cache for the binary that this very source builds. hashFiles() cannot see an action's own folder.
set -euo pipefail
cd "$GITHUB_ACTION_PATH"
digest=$(find Cargo.toml Cargo.lock src rules schemas -type f | LC_ALL=C sort | xargs git hash-object | git hash-object --stdin)
echo "key=pimlint-$RUNNER_OS-$RUNNER_ARCH-${ImageOS:-}-$digest" >>"$GITHUB_OUTPUT"
