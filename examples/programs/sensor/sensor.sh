# Says once a second how many packets the tap has seen.
trap exit TERM
while true; do
    echo "${label:-sensor}: $(/busybox cat /sys/class/net/eth0/statistics/rx_packets) packets"
    /busybox sleep 1 &
    wait
done
