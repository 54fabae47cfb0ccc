#!/bin/bash
# The network of docs/real-network.md, made with ip, ovs-vsctl and sshd alone.
# Run it as the first process of new process, mount and network namespaces, in a folder that has
# the page's commands for the switches in switches.sh.
set -eu
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/sshd /run/ovs
ip link set lo up

ovsdb-tool create /run/ovs/conf.db
ovsdb-server /run/ovs/conf.db --remote=punix:/run/ovs/db.sock --detach --pidfile -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --detach --pidfile -vsyslog:off

machine() {
    ip netns add "$1"
    ip link add "to-$1" type veth peer name "$2" netns "$1"
    ip -n "$1" link set lo up
    ip -n "$1" link set "$2" up
    ip netns exec "$1" ethtool -K "$2" tx off tso off gso off >/dev/null
    ip link set "to-$1" up
}
host() {
    machine "$1" eth0
    ip -n "$1" link set eth0 address "$3"
    ip -n "$1" address add "$2/24" dev eth0
}

for bridge in edge core; do
    ovs-vsctl add-br $bridge -- set bridge $bridge datapath_type=netdev
done
ip link add to-core up type veth peer name to-edge
ip link set to-edge up
host alice 198.51.100.10 52:54:00:00:0a:01
host bob 198.51.100.20 52:54:00:00:0b:01
machine server data0
. ./switches.sh

# As a real card does, the server's merges the frames that come within 50 microseconds.
ethtool -K to-server tx off tso off gso off >/dev/null
ip netns exec server sh -c 'ethtool -K data0 gro on && echo 50000 >/sys/class/net/data0/gro_flush_timeout'

ip link add management type veth peer name management netns server
ip address add 192.0.2.1/24 dev management
ip link set management up
ip -n server address add 192.0.2.2/24 dev management
ip -n server link set management up

# An account that exists in this mount namespace alone.
mkdir -p server/bin
ln -s "$PYTHON" server/bin/python3
{ cat /etc/passwd; echo "nfv:*:0:0::$PWD/server:/bin/sh"; } >passwd
mount --bind passwd /etc/passwd
ssh-keygen -q -t ed25519 -N "" -f host_key
nsenter --net=/run/netns/server "$(command -v sshd)" -f /dev/null -h "$PWD/host_key" -E "$PWD/sshd.log" \
    -o ListenAddress=192.0.2.2:2222 -o AuthorizedKeysFile=%h/authorized_keys -o StrictModes=no \
    -o AuthenticationMethods=publickey -o AllowUsers=nfv -o "Subsystem=sftp internal-sftp" \
    -o "SetEnv=PATH=$PWD/server/bin:$PATH OVS_RUNDIR=/run/ovs"

echo ready
read -r
