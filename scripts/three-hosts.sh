#!/bin/bash
# Runs a command against a Dask cluster of three hosts, each a network namespace on this machine.
#
#   scripts/three-hosts.sh skipyard run --set cluster.scheduler=tcp://10.77.0.1:8786 --set cluster.workers=3
#
# The command and the scheduler run at 10.77.0.1, and the workers host1 to host3 at 10.77.0.11 to 10.77.0.13, joined by
# a bridge and with no route to anything else. The command can cut a host off with `ip link set host2 down`.
# It needs `dask` on the PATH, iproute2, util-linux, and root or unprivileged user namespaces.
#
# The namespaces have no names, so they last only as long as their processes. Those all live in a PID namespace,
# which the kernel empties when this script ends, even if it is killed.
set -euo pipefail

if (($# == 0)); then
    echo "usage: $0 COMMAND [ARGUMENT...]" >&2
    exit 2
fi

if [[ $1 != --inside ]]; then
    as_root=()
    ((EUID == 0)) || as_root=(--user --map-root-user)
    # unshare ignores SIGTERM, so this shell stays to receive it, and takes unshare with it.
    setpriv --pdeathsig KILL unshare "${as_root[@]}" --net --pid --mount-proc --fork --kill-child \
        bash "$0" --inside "$@"
    exit
fi
shift
if (($$ != 1)) || [[ -n $(ip -oneline address show up) ]]; then
    echo "$0: --inside is only for this script's own namespaces" >&2
    exit 2
fi

scheduler=10.77.0.1
export DASK_LOGGING__DISTRIBUTED=${DASK_LOGGING__DISTRIBUTED:-error}
# Each Dask process keeps its temporary files in memory of its own, so that they go when it does.
dask=(unshare --mount sh -c 'mount -t tmpfs scratch /dev/shm && TMPDIR=/dev/shm exec dask "$@"' dask)

ip link set lo up
ip link add switch type bridge
ip address add $scheduler/24 dev switch
ip link set switch up
"${dask[@]}" scheduler --host $scheduler --port 8786 --no-dashboard --dashboard-address $scheduler:8787 &

for number in 1 2 3; do
    address=10.77.0.1$number
    unshare --net sleep infinity &
    holder=$!
    while [[ $(readlink /proc/$holder/ns/net) == "$(readlink /proc/$$/ns/net)" ]]; do sleep 0.01; done
    ip link add host$number type veth peer name eth0 netns $holder
    ip link set host$number master switch up
    on_host=(nsenter --target "$holder" --net)
    "${on_host[@]}" ip link set lo up
    "${on_host[@]}" ip address add $address/24 dev eth0
    "${on_host[@]}" ip link set eth0 up
    "${on_host[@]}" "${dask[@]}" worker tcp://$scheduler:8786 --name host$number --host $address --nthreads 1 \
        --memory-limit 0 --no-dashboard --dashboard-address $address:8787 &
done

timeout 60 bash -c "until (: </dev/tcp/$scheduler/8786) 2>/dev/null; do sleep 0.1; done"
"$@"
