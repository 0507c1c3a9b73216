import { BlockList, isIP } from "node:net";
import { UnavailableError } from "../../../base/errors.ts";
import { isLoopback, isSecureUrl } from "../../../base/loopback.ts";
import { ConnectError } from "./errors.ts";

/** Gives all the IP addresses of a host name. */
export type Resolve = (hostname: string) => Promise<string[]>;

/** Throws unless the gateway may send a request to a URL that a backend's metadata names. */
type AddressGuard = (url: string) => Promise<void>;

/** How internal an IP address is. A backend may name no host that is more internal than its own. */
const DEPTH = { public: 0, private: 1, loopback: 2, never: 3 } as const;

function ranges(...subnets: string[]): (address: string) => boolean {
  const family = subnets[0].includes(":") ? "ipv6" : "ipv4";
  const list = new BlockList();
  for (const [network, bits] of subnets.map((subnet) => subnet.split("/"))) {
    list.addSubnet(network, Number(bits), family);
  }
  return (address) => list.check(address, family);
}

const isPrivateV4 = ranges("10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16");
const isSpecialV4 = ranges(
  "0.0.0.0/8",
  "169.254.0.0/16",
  "192.0.0.0/24",
  "198.18.0.0/15",
  "224.0.0.0/3",
);
const isPrivateV6 = ranges("fc00::/7");
const isGlobalV6 = ranges("2000::/3");
/** Teredo and 6to4 carry an IPv4 address inside. */
const isTunnelV6 = ranges("2001::/32", "2002::/16");

function depthOf(address: string): number {
  if (address === "::1" || isLoopback(address)) return DEPTH.loopback;
  if (isIP(address) === 4) {
    return isSpecialV4(address) ? DEPTH.never : isPrivateV4(address) ? DEPTH.private : DEPTH.public;
  }
  if (isIP(address) !== 6) return DEPTH.never;
  if (isPrivateV6(address)) return DEPTH.private;
  return isGlobalV6(address) && !isTunnelV6(address) ? DEPTH.public : DEPTH.never;
}

export function isPublicAddress(address: string): boolean {
  return depthOf(address) === DEPTH.public;
}

/** Whether a URL's host is an IP address, or a name that nobody outside can point elsewhere. */
export function hasFixedAddress(url: URL): boolean {
  return isIP(hostOf(url)) !== 0 || depthOfBackend(url) !== DEPTH.public;
}

export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "");
}

/** Judged by the host name alone, because the name's owner decides what it resolves to. */
function depthOfBackend(url: URL): number {
  const host = hostOf(url);
  if (isIP(host) || isLoopback(host)) return Math.min(depthOf(host), DEPTH.loopback);
  return /^[^.]+$|\.(internal|local)$/.test(host) ? DEPTH.private : DEPTH.public;
}

/**
 * The origins that the operator configured are always allowed. Anything else needs TLS, so a name
 * that resolves differently a moment later leads only to a host that has its certificate.
 */
export function addressGuard(
  { url: backendUrl, issuer, tokenUrl }: { url: string; issuer?: string; tokenUrl?: string },
  resolve: Resolve,
): AddressGuard {
  const configured = [backendUrl, issuer, tokenUrl].map((one) => one && new URL(one).origin);
  const deepest = depthOfBackend(new URL(backendUrl));
  return async (given) => {
    const url = URL.parse(given);
    if (url === null || url.username || url.password) {
      throw new ConnectError("backend", "The backend's metadata names a malformed URL");
    }
    if (configured.includes(url.origin)) return;
    if (!isSecureUrl(url)) {
      throw new ConnectError("backend", "The backend's metadata names a URL that is not https");
    }
    const host = hostOf(url);
    const addresses = isIP(host) || isLoopback(host)
      ? [host]
      : await resolve(host).catch((cause) => {
        throw new UnavailableError("A host that the backend names cannot be found", { cause });
      });
    if (addresses.length > 0 && addresses.every((one) => depthOf(one) <= deepest)) return;
    throw new ConnectError(
      "backend",
      `The backend's metadata names ${url.origin}, which is an internal address`,
      'set it as "issuer", if that is its authorization server',
    );
  };
}

/** Resolves a name as `fetch` will. */
export async function resolveHost(hostname: string): Promise<string[]> {
  const { lookup } = await import("node:dns/promises");
  return (await lookup(hostname, { all: true })).map(({ address }) => address);
}
