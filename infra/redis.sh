#!/bin/sh
# Starts a Redis that keeps all that it acknowledges, and lets each user write only its own keys.
set -eu

if [ "${1:-}" = probe ]; then
  [ "$(REDISCLI_AUTH=$(cat /tmp/probe) redis-cli --user probe ping)" = PONG ]
  exit
fi

user() { # NAME PASSWORD RULES
  case $2 in '' | *[!A-Za-z0-9]*) echo "The password of $1 must be letters and digits." >&2; exit 2 ;; esac
  echo "user $1 on #$(printf %s "$2" | sha256sum | cut -c 1-64) $3"
}

reads='%R~kupon:* &kupon:* +@read -@dangerous +eval +evalsha +ping +hello +config|get +subscribe'
service="$reads +publish +xadd +hset +hincrby +sadd +set +del"
gateway="$service +pubsub +hdel +rpush +lpop"

umask 077
od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >/tmp/probe
{
  # Nobody can sign in as `default`. It keeps its rights because Redis replays its own file as that
  # user, and would silently drop every transaction in it.
  echo 'user default off ~* &* +@all'
  user probe "$(cat /tmp/probe)" +ping
  user reference "$REFERENCE_PASSWORD" "$service ~kupon:reference*"
  user market "$MARKET_PASSWORD" "$service ~kupon:market*"
  user base "$BASE_PASSWORD" "$service ~kupon:base*"
  user index "$INDEX_PASSWORD" "$service ~kupon:index*"
  user gateway "$GATEWAY_PASSWORD" "$gateway ~kupon:commands* ~kupon:archive* ~kupon:inbox* (~kupon:* +xtrim)"
  user publication "$PUBLICATION_PASSWORD" "$gateway ~kupon:commands* ~kupon:publication*"
  user feed "$FEED_PASSWORD" '~kupon:inbox +xadd +ping +hello'
  user restore "$RESTORE_PASSWORD" "$gateway ~kupon:*"
} >/tmp/users.acl

exec redis-server --aclfile /tmp/users.acl --protected-mode no --dir /data --save '' \
  --appendonly yes --appendfsync always --auto-aof-rewrite-min-size 256mb \
  --maxmemory "${MAXMEMORY:-2gb}" --maxmemory-policy noeviction --busy-reply-threshold 60000
