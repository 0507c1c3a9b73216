import assert from "node:assert/strict";
import { createClientIpOf } from "../../routes/client_ip.ts";

const addressOf = createClientIpOf(["10.0.0.0/8", "192.0.2.1", "fd00::/8"]);

const CASES: [name: string, peer: string, forwardedFor: string, expected: string][] = [
  ["an untrusted peer's header is ignored", "203.0.113.1", "198.51.100.1", "203.0.113.1"],
  ["a proxy's header is believed", "192.0.2.1", "198.51.100.1", "198.51.100.1"],
  [
    "what the client put in front is not",
    "10.0.0.1",
    "10.9.9.9, 198.51.100.1, 10.0.0.2",
    "198.51.100.1",
  ],
  ["a proxy with no header is the client", "10.0.0.1", "", "10.0.0.1"],
  ["nonsense ends the line", "10.0.0.1", "198.51.100.1, unknown", "10.0.0.1"],
  ["a port is dropped", "10.0.0.1", "198.51.100.1:4711", "198.51.100.1"],
  ["so are brackets", "fd00::1", "[2001:db8::1]:4711", "2001:db8:0:0::/64"],
  ["IPv4 in IPv6 is IPv4", "::ffff:10.0.0.1", "::FFFF:c633:6401", "198.51.100.1"],
  ["IPv6 counts by /64", "2001:0DB8:1:2:3:4:5:6", "", "2001:db8:1:2::/64"],
  ["however it is shortened", "2001::1:2:3:4:1.2.3.4", "", "2001:0:1:2::/64"],
  ["a zone is dropped", "fd00::1%eth0", "198.51.100.1", "198.51.100.1"],
];
for (const [name, hostname, forwardedFor, expected] of CASES) {
  Deno.test(`client IP address: ${name}`, () => {
    const request = new Request("http://localhost", {
      headers: { "x-forwarded-for": forwardedFor },
    });
    const remoteAddr = { transport: "tcp", hostname, port: 1 } as const;
    assert.equal(addressOf(request, { remoteAddr }), expected);
  });
}

Deno.test("client IP address: requests with no connection share one name", () => {
  const request = new Request("http://localhost", { headers: { "x-forwarded-for": "10.0.0.1" } });
  assert.equal(addressOf(request, undefined), "unknown");
});
