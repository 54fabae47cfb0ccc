# The smallest useful network: h1 - s1 - s2 - s3 - h3, with a firewall on s2's N-PoP.
format: 1
switches: [s1, s2, s3]
links:
  - {between: [s1, s2], bandwidth_mbps: 1000, delay_ms: 1}
  - {between: [s2, s3], bandwidth_mbps: 1000, delay_ms: 1}
hosts:
  - {name: h1, switch: s1, ip: 10.0.0.1}
  - {name: h3, switch: s3, ip: 10.0.0.3}
npops:
  - {name: p2, switch: s2, cpu: 100, cores: 0.25}
functions:
  - {name: firewall, delay_ms: 1, sizes: [{cpu: 25}, {cpu: 100}]}
chains:
  - id: web
    from: h1
    to: h3
    bandwidth_mbps: 10
    max_delay_ms: 50
    through: [{function: firewall, cpu: 10}]
    symmetric: true
