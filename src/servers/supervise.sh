#!/bin/sh
# Runs a server until standard input closes, which it does however the parent ends.
# Arguments: the signal that stops the server, then its command. Standard output becomes descriptor 4.
signal=$1
shift
exec 3<&0 4<&1 </dev/null >&2
"$@" 3<&- &
server=$!
(
  read -r _ <&3
  kill -s "$signal" "$server"
  kill -s CONT "$server"
) 2>/dev/null &
watcher=$!
wait "$server"
status=$?
kill "$watcher" 2>/dev/null
exit "$status"
