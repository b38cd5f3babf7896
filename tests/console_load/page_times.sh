#!/usr/bin/env bash
# Times the console's pages on a running sandbox that million_jobs.sql has filled: page_times.sh DIR
set -euo pipefail
# shellcheck source=/dev/null
source "${1:?give the folder of the sandbox}/env"
base="http://$HOST:$PORT/admin"
cookies=$(mktemp)
trap 'rm "$cookies"' EXIT
curl -fsS -c "$cookies" -d "token=$ADMIN_TOKEN" "$base/sign-in"

sql() { psql "$DATABASE_URL" -Atc "$1"; }
made() { sql "select md5('$1')::uuid"; }
until [ "$(sql "select counted_until > now() - interval '1 minute' from job_history_mark")" = t ]; do sleep 1; done
job=$(sql "select id from jobs where state = 'faulted' order by id limit 1")
day=$(sql "select current_date - 4")

pages=(
  "" "?period=7d" /jobs "/jobs?before=$job" "/jobs/$job" /failures /deliveries /workers /audit /inbox
  /jobs?state={pending,running,processed,refused,faulted}
  /jobs?kind={approval.create,approval.resend} "/jobs?kind=approval.resend&state=refused" "/jobs?from=$day&to=$day"
  "/jobs?legal_entity=$(made clinic0)" "/jobs?legal_entity=$(made clinic1999)" "/jobs?legal_entity=$(made nobody)"
  "/jobs?q=$job" "/jobs?q=$(made request7)" "/jobs?q=$(made record7)" "/jobs?q=$(made patient7)" /jobs?q=0000-0000-0000-0000
  "/jobs?state=faulted&cause=Made-up+cause+3" /retry /retry?state=refused "/retry?state=refused&cause=Made-up+cause+3" /deliveries/retry
)
echo "median  slowest  (milliseconds, of 11 requests)"
for page in "${pages[@]}"; do
  for _ in {1..11}; do
    curl -fsS -b "$cookies" -o /dev/null -w '%{time_total}\n' "$base$page"
  done | sort -n | awk -v page="/admin$page" 'NR == 6 { median = $1 } END { printf "%6.0f %8.0f  %s\n", median * 1000, $1 * 1000, page }'
done
