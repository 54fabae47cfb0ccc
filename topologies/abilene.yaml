# The Abilene backbone's 12 nodes, their places and 15 links, from SNDlib (Orlowski, Pióro, Tomaszewski, Wessäly),
# with distances from TopoHub at 200 km a millisecond. Bandwidths, hosts, N-PoPs and chains are ours.
format: 1
switches: [atlm5, atla, chin, dnvr, hstn, ipls, kscy, losa, nycm, snva, sttl, wash]
coordinates:
  atlm5: {lat: 33.75, lon: -84.38}
  atla: {lat: 34.5, lon: -85.5}
  chin: {lat: 41.83, lon: -87.62}
  dnvr: {lat: 40.75, lon: -105.0}
  hstn: {lat: 29.77, lon: -95.52}
  ipls: {lat: 39.78, lon: -86.16}
  kscy: {lat: 38.96, lon: -96.6}
  losa: {lat: 34.05, lon: -118.25}
  nycm: {lat: 40.78, lon: -73.97}
  snva: {lat: 37.39, lon: -122.03}
  sttl: {lat: 47.6, lon: -122.3}
  wash: {lat: 38.9, lon: -77.03}
links:
  - {between: [atlm5, atla], bandwidth_mbps: 10000, delay_ms: 0.7}
  - {between: [atla, hstn], bandwidth_mbps: 10000, delay_ms: 5.4}
  - {between: [atla, ipls], bandwidth_mbps: 10000, delay_ms: 3.0}
  - {between: [atla, wash], bandwidth_mbps: 10000, delay_ms: 4.5}
  - {between: [chin, ipls], bandwidth_mbps: 10000, delay_ms: 1.3}
  - {between: [chin, nycm], bandwidth_mbps: 10000, delay_ms: 5.7}
  - {between: [dnvr, kscy], bandwidth_mbps: 10000, delay_ms: 3.7}
  - {between: [dnvr, snva], bandwidth_mbps: 10000, delay_ms: 7.6}
  - {between: [dnvr, sttl], bandwidth_mbps: 10000, delay_ms: 7.9}
  - {between: [hstn, kscy], bandwidth_mbps: 10000, delay_ms: 5.1}
  - {between: [hstn, losa], bandwidth_mbps: 10000, delay_ms: 11.0}
  - {between: [ipls, kscy], bandwidth_mbps: 10000, delay_ms: 4.5}
  - {between: [losa, snva], bandwidth_mbps: 10000, delay_ms: 2.5}
  - {between: [nycm, wash], bandwidth_mbps: 10000, delay_ms: 1.7}
  - {between: [snva, sttl], bandwidth_mbps: 10000, delay_ms: 5.7}
hosts:
  - {name: seattle, switch: sttl, ip: 10.0.0.1}
  - {name: newyork, switch: nycm, ip: 10.0.0.2}
  - {name: losangeles, switch: losa, ip: 10.0.0.3}
  - {name: washington, switch: wash, ip: 10.0.0.4}
  - {name: chicago, switch: chin, ip: 10.0.0.5}
npops:
  # Few cores, so that a laptop can overload a firewall.
  - {name: denver, switch: dnvr, cpu: 100, cores: 0.25}
  - {name: houston, switch: hstn, cpu: 100, cores: 0.25}
  - {name: atlanta, switch: atla, cpu: 100, cores: 0.25}
functions:
  - {name: firewall, delay_ms: 1, sizes: [{cpu: 25}]}
  - {name: monitor, click: forward, delay_ms: 1, sizes: [{cpu: 25}]}
chains:
  - id: coast-to-coast
    from: seattle
    to: newyork
    bandwidth_mbps: 100
    max_delay_ms: 50
    through: [{function: firewall, cpu: 10}]
    symmetric: true
  - id: web
    from: losangeles
    to: washington
    bandwidth_mbps: 50
    max_delay_ms: 50
    through: [{function: firewall, cpu: 10}, {function: monitor, cpu: 5}]
    match: {protocol: tcp, dst_port: 8080}
    symmetric: true
  - id: backup
    from: losangeles
    to: chicago
    bandwidth_mbps: 200
    through: [{function: monitor, cpu: 10}]
