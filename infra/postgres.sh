#!/bin/sh
# Starts a PostgreSQL whose only login is `kupon`, which owns one database and is no superuser.
set -eu
bin=$(echo /usr/lib/postgresql/*/bin)

[ "${1:-}" != probe ] || exec "$bin/pg_isready" --quiet --host 127.0.0.1 --username kupon

case $PASSWORD in '' | *[!A-Za-z0-9]*) echo "The password must be letters and digits." >&2; exit 2 ;; esac

# It is only a cache, so a new major version begins an empty one.
data=/var/lib/postgresql/data/$(basename "$(dirname "$bin")")

sql() { # FOLDER, and a statement a line on standard input
  "$bin/postgres" --single -D "$1" -c exit_on_error=on postgres >/dev/null
}

if [ ! -d "$data" ]; then
  rm -rf "$data.new"
  "$bin/initdb" --pgdata "$data.new" --encoding UTF8 --locale C --auth reject >/dev/null
  echo 'host kupon kupon all scram-sha-256' >"$data.new/pg_hba.conf"
  sql "$data.new" <<END
CREATE ROLE kupon LOGIN
CREATE DATABASE kupon OWNER kupon
END
  mv "$data.new" "$data"
fi
sql "$data" <<END
ALTER ROLE kupon PASSWORD '$PASSWORD'
END

exec "$bin/postgres" -D "$data" -c 'listen_addresses=*' -c unix_socket_directories= -c max_connections=200
