#!/usr/bin/env bash
# Checks Promela models with spin: those named, or else all in this folder.
#
# A model must pass a full search for failed assertions and deadlocks, and one for each of its `ltl` claims, under weak
# fairness. Each macro BUG_NAME that it tests plants a bug, with which one of those searches must fail.
set -euo pipefail

[ $# -gt 0 ] || set -- "$(dirname "$0")"/*.pml
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Prints "passed", "failed" or "broken", and a few words on why.
search() {
  local log
  log=$(cd "$work" && timeout 600 ./pan -m1000000 -n "$@" 2>&1) || true
  if grep -qE 'max search depth too small|out of memory|VECTORSZ' <<<"$log"; then
    echo 'broken the search was cut short'
  elif grep -q 'errors: [1-9]' <<<"$log"; then
    echo "failed $(grep -m1 '^pan:1:' <<<"$log" | cut -c8-)"
  elif grep -q 'errors: 0' <<<"$log" && ! grep -q 'Search not completed' <<<"$log"; then
    echo "passed $(awk '/states, stored/ { print $1 }' <<<"$log") states"
  else
    echo 'broken the search did not end'
  fi
}

compile() {
  (cd "$work" && gcc -w -DNFAIR=4 "$@" -o pan pan.c)
}

# The verdict on a model with some macros defined: that of the first search which does not pass, or of the first.
verdict() {
  local model=$1 optimise=$2 first outcome claims claim
  shift 2
  rm -f "$work"/pan*
  if ! (cd "$work" && spin "$@" -a "$model" >spin.log 2>&1) || ! compile "$optimise" -DSAFETY -DNOCLAIM; then
    echo "broken $(head -3 "$work/spin.log")"
    return
  fi
  first=$(search)
  claims=$(sed -n 's/^ltl \([A-Za-z0-9_]*\):.*/\1/p' "$work/spin.log")
  if [[ $first == passed* && -n $claims ]]; then
    compile "$optimise"
    for claim in $claims; do
      outcome=$(search -a -f -N "$claim")
      [[ $outcome == passed* ]] || { echo "$outcome, in $claim"; return; }
    done
  fi
  echo "$first"
}

status=0
report() {
  local expected=$1 what=$2 outcome=$3 mark=ok
  [[ $outcome == "$expected"* ]] || { mark=WRONG; status=1; }
  printf '%-5s %s: %s\n' "$mark" "$what" "$outcome"
}

for model in "$@"; do
  name=$(basename "$model")
  path=$(cd "$(dirname "$model")" && pwd)/$name
  report passed "$name" "$(verdict "$path" -O1)"
  bugs=$(grep -E '^[[:space:]]*#[[:space:]]*(if|elif)' "$path" | grep -oE '\bBUG_[A-Z0-9_]+' | sort -u) || true
  [ -n "$bugs" ] || report failed "$name" 'it has no planted bug, so nothing shows that it can fail'
  for bug in $bugs; do
    report failed "$name with $bug" "$(verdict "$path" -O0 "-D$bug")"
  done
done
exit $status
