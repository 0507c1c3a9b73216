import { BlockList, isIP } from "node:net";
import type { Config } from "../../base/config/mod.ts";
import { UnavailableError } from "../../base/errors.ts";
import {
  hasFixedAddress,
  hostOf,
  isPublicAddress,
  type Resolve,
  resolveHost,
} from "../credentials/personal/address_guard.ts";
import type { AddressesOf, BackendNetwork, Transport } from "./http.ts";

export interface Network {
  readonly transport: Transport;
  readonly fetch: typeof fetch;
}

const familyOf = (address: string): "ipv4" | "ipv6" => isIP(address) === 6 ? "ipv6" : "ipv4";

/**
 * An address that an editor chose must be public, or within `editorNetworks`. A public name needs
 * TLS, so that if it resolves differently a moment later, it leads only to a host with its certificate.
 * The check gives the host's addresses, or throws an {@link UnavailableError}.
 */
export function editorAddressCheck(
  { editorNetworks }: Pick<Config, "editorNetworks">,
  resolve: Resolve = resolveHost,
): AddressesOf {
  const allowed = new BlockList();
  for (const [network, bits] of editorNetworks.map((range) => range.split("/"))) {
    if (bits === undefined) allowed.addAddress(network, familyOf(network));
    else allowed.addSubnet(network, Number(bits), familyOf(network));
  }
  const mayReach = (address: string): boolean =>
    isPublicAddress(address) || allowed.check(address, familyOf(address));
  return async (url) => {
    const host = hostOf(url);
    if (url.protocol !== "https:" && !hasFixedAddress(url)) {
      throw new UnavailableError(`An editor can reach ${host} only over https.`);
    }
    const addresses = isIP(host) ? [host] : await resolve(host).catch(() => []);
    if (addresses.length > 0 && addresses.every(mayReach)) return addresses;
    // One message for both, so that an editor cannot list the names of an internal network.
    throw new UnavailableError(
      `${host} cannot be found, or is a private address that "editorNetworks" does not allow.`,
    );
  };
}

/** Checks each request's URL. No redirect is followed, so that the next URL is checked too. */
export function withAddressCheck(
  { transport, fetch }: Network,
  check: AddressesOf,
): Network {
  function checked(network: BackendNetwork): BackendNetwork {
    return {
      async send(url, request): ReturnType<BackendNetwork["send"]> {
        await check(new URL(url));
        return await network.send(url, { ...request, addressesOf: check });
      },
      async fetch(input, init): Promise<Response> {
        await check(new URL(input instanceof Request ? input.url : input));
        const redirect = init?.redirect === "error" ? "error" : "manual";
        return await network.fetch(input, { ...init, redirect });
      },
    };
  }
  const plain = checked({
    send: (url, request) => transport.send(url, request),
    fetch: (input, init) => fetch(input, init),
  });
  return {
    fetch: plain.fetch,
    transport: {
      send: plain.send,
      withTls: (tls) => checked(transport.withTls(tls)),
      close: () => transport.close(),
    },
  };
}
