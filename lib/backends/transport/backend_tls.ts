import type { BackendConfig } from "../../base/config/mod.ts";
import { withLineBreaks } from "../../base/crypto/pem.ts";
import { lazy } from "../../base/lazy.ts";
import type { Secrets } from "../../identity/secrets/secrets.ts";
import type { BackendNetwork, TlsFiles, Transport } from "./http.ts";

/** A backend's `tls` cannot be used. The message quotes none of it. */
export class TlsSettingError extends Error {
  override readonly name = "TlsSettingError";
}

interface NetworkServices {
  readonly transport: Transport;
  readonly fetch: typeof fetch;
  readonly secrets: Secrets;
}

/** How a backend and its token endpoint are reached: with its `tls`, if it has that setting. */
export function networkOf(
  { tls }: Pick<BackendConfig, "tls">,
  { transport, fetch, secrets }: NetworkServices,
): BackendNetwork {
  if (tls === undefined) return { send: (url, request) => transport.send(url, request), fetch };
  const network = lazy(async () => {
    const files = {
      ca: tls.ca && withLineBreaks(tls.ca),
      cert: tls.cert && withLineBreaks(tls.cert),
      key: tls.key && withLineBreaks(await secrets.resolve(tls.key)),
    };
    await checkFiles(files);
    return transport.withTls(files);
  });
  return {
    send: async (url, request) => (await network()).send(url, request),
    fetch: async (url, init) => (await network()).fetch(url, init),
  };
}

/** Deno skips a `ca` that it cannot read, and 2.5 crashes on a key that is not the certificate's. */
async function checkFiles({ ca, cert, key }: TlsFiles): Promise<void> {
  const { createPrivateKey, createPublicKey, X509Certificate } = await import("node:crypto");
  function read<Value>(problem: string, parse: () => Value): Value {
    try {
      return parse();
    } catch {
      throw new TlsSettingError(problem);
    }
  }
  if (ca) read("tls.ca is no certificate in PEM", () => new X509Certificate(ca));
  if (!cert || !key) return;
  const format = { type: "spki", format: "der" } as const;
  const certified = read(
    "tls.cert is no certificate in PEM",
    () => new X509Certificate(cert).publicKey.export(format),
  );
  const held = read("tls.key is no unencrypted private key in PEM", () => {
    createPrivateKey(key);
    return createPublicKey(key).export(format);
  });
  if (!certified.equals(held)) throw new TlsSettingError("tls.key is not the key of tls.cert");
}
