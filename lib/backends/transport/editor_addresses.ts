import { BlockList, isIP } from "node:net";
import type { Config } from "../../base/config/mod.ts";
import { UnavailableError } from "../../base/errors.ts";
import {
  hostOf,
  isPublicAddress,
  type Resolve,
  resolveHost,
} from "../credentials/personal/address_guard.ts";

const familyOf = (address: string): "ipv4" | "ipv6" => isIP(address) === 6 ? "ipv6" : "ipv4";

/** Gives a URL's IP addresses. @throws {UnavailableError} unless an editor may reach them all. */
export type EditorAddressCheck = (url: URL) => Promise<string[]>;

/** An address that an editor chose must be public, or within `editorNetworks`. */
export function editorAddressCheck(
  { editorNetworks }: Pick<Config, "editorNetworks">,
  resolve: Resolve = resolveHost,
): EditorAddressCheck {
  const allowed = new BlockList();
  for (const [network, bits] of editorNetworks.map((range) => range.split("/"))) {
    if (bits === undefined) allowed.addAddress(network, familyOf(network));
    else allowed.addSubnet(network, Number(bits), familyOf(network));
  }
  const mayReach = (address: string): boolean =>
    isPublicAddress(address) || allowed.check(address, familyOf(address));
  return async (url) => {
    const host = hostOf(url);
    const addresses = isIP(host) ? [host] : await resolve(host).catch(() => []);
    if (addresses.length > 0 && addresses.every(mayReach)) return addresses;
    // One message for both, so that an editor cannot list the names of an internal network.
    throw new UnavailableError(
      `${host} cannot be found, or is a private address that "editorNetworks" does not allow.`,
    );
  };
}
