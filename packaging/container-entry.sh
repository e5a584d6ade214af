#!/bin/sh
# Docker gives capabilities to root alone, so Hearth starts as root and keeps only a few.
set -eu

# These reach files outside the state folder, which are root's.
case "${1-}" in backup | restore) exec hearth "$@" ;; esac

keep=-all,+net_bind_service,+net_raw
# For an anycast address or [away], where the container has been given it.
if setpriv --dump | grep -q '^Capability bounding set:.*net_admin'; then keep=$keep,+net_admin; fi
exec setpriv --reuid=hearth --regid=hearth --clear-groups --no-new-privs \
  --bounding-set=$keep --inh-caps=$keep --ambient-caps=$keep hearth "$@"
