# Four functions that are not Click. See docs/programs.md.
switches: [s1, s2]
links:
  - {between: [s1, s2], bandwidth_mbps: 1000, delay_ms: 1}
hosts:
  - {name: h1, switch: s1, ip: 10.0.0.1, ip6: "fd00::1"}
  - {name: h2, switch: s2, ip: 10.0.0.2, ip6: "fd00::2"}
npops:
  - {name: p1, switch: s1, cpu: 100}
  - {name: p2, switch: s2, cpu: 100}
functions:
  - {name: guard, mode: routed, files: [guard.nft], setup: [nft, -f, guard.nft]}
  - {name: sniffer, mode: tap, command: [tcpdump, -lni, eth0]}
  - {name: blocker, files: [blocker.py], command: [python3, blocker.py], params: {PORT: 53}}
  - {name: sensor, mode: tap, image: "localhost/sensor:1"}    # build it first: sensor/Containerfile
chains:
  - {id: all, from: h1, to: h2, bandwidth_mbps: 10, symmetric: true, through: [guard, sniffer, blocker]}
