import { BlockList, isIP } from "node:net";

/** What the server knows of the connection that a request came over. */
export interface ConnectionInfo {
  readonly remoteAddr: Deno.Addr;
}

/** Names the network that a request came from, for limits by IP address. */
export type ClientIpOf = (request: Request, info: ConnectionInfo | undefined) => string;

function familyOf(ip: string): "ipv4" | "ipv6" {
  return ip.includes(":") ? "ipv6" : "ipv4";
}

/** Normalizes an IP address: drops its port and zone, and unwraps IPv4-mapped IPv6. */
function canonical(written: string): string {
  const ip = written.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2").split("%")[0];
  if (isIP(ip) !== 6) return ip;
  const short = URL.parse(`http://[${ip}]`)?.hostname.slice(1, -1) ?? "";
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(short);
  if (mapped === null) return short;
  return mapped.slice(1).map((group) => parseInt(group, 16))
    .flatMap((pair) => [pair >> 8, pair & 0xff]).join(".");
}

/** One IPv6 subscriber holds a whole /64, so that is what gets counted. */
function networkOf(ip: string): string {
  if (isIP(ip) !== 6) return ip;
  const [head, tail = []] = ip.split("::").map((half) => half ? half.split(":") : []);
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return `${groups.slice(0, 4).join(":")}::/64`;
}

/** `X-Forwarded-For` is read from the right, up to the first hop that is not a trusted proxy. */
export function createClientIpOf(trustedProxies: readonly string[]): ClientIpOf {
  const trusted = new BlockList();
  for (const range of trustedProxies) {
    const [ip, bits] = range.split("/");
    if (bits === undefined) trusted.addAddress(ip, familyOf(ip));
    else trusted.addSubnet(ip, Number(bits), familyOf(ip));
  }
  return (request, info) => {
    const peer = info?.remoteAddr;
    if (peer === undefined || !("hostname" in peer)) return "unknown";
    let ip = canonical(peer.hostname);
    const hops = (request.headers.get("x-forwarded-for") ?? "").split(",");
    while (hops.length > 0 && isIP(ip) && trusted.check(ip, familyOf(ip))) {
      const hop = canonical(hops.pop() ?? "");
      if (!isIP(hop)) break;
      ip = hop;
    }
    return networkOf(ip);
  };
}
