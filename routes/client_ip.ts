import { BlockList, isIP } from "node:net";

/** What the server knows of the connection that a request came over. */
export interface ConnectionInfo {
  readonly remoteAddr: Deno.Addr;
}

/** Names the network that a request came from, for limits by address. */
export type ClientIpOf = (request: Request, info: ConnectionInfo | undefined) => string;

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}

/** One spelling for each address: no port or zone, and IPv4 never dressed as IPv6. */
function canonical(written: string): string {
  const address =
    written.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2").split("%")[0];
  if (isIP(address) !== 6) return address;
  const short = URL.parse(`http://[${address}]`)?.hostname.slice(1, -1) ?? "";
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(short);
  if (mapped === null) return short;
  return mapped.slice(1).map((group) => parseInt(group, 16))
    .flatMap((pair) => [pair >> 8, pair & 0xff]).join(".");
}

/** One IPv6 subscriber holds a whole /64, so that is what gets counted. */
function networkOf(address: string): string {
  if (isIP(address) !== 6) return address;
  const [head, tail = []] = address.split("::").map((half) => half ? half.split(":") : []);
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return `${groups.slice(0, 4).join(":")}::/64`;
}

/** `X-Forwarded-For` is believed only as far back as an unbroken line of trusted proxies wrote it. */
export function createClientIpOf(trustedProxies: readonly string[]): ClientIpOf {
  const trusted = new BlockList();
  for (const range of trustedProxies) {
    const [address, bits] = range.split("/");
    if (bits === undefined) trusted.addAddress(address, familyOf(address));
    else trusted.addSubnet(address, Number(bits), familyOf(address));
  }
  return (request, info) => {
    const peer = info?.remoteAddr;
    if (peer === undefined || !("hostname" in peer)) return "unknown";
    let address = canonical(peer.hostname);
    const hops = (request.headers.get("x-forwarded-for") ?? "").split(",");
    while (hops.length > 0 && isIP(address) && trusted.check(address, familyOf(address))) {
      const hop = canonical(hops.pop() ?? "");
      if (!isIP(hop)) break;
      address = hop;
    }
    return networkOf(address);
  };
}
