#!/bin/sh
# Boots systemd in a container, on a copy of this machine's files that is thrown away afterwards.
# usage: boot.sh CGROUP PROJECT NODE, inside the lab and with an empty cgroup
set -eu

if [ $$ != 1 ]; then
  echo $$ >"$1/cgroup.procs"
  exec unshare --cgroup --ipc --uts --mount --pid --fork --kill-child "$0" "$@"
fi

mkdir -p /run/boot
mount -t tmpfs boot /run/boot
cd /run/boot
mkdir changes work root
mount -t overlay -o lowerdir=/,upperdir=changes,workdir=work root root
cd root

# The kernel's own settings and devices stay out of its reach.
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroups sys/fs/cgroup
for folder in dev run tmp; do mount -t tmpfs -o mode=755 "$folder" "$folder"; done
mkdir dev/net dev/pts
for device in null zero full random urandom tty net/tun; do cp -a "/dev/$device" "dev/$device"; done
chmod 666 dev/net/tun
mount -t devpts -o newinstance,ptmxmode=666 terminals dev/pts
ln -s pts/ptmx dev/ptmx

# As a global install leaves it.
mkdir -p opt/hearthdns
mount --bind -o ro "$2" opt/hearthdns
ln -sf /opt/hearthdns/dist/bin/hearth.js usr/local/bin/hearth
rm -f usr/local/bin/node
touch usr/local/bin/node
mount --bind -o ro "$3" usr/local/bin/node

pivot_root . mnt
umount --lazy /mnt
mount --make-rshared /

# None of the machine's own services starts, and no Hearth of its own shows through.
rm -rf /etc/systemd/system/* /lib/systemd/system/*.wants /lib/systemd/system-generators
rm -rf /etc/hearth /var/lib/hearth

echo booting
exec setpriv --bounding-set=-sys_time,-sys_module,-sys_boot,-sys_rawio,-syslog,-audit_control,-audit_read \
  env -i container=lab /lib/systemd/systemd --unit=systemd-journald.service
