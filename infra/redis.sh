#!/bin/sh
# Starts a Redis that keeps all that it acknowledges, and lets each user write only its own keys.
# With SENTINELS set it is one of two nodes, `redis` and `redis-2`. `redis.sh sentinel` watches them.
set -eu

user() { # NAME PASSWORD RULES
  case $2 in '' | *[!A-Za-z0-9]*) echo "The password of $1 must be letters and digits." >&2; exit 2 ;; esac
  echo "user $1 on #$(printf %s "$2" | sha256sum | cut -c 1-64) $3"
}

here() { REDISCLI_AUTH=$(cat /tmp/probe) redis-cli --user probe "$@"; }

replication_of() { # HOST
  REDISCLI_AUTH=$SENTINEL_PASSWORD timeout 3 redis-cli -h "$1" --user sentinel info replication 2>/dev/null || true
}

# A power cut can leave zeros after the last write. Redis repairs a write that is cut short, but not those.
drop_zeros() { # FOLDER
  for file in "$1"/appendonlydir/*.incr.aof; do
    [ -f "$file" ] || continue
    size=$(stat -c %s "$file")
    end=$size last=
    while [ "$end" -gt 0 ] && [ -z "$last" ]; do
      start=$((end > 65536 ? end - 65536 : 0))
      last=$(od -An -v -tu1 -w1 -j $start -N $((end - start)) "$file" | grep -nv '^ *0$' | tail -n 1 | cut -d : -f 1)
      end=$((start + ${last:-0}))
    done
    [ "$end" -eq "$size" ] || truncate -s "$end" "$file"
  done
}

users() {
  failover=${SENTINELS:+'+wait +waitaof +role ~kupon:barrier'}
  reads='%R~kupon:* &kupon:* +@read -@dangerous +eval +evalsha +ping +hello +config|get +subscribe'
  service="$reads +publish +xadd +hset +hincrby +sadd +set +del $failover"
  gateway="$service +pubsub +hdel +rpush +lpop"
  # Nobody can sign in as `default`. It keeps its rights because Redis replays its own file as that
  # user, and would silently drop every transaction in it.
  echo 'user default off ~* &* +@all'
  user reference "$REFERENCE_PASSWORD" "$service ~kupon:reference*"
  user market "$MARKET_PASSWORD" "$service ~kupon:market*"
  user base "$BASE_PASSWORD" "$service ~kupon:base*"
  user index "$INDEX_PASSWORD" "$service ~kupon:index*"
  user publication "$PUBLICATION_PASSWORD" "$reads +pubsub +set +del +rpush $failover ~kupon:publication:*"
  user gateway "$GATEWAY_PASSWORD" \
    "$gateway ~kupon:commands* ~kupon:archive* ~kupon:inbox* (~kupon:* +xtrim) (~kupon:publication:outbox +lrem)"
  user feed "$FEED_PASSWORD" "~kupon:inbox +xadd +ping +hello ${SENTINELS:++wait +waitaof}"
  user restore "$RESTORE_PASSWORD" "$gateway ~kupon:*"
  [ -n "${SENTINELS:-}" ] || return 0
  user replica "$REPLICA_PASSWORD" '+psync +replconf +ping'
  watches='&__sentinel__:hello +ping +info +role +subscribe +publish +client|setname'
  user sentinel "$SENTINEL_PASSWORD" "$watches +multi +exec +slaveof +replicaof +config|rewrite +client|kill +script|kill"
}

# Each node has all that was ever acknowledged, so either may lead, unless its disk is new. A primary
# with a new disk would empty its replica. So such a node leads only if the other is new as well.
role() {
  [ -d /data/appendonlydir ] || touch /data/never-synced
  while :; do
    peer=$(replication_of "$PEER")
    case $NODE:$([ -e /data/never-synced ] && echo new):$peer in
      *role:master*) echo replica ;;
      *::*role:slave* | redis::* | redis:new:*slave_priority:0*) echo primary ;;
      redis-2:*) echo replica ;;
      *) echo "This disk is new. Waiting for $PEER to start, or to be promoted." >&2; sleep 1; continue ;;
    esac
    return
  done
}

replication() {
  printf '%s\n' "masteruser replica" "masterauth $REPLICA_PASSWORD" "replica-announce-ip $NODE" \
    "min-replicas-to-write 1" "repl-diskless-sync-delay 0"
  if [ "$(role)" = primary ]; then
    rm -f /data/never-synced
  else
    echo "replicaof $PEER 6379"
    [ ! -e /data/never-synced ] || echo "replica-priority 0" # Sentinel never promotes it.
  fi
}

allow_promotion_once_synced() {
  until here info replication 2>/dev/null | grep -q master_link_status:up; do sleep 1; done
  rm /data/never-synced
  here config set replica-priority 100 >/dev/null
}

node() {
  drop_zeros /data
  users >/tmp/users.acl
  user probe "$(cat /tmp/probe)" "+ping ${SENTINELS:++info +config|set}" >>/tmp/users.acl
  : >/tmp/redis.conf
  if [ -n "${SENTINELS:-}" ]; then
    replication >/tmp/redis.conf
    if [ -e /data/never-synced ]; then allow_promotion_once_synced & fi
  elif [ "${NODE:-redis}" != redis ]; then
    echo "The profile failover needs KUPON_SENTINELS in .env: see docs/failover.md." >&2
    exit 2
  fi
  exec redis-server /tmp/redis.conf --aclfile /tmp/users.acl --protected-mode no --dir /data --save '' \
    --appendonly yes --appendfsync always --auto-aof-rewrite-min-size 256mb \
    --maxmemory "${MAXMEMORY:-2gb}" --maxmemory-policy noeviction --busy-reply-threshold 60000
}

# It keeps no state of its own: it asks the nodes who leads, and the other Sentinels correct it.
sentinel() {
  primary=redis replica=redis-2
  for _ in $(seq 15); do
    if replication_of redis | grep -q role:master; then break; fi
    if replication_of redis-2 | grep -q role:master; then primary=redis-2 replica=redis; break; fi
    sleep 1
  done
  {
    user default "$SENTINEL_PASSWORD" '&* +@all'
    user probe "$(cat /tmp/probe)" +ping
    user discovery "$DISCOVERY_PASSWORD" '+ping +hello +sentinel|masters +sentinel|get-master-addr-by-name'
    printf 'sentinel %s\n' "myid $(printf %s "$NODE" | sha1sum | cut -c 1-40)" "sentinel-pass $SENTINEL_PASSWORD" \
      "resolve-hostnames yes" "announce-hostnames yes" "announce-ip $NODE" "deny-scripts-reconfig yes" \
      "monitor kupon $primary 6379 2" "known-replica kupon $replica 6379" \
      "auth-user kupon sentinel" "auth-pass kupon $SENTINEL_PASSWORD" \
      "down-after-milliseconds kupon ${DOWN_AFTER_MS:-3000}" "failover-timeout kupon 10000"
  } >/tmp/sentinel.conf
  exec redis-server /tmp/sentinel.conf --sentinel --dir /tmp
}

case ${1:-node} in
  probe) [ "$(here -p "$([ -e /tmp/sentinel.conf ] && echo 26379 || echo 6379)" ping)" = PONG ] ;;
  users) users ;;
  drop-zeros) drop_zeros "$2" ;;
  node | sentinel)
    umask 077
    od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >/tmp/probe
    "${1:-node}"
    ;;
  *) echo "Usage: redis.sh [node | sentinel | probe | users | drop-zeros FOLDER]" >&2; exit 2 ;;
esac
