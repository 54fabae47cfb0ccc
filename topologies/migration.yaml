# After the second case study of the NFV-PEAR paper (section 6.5.2). One firewall serves both chains:
# p1 is on h1's shortest way to h3, and p2 is on h2's.
format: 1
switches: [s1, s2, s3, s4]
links:
  - {between: [s1, s3], bandwidth_mbps: 1000, delay_ms: 1}
  - {between: [s2, s3], bandwidth_mbps: 1000, delay_ms: 1}
  - {between: [s2, s4], bandwidth_mbps: 1000, delay_ms: 1}
  - {between: [s3, s4], bandwidth_mbps: 1000, delay_ms: 1}
hosts:
  - {name: h1, switch: s1, ip: 10.0.0.1}
  - {name: h2, switch: s2, ip: 10.0.0.2}
  - {name: h3, switch: s4, ip: 10.0.0.3}
npops:
  - {name: p1, switch: s3, cpu: 100, cores: 0.25}
  - {name: p2, switch: s2, cpu: 100, cores: 0.25}
functions:
  - {name: firewall, sizes: [{cpu: 100}]}
chains:
  - {id: first, from: h1, to: h3, bandwidth_mbps: 10, through: [{function: firewall, cpu: 10}]}
  - {id: second, from: h2, to: h3, bandwidth_mbps: 10, through: [{function: firewall, cpu: 10}]}
