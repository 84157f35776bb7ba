#!/bin/bash
# probe.sh PORT PATH: a health check. The image has no curl, and starting Python every few seconds costs more.
exec 3<>"/dev/tcp/127.0.0.1/$1" || exit 1
printf 'GET %s HTTP/1.0\r\nHost: localhost\r\n\r\n' "$2" >&3
read -r _ status _ <&3
tail -n 1 <&3
[ "$status" = 200 ]
