import { BlockList, isIP } from "node:net";

/** What the server knows of the connection that a request came over. */
export interface ConnectionInfo {
  readonly remoteAddr: Deno.Addr;
}

/** Names the network that a request came from, for limits by address. */
export type AddressOf = (request: Request, info: ConnectionInfo | undefined) => string;

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}

function unmapped(address: string): string {
  return address.trim().replace(/^::ffff:(?=\d+\.)/i, "");
}

/** One IPv6 subscriber holds a whole /64, so that is what gets counted. */
function networkOf(address: string): string {
  if (isIP(address) !== 6) return address;
  const [head, tail = []] = address.split("::").map((half) => half ? half.split(":") : []);
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return `${groups.slice(0, 4).map((group) => parseInt(group, 16).toString(16)).join(":")}::/64`;
}

/** `X-Forwarded-For` is believed only as far back as an unbroken line of trusted proxies wrote it. */
export function createAddressOf(trustedProxies: readonly string[]): AddressOf {
  const trusted = new BlockList();
  for (const range of trustedProxies) {
    const [address, bits] = range.split("/");
    if (bits === undefined) trusted.addAddress(address, familyOf(address));
    else trusted.addSubnet(address, Number(bits), familyOf(address));
  }
  return (request, info) => {
    const peer = info?.remoteAddr;
    if (peer === undefined || !("hostname" in peer)) return "unknown";
    let address = unmapped(peer.hostname);
    const hops = (request.headers.get("x-forwarded-for") ?? "").split(",").map(unmapped);
    for (const hop of hops.reverse()) {
      if (!isIP(hop) || !trusted.check(address, familyOf(address))) break;
      address = hop;
    }
    return networkOf(address);
  };
}
