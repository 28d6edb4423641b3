#!/usr/bin/env bash
# Fails if an x86-64 program or library holds instructions beyond the first CPUs of that kind: AVX and
# FMA, whose names begin with v, or BMI.
set -euo pipefail
[ "$(uname -sm)" = "Linux x86_64" ] || exit 0
code=$(objdump -d --no-show-raw-insn "$1")
if grep -m 1 -E ':\s+(v[a-z0-9]+ |(shlx|shrx|sarx|mulx|andn|blsr|lzcnt) )' <<<"$code"; then
  echo "$1 does not run on every x86-64 CPU" >&2
  exit 1
fi
