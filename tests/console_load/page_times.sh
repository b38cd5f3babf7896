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
cause=Made-up+cause+3,+of+about+the+length+of+a+real+one
# "клініка", which is in every name. The other searches by name are for №0, №1999 and №1.
clinic=%D0%BA%D0%BB%D1%96%D0%BD%D1%96%D0%BA%D0%B0

pages=(
  "" "?period=7d" /jobs "/jobs?before=$job" "/jobs/$job" /failures /deliveries /workers /audit /inbox
  /jobs?state={pending,retrying,running,processed,refused,faulted,discarded}
  /jobs?kind={approval.create,approval.resend} "/jobs?kind=approval.resend&state=refused" "/jobs?from=$day&to=$day"
  "/jobs?legal_entity=$(made clinic0)" "/jobs?legal_entity=$(made clinic1999)" "/jobs?legal_entity=$(made nobody)"
  "/jobs?q=$job" "/jobs?q=$(made request7)" "/jobs?q=$(made record7)" "/jobs?q=$(made patient7)" /jobs?q=0000-0000-0000-0000
  "/jobs?q=${job:24}" "/jobs?q=/jobs/$job" "/jobs?q=key-$(made request7)" "/jobs?q=$(made nobody)"
  /jobs?q={cause+3,certificate,outage,nothing+like+it,e} "/jobs?q=cause+3&state=refused&kind=approval.create"
  /jobs?q={%E2%84%960,%E2%84%961999,%E2%84%961,"$clinic"} "/jobs?q=$clinic&state=faulted"
  "/jobs?state=faulted&cause=$cause" /retry /retry?state=refused "/retry?state=refused&cause=$cause" /deliveries/retry
  /discard /discard?state=pending /deliveries/discard
)
echo "median  slowest  (milliseconds, of 11 requests)"
for page in "${pages[@]}"; do
  for _ in {1..11}; do
    curl -fsS -b "$cookies" -o /dev/null -w '%{time_total}\n' "$base$page"
  done | sort -n | awk -v page="/admin$page" 'NR == 6 { median = $1 } END { printf "%6.0f %8.0f  %s\n", median * 1000, $1 * 1000, page }'
done
