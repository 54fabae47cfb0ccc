# After the first case study of the NFV-PEAR paper (section 6.5.1): downloads cross one firewall.
format: 1
switches: [edge, s1, s2]
links:
  - {between: [edge, s1], bandwidth_mbps: 1000, delay_ms: 1}
  - {between: [s1, s2], bandwidth_mbps: 1000, delay_ms: 1}
hosts:
  - {name: server, switch: s2, ip: 10.0.0.1}
  - {name: client, switch: edge, ip: 10.0.0.2}
npops:
  - {name: p1, switch: s1, cpu: 100, cores: 0.3}
functions:
  - {name: firewall, sizes: [{cpu: 25}]}
chains:
  - {id: downloads, from: server, to: client, bandwidth_mbps: 10, through: [{function: firewall, cpu: 5}]}
weights: {phi: 0.8}
